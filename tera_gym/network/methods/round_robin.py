"""`round-robin`: an AP's waiting devices take turns of one slot. A blocked one is passed over."""

from tera_gym._jit import kernel
from tera_gym.network.envs.state import Decision
from tera_gym.network.envs.view import View
from tera_gym.network.methods.classic import (
    Handover,
    Memory,
    hand_over,
    measured,
    new_memory,
    serve_in_order,
)
from tera_gym.network.methods.rule import Rule

_PASSED_OVER = 1e9  # more than any episode's slots


@kernel
def decide(view: View, numbers: Handover, memory: Memory, decision: Decision) -> None:
    """One slot's decision. A key is minus the slots that have passed since the last turn."""
    view = measured(view, memory.estimates)
    hand_over(view, numbers.hysteresis_db, numbers.trigger_slots, memory.outshone, decision.targets)
    last_turns = memory.keys
    _delay_blocked(view, memory, _PASSED_OVER)
    serve_in_order(view, memory, decision)
    _delay_blocked(view, memory, -_PASSED_OVER)
    for m in range(len(view.aps)):
        first = decision.devices[m, memory.scratch.order[0]]
        if first >= 0:
            last_turns[first] = 1.0
    for k in range(len(last_turns)):
        last_turns[k] -= 1


@kernel
def _delay_blocked(view: View, memory: Memory, slots: float) -> None:
    for k in range(len(view.devices)):
        if view.devices[k].clearance_m < 0:
            memory.keys[k] += slots


class RoundRobin(Rule):
    """What a turn's request does not need goes to the next device in line."""

    name, Numbers, decide = "round-robin", Handover, decide
    new_memory = staticmethod(new_memory)
