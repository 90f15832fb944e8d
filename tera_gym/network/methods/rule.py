"""What the online methods share: their numbers, and the way from a decision to an action."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats32
from tera_gym._record import completed
from tera_gym.family import Env
from tera_gym.network.envs.scheduler import RELEASED
from tera_gym.network.envs.state import Decision, new_decisions
from tera_gym.network.envs.view import View, is_servable
from tera_gym.network.methods.tuned import nearest_scenario, spans_of, tuned_numbers
from tera_gym.network.methods.view_policy import Clock, Seen, ViewPolicy
from tera_gym.network.problem.scenario import NetworkScenario


class Rule(ViewPolicy):
    """An online method as a policy for one env, in that env's action mode.

    Attributes:
        name: In the table of methods.
        Numbers: A named tuple of `Annotated[float, low, high]`. Each is an option. Its default
            there is only where tuning starts: `tuned_numbers` has the values that are played.
        decide: `decide(view, numbers, memory, decision)` writes one slot's whole decision.
    """

    name: ClassVar[str]
    Numbers: ClassVar[Any]
    decide: ClassVar[Callable[[View, Any, Any, Decision], None]]

    def __init__(self, env: Env, **numbers: float | None) -> None:
        super().__init__(env)
        spans = spans_of(self.Numbers)
        given = {
            name: _checks.number(name, value, *spans[name])
            for name, value in numbers.items()
            if value is not None
        }
        devices, aps = self.layout.shapes["links"]
        self.tuned_for = nearest_scenario(aps, devices)
        self.numbers = self.Numbers(**tuned_numbers(self.name, self.tuned_for) | given)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_seen" not in state:  # pickled when a rule had one memory, and read its env's view
            self.reset()
            if state["_memory"] is not None:
                env = self.reader.env
                clock = Clock(env._clock()[0], state["_last_slot"])
                memory = completed(state["_memory"], self.new_memory(env.view))
                self._seen[0] = Seen(env.view, memory, None, clock)

    @classmethod
    def more_options(cls) -> tuple[str, ...]:
        """The names that `**numbers` stands for."""
        return cls.Numbers._fields

    @property
    def prior(self) -> NetworkScenario | None:
        """The env's scenario, unless that is one instance, which would give the future away."""
        setting = self.reader.env._setting
        return setting if isinstance(setting, NetworkScenario) else None

    def priorities(self, memory: Any) -> Floats32 | None:
        """The scheduler's priorities behind the last decision, if it came from any."""
        return getattr(memory, "priorities", None)

    def action_for(self, view: View, memory: Any) -> Any:
        simulator = self.reader.env._simulator
        decision = new_decisions(*simulator.sizes)
        type(self).decide(view, self.numbers, memory, decision)
        action = simulator.actions.from_decision(view, decision)
        priorities = self.priorities(memory)
        if simulator.action_mode == "priorities" and priorities is not None:
            staying = action[1::2] < 0
            action[::2][staying] = _fitted(view, priorities)[staying]
        return action


def _fitted(view: View, priorities: Floats32) -> Floats32:
    """Priorities shifted so that each AP's highest is 1, and squeezed into the action's range."""
    servable, own = is_servable(view.devices), view.links["own"] > 0
    highest = np.where(own & servable[:, None], priorities[:, None], -1e30).max(axis=0)
    behind = np.maximum(highest[own.argmax(axis=1)] - priorities, 0)
    # Gaps up to 1.5 are kept, and larger ones keep their order.
    beyond = np.maximum(behind - 1.5, 0)
    return 1 - np.minimum(behind, 1.5) - (-RELEASED - 0.5) * beyond / (beyond + 1)
