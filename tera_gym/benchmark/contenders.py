"""The things that can be scored, behind one interface."""

import abc
import uuid
from collections.abc import Mapping
from typing import Any, cast

from tera_gym import _checks
from tera_gym.benchmark.play import Env, Play, Policy, roll_out, timed
from tera_gym.benchmark.stand_in import OtherModes, StandIn, modes_of
from tera_gym.cell.envs import TeraEnv
from tera_gym.cell.methods import make_policy, solve
from tera_gym.cell.methods.table import METHODS
from tera_gym.cell.problem import Instance, Scenario
from tera_gym.cell.problem.task import Task


class Contender(abc.ABC):
    """Something that answers instances.

    Attributes:
        name: For tables.
        modes: The `action` and `observation` keywords of its env, as far as they are settled.
        env: The user's env, if that is to be played instead of a new one.
        content: A digest of what decides its actions, if that is known. Only then can a later
            run reuse its results.
        repeatable: Whether it has no memory, so that an instance may be played again for timing.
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
        self.modes = dict(modes or {}) if env is None else modes_of(cast(TeraEnv, env.unwrapped))
        self.token = uuid.uuid4().hex  # the same in its copies in other processes

    @abc.abstractmethod
    def policy_for(self, env: Env, seed: int) -> Policy:
        """Its policy for one episode of an env that `env_for` made."""

    @abc.abstractmethod
    def describe(self) -> dict[str, Any]:
        """Its settings, as JSON values."""

    def env_for(self, task: Task, scenario: Scenario | Instance, **keywords: Any) -> Env:
        """An env in the modes that it plays."""
        keywords.update(self.modes)
        return self.env or TeraEnv(task, scenario=scenario, **keywords)

    def play(
        self, task: Task, scenario: Scenario | Instance, instance: Instance, seed: int
    ) -> Play:
        """Its answer to an instance of the scenario."""
        env = self.env_for(task, scenario)
        return roll_out(env, self.policy_for(env, seed), instance, seed)

    def same_on(self, task: Task) -> Task:
        """The offline task if it plays that exactly as it plays `task`, and else `task`."""
        return task


class Method(Contender):
    """A method's exact allocation or, if `action` is given, what that action mode makes of it."""

    def __init__(
        self, method: str, options: Mapping[str, Any] | None = None, action: str | None = None
    ) -> None:
        self.method, self.options = _checks.choice("method", method, METHODS), dict(options or {})
        self._exact = action is None
        name = ":".join([method, *(f"{key}={value}" for key, value in self.options.items())])
        super().__init__(name, {"action": action or "continuous"})
        self.content = repr((method, sorted(self.options.items()), action))

    @classmethod
    def parse(
        cls, text: str, options: Mapping[str, Any] = {}, action: str | None = None
    ) -> "Method":
        """From a name with any options after colons, such as `replan:samples=4`."""
        method, *settings = text.strip().split(":")
        return cls(method, dict(map(parse_option, settings)) | dict(options), action)

    def policy_for(self, env: Env, seed: int) -> Policy:
        task = cast(TeraEnv, env.unwrapped).task
        return make_policy(self.method, env, **self._options_for(task, seed))

    def describe(self) -> dict[str, Any]:
        options = {key: getattr(v, "tolist", lambda v=v: v)() for key, v in self.options.items()}
        action = "exact" if self._exact else self.modes["action"]
        return {"kind": "method", "method": self.method, "options": options, "action": action}

    def play(
        self, task: Task, scenario: Scenario | Instance, instance: Instance, seed: int
    ) -> Play:
        sees_future = METHODS[self.method].sees_future(task)
        if not self._exact or (task.online and not sees_future):
            return super().play(task, scenario, instance, seed)._replace(sees_future=sees_future)
        allocation, seconds = timed(solve, instance, self.method, **self._options_for(task, seed))
        return Play(allocation, seconds, sees_future=sees_future)

    def same_on(self, task: Task) -> Task:
        solved = self._exact and METHODS[self.method].sees_future(task)
        return Task.of(task.variable, online=False) if solved else task

    def _options_for(self, task: Task, seed: int) -> dict[str, Any]:
        seeded = "seed" in METHODS[self.method].options(task)
        return {"seed": seed, **self.options} if seeded else self.options


def parse_option(text: str) -> tuple[str, Any]:
    """The name and the value of `name=value`: a number, true, false or else a text."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise ValueError(f"The option {text!r} is not name=value; write it like samples=4.")
    name = name.replace("-", "_")
    for kind in int, float:
        try:
            return name, kind(value)
        except ValueError:
            continue
    return name, {"true": True, "false": False}.get(value.lower(), value)


class Function(Contender):
    """Any callable from observation to action. It is called once for each step, and no more."""

    def __init__(self, policy: Policy, name: str | None = None, **keywords: Any) -> None:
        super().__init__(name or getattr(policy, "__name__", type(policy).__name__), **keywords)
        self._policy, self._given_modes = policy, dict(self.modes)
        self.repeatable = self.content is not None

    def policy_for(self, env: Env, seed: int) -> Policy:
        return self._policy

    def describe(self) -> dict[str, Any]:
        kind = {"kind": "agent", "content": self.content} if self.content else {"kind": "callable"}
        return kind | self._given_modes

    def play(
        self, task: Task, scenario: Scenario | Instance, instance: Instance, seed: int
    ) -> Play:
        env = self.env_for(task, scenario)
        policy = StandIn(self._policy, cast(TeraEnv, env.unwrapped), self.modes)
        try:
            with policy.watching():
                play = roll_out(env, policy, instance, seed)
        except OtherModes as found:
            self.modes = found.args[0]
            return self.play(task, scenario, instance, seed)
        return play._replace(sees_future=task.online and policy.read_instance)
