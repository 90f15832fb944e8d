"""What the textbook schedulers share: the hysteresis handover, and serving in a fixed order."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Floats32, Ints
from tera_gym._jit import formula, kernel
from tera_gym._record import ABSENT
from tera_gym.channel.link_budget import DB_PER_E_FOLD, snr_per_w
from tera_gym.network.envs.scheduler import PRIORITY_GAIN, Scratch, grant_by_priority, new_scratch
from tera_gym.network.envs.state import Decision
from tera_gym.network.envs.view import View, own_ap, passed_share
from tera_gym.network.methods.estimates import (
    AVERAGE_SLOTS,
    Estimates,
    equivalent_view,
    estimate,
    new_estimates,
)

HysteresisDb = Annotated[float, 0.0, 40.0]
TriggerSlots = Annotated[float, 0.0, 40.0]

# A device yields a subwindow to the next in order only where its rate is under 1% of that one's.
_STEP_IN_ORDER = math.log(100) / PRIORITY_GAIN


class Handover(NamedTuple):
    """The parameters of a rule that has only the handover's."""

    hysteresis_db: HysteresisDb = 8.0
    trigger_slots: TriggerSlots = 4.0


class Memory(NamedTuple):
    """A textbook scheduler's state, and room for its work."""

    outshone: Ints  # (K,) slots in a row in which another AP was stronger by the hysteresis
    keys: Floats = ABSENT  # (K,) what the rule ranks devices by
    priorities: Floats32 = ABSENT  # (K,)
    scratch: Scratch = ABSENT
    estimates: Estimates = ABSENT


def new_memory(view: View) -> Memory:
    """The memory before the first slot."""
    devices = len(view.devices)
    return Memory(
        np.zeros(devices, np.int64),
        np.zeros(devices),
        np.zeros(devices, np.float32),
        new_scratch(devices, len(view.subwindows)),
        new_estimates(view),
    )


@formula
def measured(view: View, estimates: Estimates) -> View:
    """The view that a textbook scheduler decides on, with each link at its equivalent length."""
    estimate(view, AVERAGE_SLOTS, estimates)
    return equivalent_view(view, estimates)


@kernel
def hand_over(
    view: View, hysteresis_db: float, trigger_slots: float, outshone: Ints, targets: Ints
) -> None:
    """Move to the strongest AP once it has led by the hysteresis for over `trigger_slots`."""
    for k in range(len(targets)):
        own = best = own_ap(view, k)
        for m in range(len(view.aps)):
            if view.links[k, m].quality > view.links[k, best].quality:
                best = m
        targets[k] = -1
        if best == own or view.devices[k].handover_left > 0:
            outshone[k] = 0
            continue
        lead_db = DB_PER_E_FOLD * math.log(_strength(view, k, best) / _strength(view, k, own))
        outshone[k] = outshone[k] + 1 if lead_db > hysteresis_db else 0
        if outshone[k] > trigger_slots:
            targets[k], outshone[k] = best, 0


@kernel
def _strength(view: View, k: int, m: int) -> float:
    """A link's gain by spreading and blockage alone, times a constant."""
    return snr_per_w(passed_share(view, k, m), 0.0, np.float64(view.links[k, m].distance_m))


@kernel
def serve_in_order(view: View, memory: Memory, decision: Decision) -> None:
    """Each AP serves its waiting device with the lowest key, and the next with what is left."""
    keys = memory.keys
    for k in range(len(keys)):
        m, ahead = own_ap(view, k), 0
        for j in range(len(keys)):
            if view.links[j, m].own and view.devices[j].waiting:
                ahead += keys[j] < keys[k] or (keys[j] == keys[k] and j < k)
        memory.priorities[k] = -_STEP_IN_ORDER * min(ahead, 100)  # a weight must not underflow
    grant_by_priority(view, memory.priorities, decision, memory.scratch)


@kernel
def serve_by_weight(view: View, memory: Memory, decision: Decision) -> None:
    """Each subwindow goes to the waiting device with the largest key × rate."""
    for k in range(len(memory.keys)):
        memory.priorities[k] = math.log(max(memory.keys[k], 1e-30)) / PRIORITY_GAIN
    grant_by_priority(view, memory.priorities, decision, memory.scratch)
