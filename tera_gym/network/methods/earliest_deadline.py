"""`earliest-deadline`: each AP serves the request that is due first, and hopeless ones last."""

from typing import Annotated, NamedTuple

from tera_gym._jit import kernel
from tera_gym.network.envs.state import Decision
from tera_gym.network.envs.view import View
from tera_gym.network.methods.classic import (
    HysteresisDb,
    Memory,
    TriggerSlots,
    hand_over,
    measured,
    new_memory,
    serve_in_order,
)
from tera_gym.network.methods.rule import Rule

_LAST = 1e9  # later than any deadline


class DeadlineNumbers(NamedTuple):
    """The handover's numbers, and the share of its AP above which a request is hopeless."""

    hysteresis_db: HysteresisDb = 8.0
    trigger_slots: TriggerSlots = 4.0
    hopeless_need: Annotated[float, 0.2, 1.5] = 1.0


@kernel
def decide(view: View, numbers: DeadlineNumbers, memory: Memory, decision: Decision) -> None:
    """One slot's decision."""
    view = measured(view, memory.estimates)
    hand_over(view, numbers.hysteresis_db, numbers.trigger_slots, memory.outshone, decision.targets)
    for k in range(len(view.devices)):
        device = view.devices[k]
        hopeless = device.need > numbers.hopeless_need
        memory.keys[k] = _LAST + device.need if hopeless else device.slots_left
    serve_in_order(view, memory, decision)


class EarliestDeadline(Rule):
    """A blocked request is hopeless for as long as it is blocked."""

    name, Numbers, decide = "earliest-deadline", DeadlineNumbers, decide
    new_memory = staticmethod(new_memory)
