"""What `replan` thinks of each choice, as targets for the network's outputs."""

import math

import numpy as np

from tera_gym._arrays import Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.network.agent.features import fill_inputs, new_inputs
from tera_gym.network.agent.perceptron import LOG_WEIGHT, MOVE_GAIN
from tera_gym.network.envs.scheduler import PRIORITY_GAIN
from tera_gym.network.envs.view import View
from tera_gym.network.methods import index, replan

_SCALE = 5.0  # so that gains vary about as much as log weights do
_SHORTLIST = 1.4  # of index's gains; wider than replan's own, since noise averages out here


@compiled
def lesson(
    view: View, sensing: bool, numbers: replan.ReplanNumbers, plan: replan.Plan
) -> tuple[Floats32, Ints, Floats32]:
    """The (C, K, COLUMNS) inputs, each device's AP, and the (C - 1, K, 2) targets or NaN."""
    inputs = new_inputs(len(view.aps), len(view.devices))
    fill_inputs(view, sensing, inputs)
    plan.model.distances.fill(math.nan)  # the network has no memory, so the teacher gets none
    unit = replan.survey(view, numbers, plan)
    replan.rank(view, numbers, plan, unit)
    targets = np.full((len(inputs.rows) - 1, len(view.devices), 2), np.nan, np.float32)
    for k in range(len(view.devices)):
        if view.devices[k].handover_left > 0:
            continue
        if view.devices[k].waiting:
            targets[0, k, LOG_WEIGHT] = PRIORITY_GAIN * plan.rule.priorities[k]
        for c in range(1, len(inputs.aps)):
            targets[c - 1, k, MOVE_GAIN] = _SCALE * _gain(
                view, numbers, plan, k, inputs.aps[c, k], unit
            )
    return inputs.rows, inputs.aps[0], targets


@kernel
def _gain(
    view: View, numbers: replan.ReplanNumbers, plan: replan.Plan, k: int, m: int, unit: float
) -> float:
    """Above zero where moving now beats both staying and moving a little later."""
    index_gain = index.move_gain(view, plan.numbers, plan.rule, k, m)
    if index_gain < -_SHORTLIST:
        return -math.inf
    gain, worth = replan.move_gain(view, numbers, plan, k, m, index_gain, unit)
    gain -= numbers.move_cost
    if gain < -0.5:
        return gain
    return min(gain, numbers.wait_cost - replan.wait_gain(view, numbers, plan, k, m, worth, unit))
