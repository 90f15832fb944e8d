"""What the online methods share: their numbers, their memory, and their way into an env."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar, cast

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats32
from tera_gym.family import Env
from tera_gym.network.envs import NetworkEnv
from tera_gym.network.envs.actions import ACTION_MODES
from tera_gym.network.envs.scheduler import RELEASED
from tera_gym.network.envs.state import Decision, new_decisions
from tera_gym.network.envs.view import View
from tera_gym.network.methods.tuned import nearest_scenario, spans_of, tuned_numbers
from tera_gym.network.problem.scenario import NetworkScenario


class Rule:
    """An online method as a policy for one env. It reads the env's view and its own memory.

    Attributes:
        name: In the table of methods.
        Numbers: A named tuple of `Annotated[float, low, high]`. Each is an option. Its default
            there is only where tuning starts: `tuned_numbers` has the values that are played.
        decide: `decide(view, numbers, memory, decision)` writes one slot's whole decision.
        prior: The scenario, unless that is one instance, which would give the future away.
    """

    name: ClassVar[str]
    Numbers: ClassVar[Any]
    decide: ClassVar[Callable[[View, Any, Any, Decision], None]]

    def __init_subclass__(cls) -> None:
        """Show the numbers as keywords, which is how a method's options are found."""
        _, *own, _ = inspect.signature(cls.__init__).parameters.values()
        numbers = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
            for name in cls.Numbers._fields
        ]
        cast(Any, cls).__signature__ = inspect.Signature([*own, *numbers])

    def __init__(self, env: Env, **numbers: float | None) -> None:
        self._env = cast(NetworkEnv, env.unwrapped)
        setting, shapes = self._env._setting, self._env.layout.shapes
        self.prior = setting if isinstance(setting, NetworkScenario) else None
        self.sizes = shapes["aps"][0], shapes["devices"][0], shapes["subwindows"][0]
        spans = spans_of(self.Numbers)
        given = {
            name: _checks.number(name, value, *spans[name])
            for name, value in numbers.items()
            if value is not None
        }
        self.tuned_for = nearest_scenario(*self.sizes[:2])
        self.numbers = self.Numbers(**tuned_numbers(self.name, self.tuned_for) | given)
        self._actions = ACTION_MODES[self._env.action_mode](*self.sizes)
        self._decision = new_decisions(*self.sizes)
        self._memory: Any = None
        self._last_slot = -1

    def new_memory(self, view: View) -> Any:
        """What `decide` keeps and works in, at the start of an episode."""
        raise NotImplementedError

    def priorities(self, memory: Any) -> Floats32 | None:
        """The scheduler's priorities behind the last decision, if it came from any."""
        return getattr(memory, "priorities", None)

    def __call__(self, observation: Any) -> Any:
        view, slot = self._env.view, self._env.slot
        if self._memory is None or slot == 0 or slot < self._last_slot:
            self._memory = self.new_memory(view)
        self._last_slot = slot
        type(self).decide(view, self.numbers, self._memory, self._decision)
        action = self._actions.from_decision(view, self._decision)
        priorities = self.priorities(self._memory)
        if self._env.action_mode == "priorities" and priorities is not None:
            staying = action[1::2] < 0
            action[::2][staying] = _fitted(view, priorities)[staying]
        return action


def _fitted(view: View, priorities: Floats32) -> Floats32:
    """Priorities shifted so that each AP's highest is 1, and squeezed into the action's range."""
    servable = (view.devices["waiting"] > 0) & (view.devices["handover_left"] == 0)
    own = view.links["own"] > 0
    highest = np.where(own & servable[:, None], priorities[:, None], -1e30).max(axis=0)
    behind = np.maximum(highest[own.argmax(axis=1)] - priorities, 0)
    # Gaps up to 1.5 are kept, and larger ones keep their order.
    beyond = np.maximum(behind - 1.5, 0)
    return 1 - np.minimum(behind, 1.5) - (-RELEASED - 0.5) * beyond / (beyond + 1)
