"""`index`: a score for each request and for each possible handover, with tuned parameters.

docs/network-methods.md has the formulas.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Floats32, Ints
from tera_gym._jit import kernel
from tera_gym.network.envs.scheduler import PRIORITY_GAIN, Scratch, grant_by_priority, new_scratch
from tera_gym.network.envs.state import Decision
from tera_gym.network.envs.view import View, own_ap
from tera_gym.network.methods.estimates import AVERAGE_SLOTS, equivalent_view, estimate
from tera_gym.network.methods.outlook import (
    Outlook,
    look_out,
    new_outlook,
    quiet_slots,
    usable_slots,
)
from tera_gym.network.methods.rule import Rule

_HORIZON_SLOTS = 20.0  # over which a link is judged for the requests to come
_LEAST_RATE = 0.3  # of the best AP's, for an AP to be considered


class IndexNumbers(NamedTuple):
    """The rule's parameters."""

    # Blockage, as in `look_out`
    reach_m: Annotated[float, 0.1, 4.0] = 1.2
    width_m: Annotated[float, 0.1, 2.0] = 0.8
    drift_m_s: Annotated[float, 0.01, 1.0] = 0.2
    # A request's weight
    sharpness: Annotated[float, 0.2, 3.0] = 1.0
    urgency: Annotated[float, 0.0, 4.0] = 1.5
    size_bonus: Annotated[float, 0.0, 3.0] = 1.2
    rate_bonus: Annotated[float, -1.5, 1.5] = 0.0
    hopeless_need: Annotated[float, 0.5, 1.5] = 1.0
    doubt: Annotated[float, 0.01, 0.4] = 0.05
    crowding: Annotated[float, 0.0, 1.2] = 0.3
    # An AP's value to a device
    request_weight: Annotated[float, 0.0, 1.5] = 0.4
    time_price: Annotated[float, 0.0, 1.5] = 0.6
    safe_need: Annotated[float, 0.2, 1.5] = 0.8
    risk: Annotated[float, 0.02, 0.6] = 0.2
    rate_power: Annotated[float, 0.2, 4.0] = 1.5
    blockage_cost: Annotated[float, 0.0, 3.0] = 1.0
    load_cost: Annotated[float, 0.0, 1.5] = 0.5
    crowd_cost: Annotated[float, 0.0, 0.6] = 0.15
    move_cost: Annotated[float, 0.0, 1.5] = 0.5
    # Fading, as in `estimate`
    average_slots: Annotated[float, 1.0, 64.0] = AVERAGE_SLOTS


class IndexMemory(NamedTuple):
    """The outlook, and room for one slot's work."""

    outlook: Outlook
    aps: Ints  # (K,) each device's
    strongest: Ints  # (K,) the AP with its highest clear rate
    needs: Floats  # (K,) what its request adds to its AP's load
    presences: Floats  # (K,) what it adds to its AP's crowd
    loads: Floats  # (M,)
    crowds: Floats  # (M,)
    priorities: Floats32  # (K,)
    scratch: Scratch


@kernel
def decide(view: View, numbers: IndexNumbers, memory: IndexMemory, decision: Decision) -> None:
    """One slot's decision."""
    survey(view, numbers, memory)
    for k in range(len(view.devices)):
        target, best = -1, 0.0
        for m in range(len(view.aps)):
            gain = move_gain(view, numbers, memory, k, m)
            if gain > best:
                target, best = m, gain
        decision.targets[k] = target
        if target >= 0:
            move(view, numbers, memory, k, target)
    rank(view, numbers, memory)
    grant(view, memory, decision)


@kernel
def grant(view: View, memory: IndexMemory, decision: Decision) -> None:
    """Write the subwindows and the power, by the priorities and the links' present qualities."""
    present = equivalent_view(view, memory.outlook.estimates)
    grant_by_priority(present, memory.priorities, decision, memory.scratch)


@kernel
def survey(view: View, numbers: IndexNumbers, memory: IndexMemory) -> None:
    """Update the outlook, and add up each AP's load and crowd."""
    estimate(view, numbers.average_slots, memory.outlook.estimates)
    look_out(view, numbers.reach_m, numbers.width_m, numbers.drift_m_s, memory.outlook)
    for m in range(len(view.aps)):
        memory.loads[m] = memory.crowds[m] = 0.0
    for k in range(len(view.devices)):
        _join(view, numbers, memory, k, own_ap(view, k), float(view.devices[k].handover_left))
        memory.strongest[k] = memory.outlook.estimates.strongest[k]


@kernel
def move(view: View, numbers: IndexNumbers, memory: IndexMemory, k: int, target: int) -> None:
    """Count device k at its new AP, so that the next devices do not all follow it there."""
    memory.loads[memory.aps[k]] -= memory.needs[k]
    memory.crowds[memory.aps[k]] -= memory.presences[k]
    _join(view, numbers, memory, k, target, float(view.hall[0].handover_slots))


@kernel
def _join(
    view: View, numbers: IndexNumbers, memory: IndexMemory, k: int, m: int, delay: float
) -> None:
    need = _need(view, memory.outlook, k, m, delay)
    memory.aps[k], memory.needs[k] = m, need if need < numbers.hopeless_need else 0.0
    memory.presences[k] = _clear_share(view, memory.outlook, k, m)
    memory.loads[m] += memory.needs[k]
    memory.crowds[m] += memory.presences[k]


