"""The policy's network, and the action that its outputs stand for.

It reads a device's row at its own AP beside its row at another. All devices and APs share the
weights, so one set plays any M, K and N.
"""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.network.agent.features import COLUMNS, Inputs, fill_inputs, new_inputs
from tera_gym.network.envs.scheduler import PRIORITY_GAIN, RELEASED, forcing_value
from tera_gym.network.envs.view import View

# The outputs. A device's weight is read from the pair with its best other AP. It moves to the
# other AP if the gain is above zero.
LOG_WEIGHT, MOVE_GAIN = range(2)
_TOP_PRIORITY = -RELEASED - 0.01


class Weights(NamedTuple):
    """Two rectified layers and a linear one. The rows' column of ones gives the first its bias."""

    own: Floats32
    other: Floats32
    hidden: Floats32
    hidden_bias: Floats32
    out: Floats32
    out_bias: Floats32


SHAPES = {
    "own": (COLUMNS, 64),
    "other": (COLUMNS, 64),
    "hidden": (64, 48),
    "hidden_bias": (48,),
    "out": (48, 2),
    "out_bias": (2,),
}


def first_weights(generator: np.random.Generator) -> Weights:
    """Untrained weights. They give all devices the same priority, and hand none over."""
    weights = Weights(*(np.zeros(shape, np.float32) for shape in SHAPES.values()))
    for layer in weights.own, weights.other, weights.hidden:
        layer[:] = generator.normal(0, len(layer) ** -0.5, layer.shape)
    weights.out_bias[MOVE_GAIN] = -1.0
    return weights


@compiled
def outputs_of(rows: Floats32, weights: Weights) -> Floats32:
    """The ((C - 1) × K, 2) outputs for (C, K, COLUMNS) rows."""
    first = np.dot(rows[1:].reshape(-1, COLUMNS), weights.other)
    _add_and_rectify(first, np.dot(rows[0], weights.own))
    second = np.dot(first, weights.hidden)
    _add_and_rectify(second, weights.hidden_bias.reshape(1, -1))
    outputs = np.dot(second, weights.out)
    for i in range(len(outputs)):
        for j in range(2):
            outputs[i, j] += weights.out_bias[j]
    return outputs


@kernel
def _add_and_rectify(units: Floats32, repeated: Floats32) -> None:
    for i in range(len(units)):
        row, added = units[i], repeated[i % len(repeated)]
        for j in range(len(row)):
            total = row[j] + added[j]
            row[j] = total if total > 0 else np.float32(0)


@compiled
def act(view: View, weights: Weights, sensing: bool) -> Floats32:
    """The (K, 2) action."""
    devices = len(view.devices)
    inputs, moves = new_inputs(len(view.aps), devices), np.zeros(devices, np.int64)
    fill_inputs(view, sensing, inputs)
    outputs = outputs_of(inputs.rows, weights)
    _choose_moves(view, inputs, outputs, moves)
    action = np.empty((devices, 2), np.float32)
    write_action(view, inputs, outputs, moves, action)
    return action


@compiled
def _choose_moves(view: View, inputs: Inputs, outputs: Floats32, moves: Ints) -> None:
    """Take the best moves first, and one at each AP, so that devices do not move in herds."""
    devices, touched = len(moves), np.zeros(len(view.aps), np.bool_)
    while True:
        best, device, candidate = 0.0, -1, 0
        for c in range(1, len(inputs.aps)):
            for k in range(devices):
                gain = outputs[(c - 1) * devices + k, MOVE_GAIN]
                free = not (touched[inputs.aps[0, k]] or touched[inputs.aps[c, k]])
                if gain > best and free and view.devices[k].handover_left == 0:
                    best, device, candidate = float(gain), k, c
        if device < 0:
            return
        moves[device] = candidate
        touched[inputs.aps[0, device]] = touched[inputs.aps[candidate, device]] = True


@kernel
def write_action(
    view: View, inputs: Inputs, outputs: Floats32, moves: Ints, action: Floats32
) -> None:
    """Write the action for these log weights, and for each device's move to a candidate, or 0.

    Only ratios of weights matter, so each AP's largest gets the top of the priorities' range.
    """
    for k in range(len(moves)):
        largest = outputs[k, LOG_WEIGHT]
        for j in range(len(moves) if view.devices[k].waiting else 0):
            if inputs.aps[0, j] == inputs.aps[0, k] and competes(view, moves, j):
                largest = max(largest, outputs[j, LOG_WEIGHT])
        priority = _TOP_PRIORITY + (outputs[k, LOG_WEIGHT] - largest) / PRIORITY_GAIN
        action[k, 0], action[k, 1] = max(priority, -_TOP_PRIORITY), -1.0
        if moves[k]:
            action[k, 0], action[k, 1] = -1.0, forcing_value(view, k, inputs.aps[moves[k], k])


@kernel
def competes(view: View, moves: Ints, k: int) -> bool:
    """Whether device k asks its AP for subwindows in this slot."""
    return view.devices[k].waiting > 0 and view.devices[k].handover_left == 0 and moves[k] == 0
