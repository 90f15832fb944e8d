"""Playing through a user's Gymnasium wrappers, and leaving them as they were."""

import contextlib
import copy
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium
from gymnasium.utils.env_checker import data_equivalence

from tera_gym.benchmark.play import Env

Wrapper = gymnasium.Wrapper[Any, Any, Any, Any]

# These check, record, restart or change rewards. None alters what a policy sees or does.
PASSIVE = frozenset(
    {"OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "VecCheckNan"}
    | {"Monitor", "VecMonitor", "RecordEpisodeStatistics", "RecordVideo", "VecVideoRecorder"}
    | {"HumanRendering", "RenderCollection", "NormalizeReward", "RegretShaping", "SB3VecEnvWrapper"}
)


def _wrappers(env: Env) -> list[Wrapper]:
    """From the innermost to the outermost."""
    return [*_wrappers(env.env), env] if isinstance(env, gymnasium.Wrapper) else []


def active_wrappers(env: Env) -> list[Wrapper]:
    """Those that may alter what a policy sees or does, from the innermost to the outermost."""
    return [
        wrapper
        for wrapper in _wrappers(env)
        if type(wrapper).__name__ not in PASSIVE
        and not isinstance(wrapper, gymnasium.RewardWrapper)
    ]


def names_of(wrappers: Sequence[Wrapper]) -> list[str]:
    """The names of their classes."""
    return [type(wrapper).__name__ for wrapper in wrappers]


@contextlib.contextmanager
def borrowed(env: Env) -> Iterator[None]:
    """Let an env play on a copy of its state, with running statistics frozen.

    The env and its wrappers stay the same objects, since a policy may hold them.
    """
    parts = [env.unwrapped, *_wrappers(env), env.action_space]
    if isinstance(env.action_space, gymnasium.spaces.Dict):
        parts += env.action_space.values()
    memo = {id(part): part for part in parts}
    parts = [part for part in memo.values() if not isinstance(part, gymnasium.wrappers.RecordVideo)]
    states = [vars(part).copy() for part in parts]
    try:
        for part, state in zip(parts, states, strict=True):
            vars(part).update(_copied(state, memo))
            if hasattr(part, "update_running_mean"):
                part.update_running_mean = False
        yield
    finally:
        for part, state in zip(parts, states, strict=True):
            vars(part).clear()
            vars(part).update(state)


def rewrapped(wrappers: Sequence[Wrapper], env: Env) -> Env:
    """Copies of these wrappers around another env."""
    core = env
    for wrapper in wrappers:
        twin = object.__new__(type(wrapper))
        memo = {id(inner): env for inner in _wrappers(wrapper.env)}
        memo |= {id(wrapper.unwrapped): core, id(wrapper.env): env, id(wrapper): twin}
        vars(twin).update(_copied(vars(wrapper), memo))
        env = twin
    return env


def _copied(state: dict[str, Any], memo: dict[int, Any]) -> dict[str, Any]:
    """A deep copy in which what cannot be copied, such as an open file, is shared."""
    copies = {}
    for name, value in state.items():
        trial = memo.copy()  # a failed copy leaves halves behind
        try:
            copies[name] = copy.deepcopy(value, trial)
            memo |= trial
        except Exception:  # whatever an object's own copying raises
            copies[name] = value
    return copies


def alters_play(wrapped: Env, bare: Env) -> bool:
    """Whether the wrappers change observations, masks or actions, by their kind or in a trial."""
    kinds = gymnasium.ObservationWrapper | gymnasium.ActionWrapper
    if any(isinstance(wrapper, kinds) for wrapper in _wrappers(wrapped)):
        return True
    if (wrapped.observation_space, wrapped.action_space) != (
        bare.observation_space,
        bare.action_space,
    ):
        return True
    with borrowed(wrapped):
        seen, _ = wrapped.reset(seed=0)
        plain, _ = bare.reset(options={"instance": wrapped.get_wrapper_attr("instance")})
        bare.action_space.seed(0)
        while data_equivalence((seen, _masks(wrapped)), (plain, _masks(bare)), exact=True):
            action = bare.action_space.sample()
            seen, (plain, _, ended, _, _) = wrapped.step(action)[0], bare.step(action)
            if ended:
                return not data_equivalence(seen, plain, exact=True)
    return True


def _masks(env: Env) -> Any:
    if isinstance(env.action_space, gymnasium.spaces.Box):
        return None
    return env.get_wrapper_attr("action_masks")()
