"""The wrappers around an env, of any library, and what the well-known ones do.

Other libraries' classes are known by their names, so that none of them is imported.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from tera_gym._watching import Watched

# Where SuperSuit, PettingZoo, Stable-Baselines3, Gymnasium and our parallel env keep what they wrap
_INNER = ("par_env", "aec_env", "venv", "env", "central")

# These check, record, restart or change rewards. None alters what a policy sees or does.
PASSIVE = frozenset(
    {"OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "VecCheckNan"}
    | {"Monitor", "VecMonitor", "RecordEpisodeStatistics", "RecordVideo", "VecVideoRecorder"}
    | {"HumanRendering", "RenderCollection", "NormalizeReward", "RegretShaping", "SB3VecEnvWrapper"}
    | {"VectorRegretShaping", "DictInfoToList", "NetworkParallelEnv", "TeamEnv", "AgentEnv"}
    | {"aec_to_parallel_wrapper", "parallel_to_aec_wrapper", "OrderEnforcingWrapper"}
)


def layers_of(env: Any) -> list[Any]:
    """The innermost env, and then each wrapper around it. A batch of envs counts as one env."""
    held = getattr(env, "__dict__", {})
    inner = [] if isinstance(env, Watched) else [held[name] for name in _INNER if name in held]
    return [*layers_of(inner[0]), env] if inner else [env]


def wrapped_in(bare: Any, wrappers: Iterable[Any]) -> Any:
    """The env in each of the user's wrappers, the first innermost."""
    env = bare
    for wrapper in wrappers:
        env = wrapper(env) if callable(wrapper) else None
        if not (isinstance(env, gymnasium.Env) and env.unwrapped is bare):
            raise ValueError(
                f"wrappers has {wrapper!r:.60}; give classes or functions that take an env "
                "and return it wrapped."
            )
    return env


def active_wrappers(env: Any) -> list[Any]:
    """Those that may alter what a policy sees or does, from the innermost to the outermost."""
    of_rewards = gymnasium.RewardWrapper | gymnasium.vector.VectorRewardWrapper
    return [
        wrapper
        for wrapper in layers_of(env)[1:]
        if type(wrapper).__name__ not in PASSIVE and not isinstance(wrapper, of_rewards)
    ]


def names_of(wrappers: list[Any]) -> list[str]:
    """The names of their classes."""
    return [type(wrapper).__name__ for wrapper in wrappers]


def _inner_and_outer(wrapper: Any, space: str) -> tuple[Any, Any]:
    """One env's space before and after the wrapper."""
    name = f"single_{space}" if isinstance(wrapper, gymnasium.vector.VectorEnv) else space
    return getattr(layers_of(wrapper)[-2], name), getattr(wrapper, name)


def _rescaled(values: Any, source: spaces.Box, target: spaces.Box) -> Any:
    share = (np.asarray(values, np.float64) - source.low) / (source.high - source.low)
    return target.low + share * (target.high - target.low)


def _each_part(function: Callable[[Any], Any], observation: Any) -> Any:
    if isinstance(observation, Mapping):
        return {name: function(part) for name, part in observation.items()}
    return function(observation)


def _unnormalized(wrapper: Any, observation: Any) -> Any:
    return observation * np.sqrt(wrapper.obs_rms.var + wrapper.epsilon) + wrapper.obs_rms.mean


def _vec_unnormalized(wrapper: Any, observation: Any) -> Any:
    """VecNormalize clips, which only its copy of the latest observations undoes."""
    original = wrapper.get_original_obs()
    latest = np.array_equal(flat_of(wrapper.normalize_obs(original)), flat_of(observation))
    return original if latest else wrapper.unnormalize_obs(observation)


def _unscaled(wrapper: Any, observation: Any) -> Any:
    inner, outer = _inner_and_outer(wrapper, "observation_space")
    return _rescaled(observation, outer, inner)


def _unflattened(wrapper: Any, observation: Any) -> Any:
    inner, _ = _inner_and_outer(wrapper, "observation_space")
    if np.ndim(observation) == 1:
        return spaces.unflatten(inner, observation)
    return np.array([flat_of(spaces.unflatten(inner, row)) for row in observation])


def _unreshaped(wrapper: Any, observation: Any) -> Any:
    inner, outer = _inner_and_outer(wrapper, "observation_space")
    return observation.reshape(*observation.shape[: -len(outer.shape)], *inner.shape)


def _vec_last_frame(wrapper: Any, observation: Any) -> Any:
    frames = wrapper.stacked_obs.n_stack
    return _each_part(lambda part: np.split(part, frames, axis=-1)[-1], observation)


# These only write the observation in another form. Each has the function that undoes it.
RE_ENCODINGS: Mapping[str, Callable[[Any, Any], Any]] = {
    "NormalizeObservation": _unnormalized,
    "VecNormalize": _vec_unnormalized,
    "RescaleObservation": _unscaled,
    "FlattenObservation": _unflattened,
    "ReshapeObservation": _unreshaped,
    "DtypeObservation": lambda wrapper, observation: observation,
    "FrameStackObservation": lambda wrapper, stack: _each_part(lambda p: p[..., -1, :], stack),
    "VecFrameStack": _vec_last_frame,
    "TianshouObservation": lambda wrapper, observation: observation["obs"],
}


def undoing(wrapper: Any) -> Callable[[Any, Any], Any] | None:
    """What undoes the wrapper, if it or a base class is one of the `RE_ENCODINGS`."""
    names = (kind.__name__ for kind in type(wrapper).__mro__)
    return next((RE_ENCODINGS[name] for name in names if name in RE_ENCODINGS), None)


def may_hide(wrapper: Any) -> bool:
    """Whether an active wrapper may take information out of the observation."""
    of_actions = gymnasium.ActionWrapper | gymnasium.vector.VectorActionWrapper
    return type(wrapper).__name__ not in RE_ENCODINGS and not isinstance(wrapper, of_actions)


def changing_the_game(names: list[str]) -> list[str]:
    """Those of the active wrappers' names that are more than another way to write the same."""
    return [name for name in names if name not in {*RE_ENCODINGS, "RescaleAction", "ClipAction"}]


def flat_of(observation: Any) -> Any:
    """An observation of either mode without its mask."""
    return observation["observations"] if isinstance(observation, Mapping) else observation


def rescales_actions(wrapper: Any) -> bool:
    """Whether `outer_action` knows the wrapper."""
    return type(wrapper).__name__ == "RescaleAction"


def outer_action(wrapper: Any, action: Any) -> Any:
    """The action that a RescaleAction turns into this one."""
    inner, outer = _inner_and_outer(wrapper, "action_space")
    return _rescaled(action, inner, outer).astype(outer.dtype)


def with_other_actions(env: Any) -> list[str]:
    """The names of the wrappers after which an action of the bare env means something else."""
    layers, names = layers_of(env), []
    for wrapper in active_wrappers(env):
        if rescales_actions(wrapper) or type(wrapper).__name__ == "ClipAction":
            continue
        inner = layers[layers.index(wrapper) - 1]
        if _action_spaces(inner) != _action_spaces(wrapper):
            names.append(type(wrapper).__name__)
    return names


def _action_spaces(env: Any) -> Any:
    if callable(env.action_space):
        return [env.action_space(agent) for agent in env.possible_agents]
    return env.action_space
