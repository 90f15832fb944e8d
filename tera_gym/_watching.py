"""What a policy asks of an env while it is being scored.

A policy such as `lambda observation: pick(env.unwrapped.action_masks())` holds an env of its own,
not the one that plays the suite. So during each call of the policy a context variable names the
scored env, and every env's `followed()` attributes are read from that one. The same place notes
what the policy learned beyond its observation.

This is the one indirect mechanism in the envs. Released programs need it: they hand `score` a
closure over their own env, which nothing can point at another.
"""

import contextlib
import copy
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, Self

import gymnasium
import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats32
from tera_gym._settings import FixedSettings

_calling: ContextVar["Watch | None"] = ContextVar("calling", default=None)
_open: list["Watch"] = []  # in any thread

_STRAYED = (
    "it read an env from another thread, which does not follow the scored episode. Read or "
    "fork the env in the thread that calls the policy."
)


def warn(doubt: str) -> None:
    """Warn of how a policy is playing. If it is being scored, its report does so."""
    if (watch := _calling.get()) is None:
        warnings.warn(doubt[0].upper() + doubt[1:], stacklevel=4)
    else:
        watch.doubts[doubt] = None


class Watch:
    """One episode of `env` that is being scored.

    Args:
        on_read: Called with each env that the policy reads in place of `env`, and whether it
            reads the episode's state or only a setting.
        simulators: The envs that the policy made or plays itself. They answer for themselves.

    Attributes:
        foreseen: Whether anyone, in any thread, has read the future of `env` or copied it.
        state_seen: Whether anyone has read true values of the present that no observation holds.
        observation_read: Whether the policy's last call took the bare env's observation from it.
        doubts: Reasons why the policy may not be playing as it was meant to.
    """

    def __init__(
        self,
        env: "WatchedEnv",
        on_read: Callable[["Watched", bool], None],
        simulators: "weakref.WeakSet[Watched]",
    ) -> None:
        self.env, self.simulators, self._on_read = env, simulators, on_read
        self.foreseen = self.state_seen = self.observation_read = self.in_call = False
        self.doubts: dict[str, None] = {}  # in their order
        self._followers: weakref.WeakSet[Watched] = weakref.WeakSet([env])

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Watch for the length of the episode."""
        _open.append(self)
        vars(self.env)["_copy_detector"] = _CopyDetector(self)
        try:
            yield
        finally:
            _open.remove(self)
            del vars(self.env)["_copy_detector"]

    def call(self, policy: Callable[..., Any], *arguments: Any) -> Any:
        """The policy's action, with the envs that it reads following the scored one."""
        token, self.in_call, self.observation_read = _calling.set(self), True, False
        try:
            return policy(*arguments)
        finally:
            _calling.reset(token)
            self.in_call = False

    def answering(self, env: "Watched", state: bool) -> "Watched":
        """The env that answers when the policy reads this one."""
        if env is self.env or env in self.simulators:
            return env
        if state:
            self._followers.add(env)
        with _unwatched():
            self._on_read(env, state)
        return self.env

    def claim(self, env: "Watched", method: str) -> None:
        """Let the policy play this env itself, unless it stands for the scored one."""
        if env in self._followers:
            raise ValueError(
                f"The policy calls {method}() on the env that it reads. It must not step or reset "
                "that; let it plan on env.unwrapped.fork(seed), or on copy.deepcopy(env), which "
                "sees the future."
            )
        self.simulators.add(env)


class _CopyDetector:
    """Lies among the scored env's attributes, so that a deep copy of `vars(env)` is noted too."""

    def __init__(self, watch: Watch) -> None:
        self._watch = watch

    def __reduce__(self) -> tuple[Any, ...]:
        self._watch.foreseen = True
        return bool, ()


@contextlib.contextmanager
def _unwatched() -> Iterator[None]:
    token = _calling.set(None)
    try:
        yield
    finally:
        _calling.reset(token)


