"""A built-in method, given by its name, as a policy to score."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from tera_gym import _checks
from tera_gym._wrappers import active_wrappers, may_hide
from tera_gym.benchmark.play import Play, Policy, timed
from tera_gym.benchmark.policies import ScoredPolicy
from tera_gym.benchmark.wrapped import check_takes_bare_actions, is_customized, may_change_actions
from tera_gym.family import Env, Task, family_of
from tera_gym.methods import action_mode_for, make_policy, method_named, solve


class NamedMethod(ScoredPolicy):
    """It plays `env`, or else a new env in the mode `action`, by default the one that suits it.

    A solver takes the instance, and its outcome is scored as it is. It is replayed step by step
    only if `action` is given, or if the env's wrappers may change actions.

    Args:
        text: A name with any options after colons, such as `replan:samples=4`.
    """

    built_in = True

    def __init__(
        self,
        text: str,
        task: Task,
        options: Mapping[str, Any] = {},
        action: str | None = None,
        env: Env | None = None,
    ) -> None:
        self.method, *settings = text.strip().split(":")
        self.options = dict(map(parse_option, settings)) | dict(options)
        method = method_named(self.method, task)
        _checks.keywords(f"{self.method} option", self.options, method.options(task))
        name = ":".join([self.method, *(f"{key}={value}" for key, value in self.options.items())])
        super().__init__(name, {"action": action or family_of(task).scoring.finest_action}, env)
        self._seeded = "seed" in method.options(task)
        replayed = action is not None or (env is not None and may_change_actions(env))
        self._solved = not (replayed or method.has_policy(task))
        self._task, self._chooses_mode = task, action is None and env is None
        if env is None or not is_customized(env):
            self._note_content()

    def _note_content(self) -> None:
        played = "solved" if self._solved else self.modes["action"]
        self.content = repr((self.method, sorted(self._plain_options().items()), played))

    def prepare(self, instances: Sequence[Any]) -> None:
        if self._chooses_mode:
            self.modes["action"] = action_mode_for(self.method, self._task, instances)
            self._note_content()

    def policy_for(self, env: Env, seed: int) -> Policy:
        check_takes_bare_actions(env, self.name)
        policy = make_policy(self.method, env, **self._options_with(seed))
        return lambda observation, info=None: policy(observation)

    def play(self, task: Task, scenario: Any, instance: Any, seed: int) -> Play:
        if not self._solved:
            return super().play(task, scenario, instance, seed)
        return Play(
            *timed(solve, instance, self.method, **self._options_with(seed)),
            sees_future=task.online,
            sees_state=any(map(may_hide, active_wrappers(self.env))),
        )

    def same_on(self, task: Task) -> Task:
        return family_of(task).scoring.offline(task) if self._solved else task

    def describe(self, task: Task) -> dict[str, Any]:
        blind = method_named(self.method, task).ignores_deadlines
        return {
            "kind": "method",
            "method": self.method,
            "options": self._plain_options(),
            "action": "exact" if self._solved else self.modes["action"],
        } | ({"ignores_deadlines": True} if blind else {})

    def _plain_options(self) -> dict[str, Any]:
        return {key: getattr(v, "tolist", lambda v=v: v)() for key, v in self.options.items()}

    def _options_with(self, seed: int) -> dict[str, Any]:
        return {"seed": seed, **self.options} if self._seeded else self.options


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
