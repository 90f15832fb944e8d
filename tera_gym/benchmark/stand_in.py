"""Scoring a policy that reads an env of its own.

`make_policy(method, env)` and `lambda observation: pick(env.unwrapped.action_masks())` read their
env, not the one that plays the suite, and would act on a stale episode. A callable's env can sit
behind any closure, global or attribute, so it is found by watching: while the policy is being
called, what it asks of any tera-gym env is answered by the env that is being scored.
"""

import contextlib
import threading
import weakref
from collections.abc import Iterator
from typing import Any

from tera_gym.benchmark.play import Policy
from tera_gym.cell.envs import TeraEnv

# Reading these tells nothing about an episode.
_SETTINGS = frozenset(
    {"action_space", "observation_space", "action_mode", "observation_mode", "layout", "levels"}
    | {"task", "scenario", "distribution", "spec", "metadata", "render_mode", "unwrapped"}
)
_own = object.__getattribute__
_watching = threading.RLock()

# Envs that a policy makes or plays itself, to plan with. They answer for themselves.
_simulators: weakref.WeakSet[TeraEnv] = weakref.WeakSet()


class OtherModes(BaseException):
    """The policy's env has these action and observation modes. A policy must not catch this."""


class StandIn:
    """A policy that reads `env` in place of its own, inside `watching()`.

    Attributes:
        read_instance: Whether the policy has asked for the whole instance.
    """

    def __init__(self, policy: Policy, env: TeraEnv, modes: dict[str, str]) -> None:
        """`modes` are those that are settled. For the others, the policy's env has the say."""
        self._policy, self._env, self._modes = policy, env, modes
        self._thread: int | None = None
        self._followed: weakref.WeakSet[TeraEnv] = weakref.WeakSet()
        self.read_instance = False

    def __call__(self, observation: Any) -> Any:
        self._thread = threading.get_ident()
        try:
            return self._policy(observation)
        finally:
            self._thread = None

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Pass every lookup on a `TeraEnv` through this object."""
        with _watching:
            outer = vars(TeraEnv).get("__getattribute__")
            TeraEnv.__getattribute__ = lambda env, name: self._look_up(env, name)  # type: ignore[method-assign, arg-type]
            try:
                yield
            finally:
                del TeraEnv.__getattribute__
                if outer is not None:
                    TeraEnv.__getattribute__ = outer  # type: ignore[method-assign]

    def _look_up(self, env: TeraEnv, name: str) -> Any:
        if self._thread != threading.get_ident() or name == "__class__":
            return _own(env, name)
        if env is not self._env and self._is_simulator(env, name):
            return _own(env, name)
        self.read_instance |= name == "instance"
        if env is self._env:
            return _own(env, name)
        self._check_fits(env, name)
        try:
            return _own(self._env, name)
        except AttributeError:  # something that the user has added
            return _own(env, name)

    def _is_simulator(self, env: TeraEnv, name: str) -> bool:
        being_made = "observation_space" not in _own(env, "__dict__")
        if being_made or name in ("reset", "step"):
            if env in self._followed:
                raise ValueError(
                    f"The policy calls {name}() on the env that it reads; let it plan on "
                    "copy.deepcopy(env) instead."
                )
            _simulators.add(env)
        return env in _simulators

    def _check_fits(self, env: TeraEnv, name: str) -> None:
        made_for, scored_on = _own(env, "task"), _own(self._env, "task")
        if name not in _SETTINGS:
            self._followed.add(env)
            if made_for != scored_on:
                raise ValueError(
                    f"The policy reads an env of {made_for.env_id}, but is scored on "
                    f"{scored_on.env_id}; make it for an env of that task."
                )
        if len(self._modes) < 2:
            modes = modes_of(env) | self._modes
            if modes != modes_of(self._env):
                raise OtherModes(modes)


def modes_of(env: TeraEnv) -> dict[str, str]:
    """The keywords that make an env with the same action and observation modes."""
    return {"action": _own(env, "action_mode"), "observation": _own(env, "observation_mode")}
