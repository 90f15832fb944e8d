"""`proportional-fair`: each subwindow goes to the largest rate over the device's average rate."""

import math
from typing import Annotated, NamedTuple

from tera_gym._jit import kernel
from tera_gym.network.envs.state import Decision
from tera_gym.network.envs.view import View, link_snr
from tera_gym.network.methods.classic import (
    HysteresisDb,
    Memory,
    TriggerSlots,
    hand_over,
    measured,
    new_memory,
    serve_by_weight,
)
from tera_gym.network.methods.rule import Rule


class FairNumbers(NamedTuple):
    """The handover's numbers, and the time constant of the average."""

    hysteresis_db: HysteresisDb = 8.0
    trigger_slots: TriggerSlots = 4.0
    average_slots: Annotated[float, 2.0, 1000.0] = 200.0


@kernel
def decide(view: View, numbers: FairNumbers, memory: Memory, decision: Decision) -> None:
    """One slot's decision. A key is one over the average of the rates granted so far."""
    view = measured(view, memory.estimates)
    hand_over(view, numbers.hysteresis_db, numbers.trigger_slots, memory.outshone, decision.targets)
    serve_by_weight(view, memory, decision)
    weights, newest = memory.keys, 1 / numbers.average_slots
    for k in range(len(weights)):
        weights[k] = min(weights[k] / (1 - newest), 1e30)
    aps, subwindows = decision.devices.shape
    for m in range(aps):
        for n in range(subwindows):
            k = decision.devices[m, n]
            if k >= 0:
                snr = link_snr(view, k, m, n) * decision.shares[m, n] * subwindows
                weights[k] = 1 / (1 / weights[k] + newest * math.log2(1 + snr) / subwindows)


class ProportionalFair(Rule):
    """Every average starts at 1 bit/s/Hz of the band."""

    name, Numbers, decide = "proportional-fair", FairNumbers, decide

    def new_memory(self, view: View) -> Memory:
        memory = new_memory(view)
        memory.keys[:] = 1.0
        return memory