@kernel
def _need(view: View, outlook: Outlook, k: int, m: int, delay: float) -> float:
    """The share of its usable slots that the request takes at AP m, if attached after `delay`."""
    device = view.devices[k]
    usable = usable_slots(outlook, k, m, delay, float(device.slots_left))
    return device.bits_left / outlook.links[k, m].rate / max(usable, 1e-9)


@kernel
def _clear_share(view: View, outlook: Outlook, k: int, m: int) -> float:
    """The usable share of the slots in which the device's next request is likely to wait."""
    start = max(quiet_slots(view, k), float(view.hall[0].handover_slots))
    return usable_slots(outlook, k, m, start, start + _HORIZON_SLOTS) / _HORIZON_SLOTS


@kernel
def move_gain(view: View, numbers: IndexNumbers, memory: IndexMemory, k: int, m: int) -> float:
    """What device k gains by a handover to AP m; -inf if that is out of the question."""
    own, hall, links = memory.aps[k], view.hall[0], memory.outlook.links
    if m == own or view.devices[k].handover_left > 0 or hall.slots_left <= hall.handover_slots:
        return -math.inf
    if links[k, m].rate <= _LEAST_RATE * links[k, memory.strongest[k]].rate:
        return -math.inf
    offer = _value(view, numbers, memory, k, m)
    return offer - numbers.move_cost - _value(view, numbers, memory, k, own)


@kernel
def _value(view: View, numbers: IndexNumbers, memory: IndexMemory, k: int, m: int) -> float:
    """What AP m offers device k: for the requests to come, and for the one that waits."""
    device, outlook, own = view.devices[k], memory.outlook, m == memory.aps[k]
    load = memory.loads[m] - (memory.needs[k] if own else 0.0)
    crowd = memory.crowds[m] - (memory.presences[k] if own else 0.0)
    rate, best_rate = outlook.links[k, m].rate, outlook.links[k, memory.strongest[k]].rate
    value = (
        numbers.rate_power * math.log(rate / best_rate)
        + numbers.blockage_cost * _clear_share(view, outlook, k, m)
        - numbers.load_cost * load
        - numbers.crowd_cost * crowd
    )
    value *= min(1.0, (view.hall[0].slots_left - quiet_slots(view, k)) / _HORIZON_SLOTS)
    need = _need(view, outlook, k, m, 0.0 if own else float(view.hall[0].handover_slots))
    if device.waiting and need < 2:
        worth_slots = device.worth / (best_rate * outlook.estimates.usual_weights[k])
        profit = worth_slots - numbers.time_price * load / (1 + load) * device.bits_left / rate
        chance = 1 / (1 + math.exp((need - numbers.safe_need) / numbers.risk))
        value += numbers.request_weight * chance * max(profit, 0.0)
    return value


@kernel
def rank(view: View, numbers: IndexNumbers, memory: IndexMemory) -> None:
    """Write each waiting request's priority."""
    for k in range(len(view.devices)):
        device, m = view.devices[k], memory.aps[k]
        memory.priorities[k] = 0.0
        if not device.waiting:
            continue
        rate = memory.outlook.links[k, m].rate
        bits = max(device.bits_left, 1e-9)
        usable = max(usable_slots(memory.outlook, k, m, 0.0, float(device.slots_left)), 1e-3)
        claimed = bits / rate + numbers.crowding * _slots_ahead(view, memory, k)
        excess = (claimed / usable - numbers.hopeless_need) / numbers.doubt
        weight = (
            math.log(max(device.worth, 1e-30) / bits)
            + numbers.size_bonus * math.log(bits / rate + 0.1)
            + numbers.rate_bonus * math.log(rate)
            - numbers.urgency * math.log(max(usable, 1.0))
            - math.log1p(math.exp(min(excess, 10.0)))
        )
        memory.priorities[k] = min(max(numbers.sharpness * weight, -200.0), 200.0) / PRIORITY_GAIN


@kernel
def _slots_ahead(view: View, memory: IndexMemory, k: int) -> float:
    """The slots before k's deadline that go to its AP's requests with more worth per slot."""
    device, m, links = view.devices[k], memory.aps[k], memory.outlook.links
    own_slots, ahead = device.bits_left / links[k, m].rate, 0.0
    for j in range(len(view.devices)):
        if memory.aps[j] == m and memory.needs[j] > 0 and j != k:
            rival = view.devices[j]
            slots = rival.bits_left / links[j, m].rate
            if rival.worth * own_slots > device.worth * slots:
                ahead += slots * min(1.0, device.slots_left / rival.slots_left)
    return ahead


def new_memory(view: View) -> IndexMemory:
    """The memory before an episode's first slot."""
    (devices, aps), subwindows = view.links.shape, len(view.subwindows)
    return IndexMemory(
        outlook=new_outlook(view),
        aps=np.zeros(devices, np.int64),
        strongest=np.zeros(devices, np.int64),
        needs=np.zeros(devices),
        presences=np.zeros(devices),
        loads=np.zeros(aps),
        crowds=np.zeros(aps),
        priorities=np.zeros(devices, np.float32),
        scratch=new_scratch(devices, subwindows),
    )


class Index(Rule):
    """The reference for paired differences."""

    name, Numbers, decide = "index", IndexNumbers, decide
    new_memory = staticmethod(new_memory)
