"""The policy's networks, and the action that their outputs stand for.

All devices and APs share the weights, so one set plays any M, K and N.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.network.agent.columns import CLUES, COLUMNS, PAIR_COLUMNS
from tera_gym.network.agent.features import Inputs, fill_inputs, new_inputs
from tera_gym.network.agent.forecast import SPANS
from tera_gym.network.agent.perceptron import Layers, first_layers, outputs_of
from tera_gym.network.envs.scheduler import PRIORITY_GAIN, RELEASED, forcing_value
from tera_gym.network.envs.view import View, is_servable

SIZES = {
    "blockage": (CLUES, 64, 48, SPANS),
    "moving": (PAIR_COLUMNS, 64, 32, 1),
    "serving": (COLUMNS, 64, 32, 1),
}
HANDOVER_BIAS = 5.0  # taken off a handover's logit, so that an untrained policy seldom orders one
_GREEDY_BIAS = 0.5  # added when acting: a chance of nearly half in every slot is as good as a yes
_TOP_PRIORITY = -RELEASED - 0.01
_STEP = 1.0  # in the log of weight × rate, from each request in an AP's order to the next


class Weights(NamedTuple):
    """What the policy has learnt. Each network gives logits."""

    blockage: Layers  # of a link's blockage
    moving: Layers  # of a handover
    serving: Layers  # of being served first at an AP


def first_weights(generator: np.random.Generator) -> Weights:
    """Untrained weights. They serve the devices in their order, and hand none over."""
    return Weights(*(first_layers(generator, *sizes) for sizes in SIZES.values()))


@compiled
def act(view: View, links: Array, weights: Weights) -> Floats32:
    """The (K, 2) action, given the view's forecasts."""
    devices = len(view.devices)
    inputs = new_inputs(len(view.aps), devices)
    count = fill_inputs(view, links, inputs)
    gains = outputs_of(inputs.pairs[:count], weights.moving)[:, 0] - (HANDOVER_BIAS - _GREEDY_BIAS)
    targets = targets_of(inputs, gains)
    orders = orders_of(view, inputs, targets, outputs_of(inputs.rows, weights.serving)[:, 0])
    action = np.empty((devices, 2), np.float32)
    write_action(view, targets, orders, action)
    return action


@compiled
def targets_of(inputs: Inputs, gains: Array) -> Ints:
    """Each device's new AP, or -1. Moves with a gain above zero are made, the best first.

    An AP takes part in at most one, so that devices do not move in herds.
    """
    targets, touched = np.full(len(inputs.devices), -1), np.zeros(len(inputs.queues), np.bool_)
    while True:
        best, device, target = 0.0, -1, -1
        for i in range(len(gains)):
            k, m = inputs.moves[i, 0], inputs.moves[i, 1]
            if gains[i] > best and not (touched[inputs.devices[k].ap] or touched[m]):
                best, device, target = float(gains[i]), k, m
        if device < 0:
            return targets
        targets[device] = target
        touched[inputs.devices[device].ap] = touched[target] = True


@compiled
def orders_of(view: View, inputs: Inputs, targets: Ints, scores: Floats32) -> Ints:
    """The devices that each AP can serve in this slot, the highest score first, and then -1."""
    orders = np.full((len(view.aps), len(targets) + 1), -1)
    lengths = np.zeros(len(view.aps), np.int64)
    for k in range(len(targets)):
        if is_servable(view.devices[k]) and targets[k] < 0:
            m = inputs.devices[k].ap
            place = lengths[m]
            while place > 0 and scores[orders[m, place - 1]] < scores[k]:
                orders[m, place], place = orders[m, place - 1], place - 1
            orders[m, place] = k
            lengths[m] += 1
    return orders


@kernel
def write_action(view: View, targets: Ints, orders: Ints, action: Floats32) -> None:
    """Write the action for these moves and orders."""
    for k in range(len(targets)):
        action[k, 0], action[k, 1] = -_TOP_PRIORITY, -1.0
        if targets[k] >= 0:
            action[k, 0], action[k, 1] = -1.0, forcing_value(view, k, targets[k])
    for m in range(len(orders)):
        for place, k in enumerate(orders[m]):
            if k < 0:
                break
            # The scheduler multiplies a weight by the rate, which the score has already counted.
            log_weight = -_STEP * place - math.log(max(view.devices[k].quality, 1.0))
            action[k, 0] = max(_TOP_PRIORITY + log_weight / PRIORITY_GAIN, -_TOP_PRIORITY)
