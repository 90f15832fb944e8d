"""The things that can be scored, behind one interface."""

import abc
import contextlib
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from tera_gym import _checks
from tera_gym.benchmark.play import Env, Measurement, Play, Policy, roll_out, timed
from tera_gym.family import Task, family_of
from tera_gym.methods import make_policy, method_named, solve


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


class Contender(abc.ABC):
    """Something that answers instances.

    Attributes:
        name: For tables.
        modes: The `action` and `observation` keywords of its env, as far as they are settled.
        env: The env with the user's wrappers, if that is to be played instead of a new one.
        content: A digest of what decides its actions, if that is known. Only then can a later
            run reuse its results.
        repeatable: Whether it has no memory, so that an instance may be played again for timing.
        doubts: Reasons, known before it plays, why it may not be played as it was meant to be.
    """

    repeatable = True

    def __init__(
        self,
        name: str,
        modes: Mapping[str, str] | None = None,
        env: Env | None = None,
        content: str | None = None,
    ) -> None:
        self.name, self.env, self.content = name, env, content
        self.modes = dict(modes or {}) if env is None else modes_of(env.unwrapped)
        self.doubts: list[str] = []
        self.token = uuid.uuid4().hex  # the same in its copies in other processes

    @abc.abstractmethod
    def policy_for(self, env: Env, seed: int) -> Policy:
        """Its policy for one episode of an env that `env_for` made."""

    @abc.abstractmethod
    def describe(self, task: Task) -> dict[str, Any]:
        """Its settings, as JSON values."""

    @abc.abstractmethod
    def play(self, task: Task, scenario: Any, instance: Any, seed: int) -> Play:
        """Its answer to an instance of the scenario."""

    def env_for(self, task: Task, scenario: Any, **keywords: Any) -> Env:
        """An env in the modes that it plays."""
        return self.env or family_of(task).env(task, scenario=scenario, **keywords | self.modes)

    def same_on(self, task: Task) -> Task:
        """The offline task if it plays that exactly as it plays `task`, and else `task`."""
        return task

    def doubts_after(self, rows: Sequence[Measurement], steps: int) -> list[str]:
        """Reasons to doubt its score that only a whole suite of so many steps shows."""
        return []


def modes_of(env: Any) -> dict[str, str]:
    """The keywords that make an env with the same action and observation modes."""
    return {"action": env.action_mode, "observation": env.observation_mode}


class BuiltIn(Contender):
    """A method's exact outcome or, if `action` is given, what that action mode makes of it."""

    def __init__(
        self,
        method: str,
        task: Task,
        options: Mapping[str, Any] | None = None,
        action: str | None = None,
    ) -> None:
        _checks.keywords(
            f"{method} option", options or {}, method_named(method, task).options(task)
        )
        self.method, self.options, self._exact = method, dict(options or {}), action is None
        name = ":".join([method, *(f"{key}={value}" for key, value in self.options.items())])
        super().__init__(name, {"action": action or family_of(task).scoring.finest_action})
        self.content = repr((method, sorted(self._plain_options().items()), action))

    @classmethod
    def parse(
        cls, text: str, task: Task, options: Mapping[str, Any] = {}, action: str | None = None
    ) -> "BuiltIn":
        """From a name with any options after colons, such as `replan:samples=4`."""
        method, *settings = text.strip().split(":")
        return cls(method, task, dict(map(parse_option, settings)) | dict(options), action)

    def policy_for(self, env: Env, seed: int) -> Policy:
        task = env.get_wrapper_attr("task")
        return make_policy(self.method, env, **self._seeded_options(task, seed))

    def describe(self, task: Task) -> dict[str, Any]:
        blind = method_named(self.method, task).ignores_deadlines
        return {
            "kind": "method",
            "method": self.method,
            "options": self._plain_options(),
            "action": "exact" if self._is_solved(task) else self.modes["action"],
        } | ({"ignores_deadlines": True} if blind else {})

    def play(self, task: Task, scenario: Any, instance: Any, seed: int) -> Play:
        if self._is_solved(task):
            options = self._seeded_options(task, seed)
            play = Play(*timed(solve, instance, self.method, **options))
        else:
            env = self.env_for(task, scenario)
            play = roll_out(env, self.policy_for(env, seed), instance, seed)
        return play._replace(sees_future=method_named(self.method, task).sees_future(task))

    def same_on(self, task: Task) -> Task:
        return family_of(task).scoring.offline(task) if self._is_solved(task) else task

    def _is_solved(self, task: Task) -> bool:
        """Whether it is given the whole instance, instead of playing the env step by step."""
        return self._exact and not method_named(self.method, task).has_policy(task)

    def _plain_options(self) -> dict[str, Any]:
        return {key: getattr(v, "tolist", lambda v=v: v)() for key, v in self.options.items()}

    def _seeded_options(self, task: Task, seed: int) -> dict[str, Any]:
        seeded = "seed" in method_named(self.method, task).options(task)
        return {"seed": seed, **self.options} if seeded else self.options


def parse_option(text: str) -> tuple[str, Any]:
    """The name and the value of `name=value`: a number, true, false or else a text."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise ValueError(f"The option {text!r} is not name=value; write it like samples=4.")
    name = name.replace("-", "_")
    for kind in int, float:
        with contextlib.suppress(ValueError):
            return name, kind(value)
    return name, {"true": True, "false": False}.get(value.lower(), value)
