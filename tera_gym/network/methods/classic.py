"""What the textbook schedulers share: the hysteresis handover, and serving in a fixed order."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Floats32, Ints
from tera_gym._jit import kernel
from tera_gym.channel.link_budget import DB_PER_E_FOLD
from tera_gym.network.envs.scheduler import PRIORITY_GAIN, Scratch, grant_by_priority, new_scratch
from tera_gym.network.envs.state import Decision
from tera_gym.network.envs.view import View, own_ap

HysteresisDb = Annotated[float, 0.0, 40.0]
TriggerSlots = Annotated[float, 0.0, 40.0]

# A device yields a subwindow to the next in order only where its rate is under 1% of that one's.
_STEP_IN_ORDER = math.log(100) / PRIORITY_GAIN


class Handover(NamedTuple):
    """The numbers of a rule that has only the handover's."""

    hysteresis_db: HysteresisDb = 8.0
    trigger_slots: TriggerSlots = 4.0


class Memory(NamedTuple):
    """A textbook scheduler's state, and room for its work."""

    outshone: Ints  # (K,) slots in a row in which another AP was stronger by the hysteresis
    keys: Floats  # (K,) what the rule ranks devices by
    priorities: Floats32  # (K,)
    scratch: Scratch


def new_memory(view: View) -> Memory:
    """The memory before the first slot."""
    devices = len(view.devices)
    return Memory(
        np.zeros(devices, np.int64),
        np.zeros(devices),
        np.zeros(devices, np.float32),
        new_scratch(devices, len(view.subwindows)),
    )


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
        lead_db = _path_loss_db(view, k, own) - _path_loss_db(view, k, best)
        outshone[k] = outshone[k] + 1 if lead_db > hysteresis_db else 0
        if outshone[k] > trigger_slots:
            targets[k], outshone[k] = best, 0


@kernel
def _path_loss_db(view: View, k: int, m: int) -> float:
    """By spreading and blockage, less a constant."""
    link = view.links[k, m]
    blockage_db = view.hall[0].blockage_loss_db if link.clearance_m < 0 else 0.0
    return 2 * DB_PER_E_FOLD * math.log(link.distance_m) + blockage_db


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


@kernel
def can_serve(view: View, targets: Ints, k: int, m: int) -> bool:
    """Whether device k has a request and is attached to AP m, after this slot's handovers."""
    device = view.devices[k]
    if not device.waiting or device.handover_left > 0:
        return False
    if targets[k] >= 0:
        return targets[k] == m and view.hall[0].handover_slots == 0
    return view.links[k, m].own > 0
