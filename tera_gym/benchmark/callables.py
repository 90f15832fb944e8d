"""A user's policy as a contender. It is watched, since it may hold an env or peek at the future."""

import contextlib
import weakref
from collections.abc import Sequence
from typing import Any

from tera_gym._watching import Watch, Watched
from tera_gym.benchmark.contenders import Contender, OtherTaskError, modes_of
from tera_gym.benchmark.play import Env, Measurement, Play, Policy, roll_out
from tera_gym.benchmark.wrapped import borrowed
from tera_gym.family import Task, family_of

# Above this share of repaired actions, a score is more the env's work than the policy's.
_MOST_REPAIRED = 0.1


class _OtherModes(BaseException):
    """The policy's env has these action and observation modes. A policy must not catch this."""


class UsersPolicy(Contender):
    """A policy whose code, or whose wrappers' code, is the user's."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._env_given = self.env is not None
        self._simulators: weakref.WeakSet[Watched] = weakref.WeakSet()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_simulators": list(self._simulators)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _simulators=weakref.WeakSet(state["_simulators"]))

    def check_task(self, trained: Task | None, task: Task) -> None:
        """Refuse a task that it was not trained on, unless the user chose the very env."""
        if trained is not None and trained != task:
            if not self._env_given:
                raise OtherTaskError(self.name, trained, task)
            self.doubts.append(f"it was trained on {trained.env_id}, not on {task.env_id}.")

    def play(self, task: Task, scenario: Any, instance: Any, seed: int) -> Play:
        env = self.env_for(task, scenario)
        training = [(network, network.training) for network in self.networks()]
        try:
            with borrowed(env) if self.env else contextlib.nullcontext():
                return self._watched_play(env, task, instance, seed)
        except _OtherModes as found:
            self.modes = found.args[0]
            return self.play(task, scenario, instance, seed)
        finally:
            for network, mode in training:
                network.training = mode

    def networks(self) -> list[Any]:
        """The user's torch modules that playing switches from training to evaluation."""
        return []

    def _watched_play(self, env: Env, task: Task, instance: Any, seed: int) -> Play:
        core: Any = env.unwrapped
        watch = Watch(core, lambda own, state: self._check_fits(own, core, state), self._simulators)
        policy, informed = self.policy_for(env, seed), False

        def watched(observation: Any) -> Any:
            nonlocal informed
            action = watch.call(policy, observation)
            informed = watch.foreseen  # what is read after the last action changes nothing
            return action

        with watch.opened():
            play = roll_out(env, watched, instance, seed)
        doubts = tuple(watch.doubts)
        return play._replace(sees_future=task.online and informed, doubts=doubts)

    def _check_fits(self, own: Any, scored: Any, state: bool) -> None:
        """Refuse to read an episode through an env of another task, and adopt the env's modes."""
        if own.task != scored.task and (state or family_of(own.task) is not family_of(scored.task)):
            raise ValueError(
                f"The policy reads an env of {own.task.env_id}, but is scored on "
                f"{scored.task.env_id}; make it for an env of that task."
            )
        if len(self.modes) < 2 and (modes := modes_of(own) | self.modes) != modes_of(scored):
            raise _OtherModes(modes)


class Function(UsersPolicy):
    """Any callable from observation to action. It is called once for each step, and no more."""

    def __init__(self, policy: Policy, name: str | None = None, **keywords: Any) -> None:
        super().__init__(name or getattr(policy, "__name__", type(policy).__name__), **keywords)
        self._policy, self._given_modes = policy, dict(self.modes)
        self.repeatable = self.content is not None

    def policy_for(self, env: Env, seed: int) -> Policy:
        return self._policy

    def describe(self, task: Task) -> dict[str, Any]:
        kind = {"kind": "agent", "content": self.content} if self.content else {"kind": "callable"}
        return kind | self._given_modes

    def doubts_after(self, rows: Sequence[Measurement], steps: int) -> list[str]:
        share = sum(row["repaired_actions"] for row in rows) / steps
        if share <= _MOST_REPAIRED or self.content:  # an agent file states its mode
            return []
        fix = "If it uses masks, it must read them from an env in this process."
        if "action" not in self._given_modes:
            fix = f"If it is written for another action mode, give action=. {fix}"
        return [f"{share:.0%} of its actions were not allowed, and the env repaired them. {fix}"]
