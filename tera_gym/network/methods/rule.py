"""What the online methods share: their parameters, and the way from a decision to an action."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import numpy as np

from tera_gym._arrays import Floats32
from tera_gym._record import completed
from tera_gym.family import Env
from tera_gym.network.envs.slots import begin_slot
from tera_gym.network.envs.state import Decision, loaded, new_decisions, rewind
from tera_gym.network.envs.view import View
from tera_gym.network.methods.episodes import episode_loop, write_action
from tera_gym.network.methods.tuned import nearest_scenario, numbers_for, with_spans
from tera_gym.network.methods.view_policy import Clock, Seen, ViewPolicy
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.scenario import NetworkScenario
from tera_gym.sources import Source, may_sample


class Rule(ViewPolicy):
    """An online method as a policy for one env, in that env's action mode.

    Attributes:
        name: In the table of methods.
        Numbers: A named tuple of `Annotated[float, low, high]`. Each is an option. Its default
            there is only where tuning starts: `tuned_numbers` has the values that are played.
        decide: `decide(view, numbers, memory, decision)` writes one slot's whole decision.
        uses_scheduler: Whether that comes from priorities, which it then gives the env as they are.
    """

    name: ClassVar[str]
    Numbers: ClassVar[Any]
    decide: ClassVar[Callable[[View, Any, Any, Decision], None]]
    uses_scheduler: ClassVar[bool] = True

    def __init__(self, env: Env, **numbers: float | None) -> None:
        super().__init__(env)
        devices, aps = self.layout.shapes["links"]
        self.tuned_for = nearest_scenario(aps, devices)
        self._options = numbers
        self._take(numbers)

    def _take(self, options: Mapping[str, float | None]) -> None:
        """Play with these parameters, and with the tuned ones for the rest."""
        self.numbers = numbers_for(self.name, self.Numbers, self.tuned_for, options)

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

    def spans(self) -> dict[str, tuple[float, float, float]]:
        """What `retune` may change."""
        return with_spans(self.numbers)

    @property
    def prior(self) -> NetworkScenario | Source | None:
        """The env's scenario, unless that is the very instances that it plays."""
        setting = self.reader.env._setting
        return setting if isinstance(setting, NetworkScenario) or may_sample(setting) else None

    def priorities(self, memory: Any) -> Floats32 | None:
        """The scheduler's priorities behind the last decision, if it came from any."""
        return memory.priorities if self.uses_scheduler else None

    def action_for(self, view: View, memory: Any) -> Any:
        simulator = self.reader.env._simulator
        decision = new_decisions(*simulator.sizes)
        type(self).decide(view, self.numbers, memory, decision)
        priorities = self.priorities(memory)
        if simulator.action_mode != "priorities" or priorities is None:
            return simulator.actions.from_decision(view, decision)
        action = np.empty((len(priorities), 2), np.float32)
        write_action(view, decision.targets, priorities, action)
        return action.ravel()

    def quick_returns(
        self, instance: NetworkInstance, candidates: Iterable[Mapping[str, float]]
    ) -> list[float]:
        """The TC with each of these changes to its parameters, as its bare env would give it.

        Whole episodes run in compiled code. Call it only if `plays_quickly`.
        """
        scheduled = self.reader.env.action_mode == "priorities"
        play, (episode, view) = episode_loop(type(self).decide), loaded(instance)
        decision, returns = new_decisions(*self.reader.env._simulator.sizes), []
        for changes in candidates:
            rule = copy.copy(self)
            rule._take(self._options | dict(changes))
            rewind(instance, episode)
            begin_slot(episode, view)
            memory = rule.new_memory(view)
            priorities = rule.priorities(memory) if scheduled else np.empty(0, np.float32)
            returns.append(play(episode, view, rule.numbers, memory, decision, priorities))
        return returns

    @property
    def plays_quickly(self) -> bool:
        """Whether `quick_returns` can play its env's action mode."""
        mode = self.reader.env.action_mode
        return mode == "exact" or (mode == "priorities" and self.uses_scheduler)