class Watched(FixedSettings):
    """The base of every env, single or vector, that a scored policy might hold."""

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        env = super().__new__(cls)
        for watch in _open:  # made, copied or unpickled by a policy
            if watch.in_call:
                watch.simulators.add(env)
        return env

    def _answering(self, state: bool = True) -> Any:
        """This env or, during a call of a scored policy, the single env that is being scored."""
        if not _open:
            return self
        if (watch := _calling.get()) is not None:
            return watch.answering(self, state)
        for watch in _open:
            if state and watch.in_call and self is not watch.env and self not in watch.simulators:
                watch.doubts[_STRAYED] = None
        return self

    def _claim(self, method: str) -> None:
        """Call this first in `reset` and `step`."""
        if _open and (watch := _calling.get()) is not None:
            watch.claim(self, method)

    def _watches(self) -> list[Watch]:
        """Those of the episode that this env answers for."""
        env = self._answering()
        return [watch for watch in _open if watch.env is env]

    def _reveal_future(self) -> None:
        """Call this wherever a public name gives away what has yet to happen."""
        for watch in self._watches():
            watch.foreseen = watch.observation_read = True

    def _reveal_state(self) -> None:
        """Call this wherever one gives true values of the present that no observation holds."""
        for watch in self._watches():
            watch.state_seen = True

    def _reveal_observation(self) -> None:
        """Call this wherever one gives the bare env's observation, which a wrapper may hide."""
        for watch in self._watches() if _open else ():
            watch.observation_read = True

    def __getstate__(self) -> dict[str, Any]:
        if self._answering() is not self:
            raise ValueError(
                "The policy copies a batch of envs, which does not hold the scored episode; let "
                "it plan on a single env's fork(seed)."
            )
        return vars(self)


class _Followed:
    def __init__(self, state: bool) -> None:
        self._state = state

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: Watched | None, owner: type) -> Any:
        if env is None:
            return self
        return (env._answering(self._state) if _open else env).__dict__.get(self._name)

    def __set__(self, env: Watched, value: Any) -> None:
        env.__dict__[self._name] = value


def followed(*, state: bool = True) -> Any:
    """An attribute of a `WatchedEnv` that a scored policy reads from the scored env.

    It is None until it is set.

    Args:
        state: False for a setting, which says nothing about an episode.
    """
    return _Followed(state)


class WatchedEnv(Watched, gymnasium.Env[Any, Any]):
    """A single env. Its subclass declares each attribute that holds the episode as `followed()`."""

    task: Any = followed(state=False)
    action_mode: str = followed(state=False)
    observation_mode: str = followed(state=False)
    action_space: gymnasium.Space[Any] = followed(state=False)
    observation_space: gymnasium.Space[Any] = followed(state=False)
    _np_random: np.random.Generator | None = followed(state=False)

    _fork_shows_state = False  # whether a fork holds more of the present than an observation

    def fork(self, seed: int | None = None) -> Self:
        """A copy to plan on, with this episode's past and present, and a future drawn afresh.

        A policy that plans on forks is not marked as seeing the future, as one that plans on
        `copy.deepcopy(env)` is. It is marked as seeing the true state if the fork holds more of
        the present than its observation does. Wrappers are not copied.
        """
        seed = None if seed is None else _checks.integer("seed", seed, 0)
        self._reveal_observation()
        if self._fork_shows_state:
            self._reveal_state()
        source, twin = self._answering(), type(self).__new__(type(self))
        vars(twin).update(copy.deepcopy(self._state(), {id(self): twin, id(source): twin}))
        twin.np_random = np.random.default_rng(seed)
        twin._redraw_future(twin.np_random)
        return twin

    def _present(self) -> Floats32 | None:
        """A copy of the present flat observation, or None if there is none."""
        return None

    def _redraw_future(self, generator: np.random.Generator) -> None:
        """Replace all that the agent cannot know yet by a draw from what it knows."""
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        self._reveal_future()
        return self._state()

    def _state(self) -> dict[str, Any]:
        state = vars(self) | vars(self._answering())
        state.pop("_copy_detector", None)
        return state
