"""A policy to score: how it meets its env, and what its report says of it."""

import abc
import contextlib
import random
import sys
import uuid
import weakref
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tera_gym._watching import Watch, Watched
from tera_gym._wrappers import active_wrappers, names_of
from tera_gym.benchmark.play import Measurement, Play, Policy, play_episode
from tera_gym.benchmark.wrapped import borrowed, modes_of
from tera_gym.family import Env, Task, family_of


class OtherTaskError(ValueError):
    """The policy was trained for another task."""

    def __init__(self, name: str, trained: Task, scored: Task) -> None:
        super().__init__(name, trained, scored)
        self.name, self.trained, self.scored = name, trained, scored

    def __str__(self) -> str:
        return (
            f"{self.name} was trained on {self.trained.env_id}, not on {self.scored.env_id}; use "
            f"the task {self.trained.name!r}. To try it on another task, pass that env to score()."
        )


class ScoredPolicy(abc.ABC):
    """The base of the adapters. Each says only how its kind of policy begins an episode.

    Attributes:
        name: For tables.
        modes: The `action` and `observation` keywords of its env, as far as they are settled.
        env: The env with the user's wrappers, if that is to be played instead of a new one.
        content: A digest of what decides its actions, if that is known. Only then is an instance
            played again for timing, and only then can a later run reuse its results.
        deterministic: If not, a model samples its actions, and each episode seeds the global
            random generators.
        built_in: Whether it is one of our methods or agents.
        networks: The user's torch modules, which play in evaluation mode.
        doubts: Reasons, known before it plays, why it may not be played as it was meant to be.
    """

    deterministic, built_in = True, False

    def __init__(
        self,
        name: str,
        modes: Mapping[str, str] | None = None,
        env: Env | None = None,
        content: str | None = None,
    ) -> None:
        self.name, self.env, self.content = name, env, content
        self.modes = dict(modes or {}) if env is None else modes_of(env.unwrapped)
        self.networks: list[Any] = []
        self.doubts: list[str] = []
        self.token = uuid.uuid4().hex  # the same in its copies in other processes
        self._env_given = env is not None
        self._simulators: weakref.WeakSet[Watched] = weakref.WeakSet()  # as `Watch` finds them

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_simulators": list(self._simulators)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _simulators=weakref.WeakSet(state["_simulators"]))

    @abc.abstractmethod
    def policy_for(self, env: Env, seed: int) -> Policy:
        """Its policy for one episode of an env that `env_for` made."""

    @abc.abstractmethod
    def describe(self, task: Task) -> dict[str, Any]:
        """Its settings, as JSON values."""

    def prepare(self, instances: Sequence[Any]) -> None:  # noqa: B027
        """Settle what depends on the instances that it is about to play."""

    def env_for(self, task: Task, scenario: Any, **keywords: Any) -> Env:
        """An env in the modes that it plays."""
        return self.env or family_of(task).env(task, scenario=scenario, **keywords | self.modes)

    def wrappers(self) -> list[str]:
        """The names of those of its env that may alter what it sees or does."""
        return names_of(active_wrappers(self.env))

    def same_on(self, task: Task) -> Task:
        """The offline task if it plays that exactly as it plays `task`, and else `task`."""
        return task

    def doubts_after(self, task: Task, results: Sequence[Measurement]) -> list[str]:
        """Reasons to doubt its score that only a whole suite shows."""
        return []

    def check_task(self, trained: Task | None, task: Task) -> None:
        """Refuse a task that it was not trained on, unless the user chose the very env."""
        if trained is not None and trained != task:
            if not self._env_given:
                raise OtherTaskError(self.name, trained, task)
            self.doubts.append(f"it was trained on {trained.env_id}, not on {task.env_id}.")

    def play(self, task: Task, scenario: Any, instance: Any, seed: int) -> Play:
        """Its answer to an instance of the scenario. Its env and networks are left as they were.

        A closure shows which env it holds only by reading it. If that env has other modes than
        were assumed, the episode counts for nothing, however it ended, and is played in those.
        """
        modes, env = self.modes, self.env_for(task, scenario)
        core: Any = env.unwrapped
        watch = Watch(
            core, lambda own, state: self._adopt_modes(own, core, state), self._simulators
        )
        try:
            with (
                borrowed(env, seed) if self.env else contextlib.nullcontext(),
                contextlib.nullcontext() if self.deterministic else _seeded(seed),
                _evaluating(self.networks),
            ):
                play = play_episode(env, self.policy_for, instance, seed, watch)
        except Exception:
            if self.modes == modes:
                raise
        return play if self.modes == modes else self.play(task, scenario, instance, seed)

    def _adopt_modes(self, own: Any, scored: Any, state: bool) -> None:
        check_can_read(own.task, scored.task, state)
        if len(self.modes) < 2 and (modes := modes_of(own) | self.modes) != modes_of(scored):
            self.modes = modes


def check_can_read(own: Task, scored: Task, state: bool) -> None:
    """Refuse to read an episode through an env of another task, or anything of another family."""
    if own != scored and (state or family_of(own) is not family_of(scored)):
        raise ValueError(
            f"The policy reads an env of {own.env_id}, but is scored on {scored.env_id}; make it "
            "for an env of that task."
        )


@contextlib.contextmanager
def _evaluating(networks: Sequence[Any]) -> Iterator[None]:
    modes = [(module, module.training) for network in networks for module in network.modules()]
    try:
        for network in networks:
            network.eval()
        yield
    finally:
        for module, training in modes:
            module.train(training)


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch, and put them back afterwards."""
    with contextlib.ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            undo.enter_context(torch.random.fork_rng())
            torch.manual_seed(seed)
        yield
