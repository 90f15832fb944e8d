"""Playing through a user's wrappers, and leaving them as they were."""

import contextlib
import copy
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from tera_gym._wrappers import (
    active_wrappers,
    changing_the_game,
    layers_of,
    names_of,
    with_other_actions,
)
from tera_gym.family import Env


def modes_of(env: Any) -> dict[str, str]:
    """The keywords that make an env with the same action and observation modes."""
    return {"action": env.action_mode, "observation": env.observation_mode}


def is_customized(env: Env) -> bool:
    """Whether wrappers or a subclass may alter what the env shows or does."""
    return bool(active_wrappers(env)) or _is_subclassed(env)


def may_change_actions(env: Env) -> bool:
    """Whether wrappers or a subclass may alter what an action does, or it is one agent's env."""
    others = [w for w in active_wrappers(env) if not isinstance(w, gymnasium.ObservationWrapper)]
    return (
        bool(changing_the_game(names_of(others))) or _is_subclassed(env) or "par_env" in vars(env)
    )


def _is_subclassed(env: Env) -> bool:
    return type(env.unwrapped).__module__.partition(".")[0] != "tera_gym"


def check_takes_bare_actions(env: Env, name: str) -> None:
    """Refuse wrappers whose actions a built-in policy cannot write."""
    if others := with_other_actions(env):
        raise ValueError(
            f"{name} cannot play under {', '.join(others)}, whose actions it does not know; score "
            "it without that, or in a callable of your own that converts its actions."
        )


def missing_statistics(env: Env | None) -> list[str]:
    """A doubt, if the env would normalize observations with statistics of nothing."""
    if all(getattr(vars(w).get("obs_rms"), "count", 1) >= 1 for w in active_wrappers(env)):
        return []
    return [
        "the env's NormalizeObservation has seen no observation, and scoring does not update its "
        "statistics. Pass the env that it was trained on."
    ]


@contextlib.contextmanager
def borrowed(env: Env, seed: int) -> Iterator[None]:
    """Let an env play on a copy of its state, with running statistics frozen.

    The env and its wrappers stay the same objects, since a policy may hold them. A wrapper's own
    NumPy generator is seeded, since a copy would give every episode the same noise.
    """
    parts: list[Any] = [*layers_of(env), env.action_space]
    if isinstance(env.action_space, gymnasium.spaces.Dict):
        parts += env.action_space.values()
    memo = {id(part): part for part in parts}
    parts = [part for part in memo.values() if not isinstance(part, gymnasium.wrappers.RecordVideo)]
    states = [vars(part).copy() for part in parts]
    try:
        for part, state in zip(parts, states, strict=True):
            vars(part).update(_copied(state, memo))
            if hasattr(type(part), "update_running_mean") or "update_running_mean" in state:
                part.update_running_mean = False
        for depth, wrapper in enumerate(active_wrappers(env)):
            for place, (name, value) in enumerate(vars(wrapper).items()):
                if isinstance(value, np.random.Generator):
                    vars(wrapper)[name] = np.random.default_rng([seed, depth + 1, place])
        yield
    finally:
        for part, state in zip(parts, states, strict=True):
            vars(part).clear()
            vars(part).update(state)


def rewrapped(wrappers: Sequence[Any], env: Any) -> Any:
    """Copies of these wrappers, the innermost first, around another env."""
    twins: dict[int, Any] = {}
    for wrapper in wrappers:
        twins = {id(inner): env for inner in layers_of(wrapper)[:-1]} | twins
        env = twins[id(wrapper)] = object.__new__(type(wrapper))
        vars(env).update(_copied(vars(wrapper), twins.copy()))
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
    if any(isinstance(wrapper, kinds) for wrapper in layers_of(wrapped)):
        return True
    if (wrapped.observation_space, wrapped.action_space) != (
        bare.observation_space,
        bare.action_space,
    ):
        return True
    with borrowed(wrapped, 0):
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
