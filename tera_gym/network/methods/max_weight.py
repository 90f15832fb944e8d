"""`max-weight`: each subwindow goes to the largest backlog × rate."""

from tera_gym._jit import kernel
from tera_gym.network.envs.state import Decision
from tera_gym.network.envs.view import View
from tera_gym.network.methods.classic import (
    Handover,
    Memory,
    hand_over,
    measured,
    new_memory,
    serve_by_weight,
)
from tera_gym.network.methods.rule import Rule


@kernel
def decide(view: View, numbers: Handover, memory: Memory, decision: Decision) -> None:
    """One slot's decision."""
    view = measured(view, memory.estimates)
    hand_over(view, numbers.hysteresis_db, numbers.trigger_slots, memory.outshone, decision.targets)
    for k in range(len(view.devices)):
        memory.keys[k] = view.devices[k].bits_left
    serve_by_weight(view, memory, decision)


class MaxWeight(Rule):
    """It keeps queues short where that is possible, and so finishes little where it is not."""

    name, Numbers, decide = "max-weight", Handover, decide
    new_memory = staticmethod(new_memory)
