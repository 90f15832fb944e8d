"""What Stable-Baselines3's VecNormalize and VecFrameStack do to one env's observations."""

from typing import Any

import numpy as np
from gymnasium import spaces

from tera_gym._arrays import Array
from tera_gym.family import Env, Policy


class Statistics:
    """A VecNormalize without its envs, which survives any number of picklings.

    Attributes:
        scales: Whether it changes observations, and not only rewards.
        of_stacks: Whether it lay outside VecFrameStack.
        last_observations: The last batch that it was given, or None.
    """

    def __init__(self, vec_normalize: Any, env: Env, frames: int) -> None:
        if not hasattr(type(vec_normalize), "normalize_obs"):
            raise ValueError(
                f"vec_normalize is {vec_normalize!r:.60}; give a VecNormalize, "
                "as VecNormalize.load returns."
            )
        size, single = map(spaces.flatdim, (vec_normalize.observation_space, env.observation_space))
        if size not in (single, single * frames):
            raise ValueError(
                f"The VecNormalize statistics are for {size} observations and the model is for "
                f"{single * frames}; give those that it was trained with."
            )
        self.scales, self.of_stacks = bool(vec_normalize.norm_obs), size > single
        self.last_observations = vars(vec_normalize).get("old_obs")
        self._kind = type(vec_normalize)
        self._state = {
            key: value
            for key, value in vars(vec_normalize).items()
            if key not in ("venv", "class_attributes", "returns")
        }

    def scaler(self) -> Policy:
        """The function that scales an observation. It never updates the statistics."""
        vec_normalize = object.__new__(self._kind)
        vec_normalize.__setstate__(self._state)
        return vec_normalize.normalize_obs

    def check_count(self, model: Any, name: str, shared: bool) -> list[str]:
        """Refuse new statistics for a trained model, and doubt those of another length of run."""
        moments, steps = self._state["obs_rms"], getattr(model, "num_timesteps", 0)
        count = (next(iter(moments.values())) if isinstance(moments, dict) else moments).count
        if steps and count < 1:
            raise ValueError(
                f"{name} is trained, but its VecNormalize has seen no observation; load the one "
                "that it was trained with by VecNormalize.load."
            )
        if shared and not steps / 2 <= count <= 2 * steps + 100:
            return [
                f"the statistics beside it are of {count:,.0f} steps and the model is of "
                f"{steps:,}, so they may be another's. Name the right ones with --vec-normalize."
            ]
        return []


class FrameStack:
    """One episode's latest observations, joined, with zeros in place of those before its start."""

    def __init__(self, frames: int) -> None:
        self._frames = frames
        self._stacks: dict[str | None, Array] = {}

    def __call__(self, observation: Any, key: str | None = None) -> Any:
        if isinstance(observation, dict):
            return {name: self(part, name) for name, part in observation.items()}
        if key not in self._stacks:
            self._stacks[key] = np.tile(np.zeros_like(observation), self._frames)
        older = self._stacks[key][..., observation.shape[-1] :]
        self._stacks[key] = np.concatenate([older, observation], axis=-1)
        return self._stacks[key]


def frames_in(stacked: spaces.Space[Any], single: spaces.Space[Any]) -> int:
    """How many observations of `single` VecFrameStack joins into one of `stacked`, or 0."""
    if stacked == single:
        return 1
    if isinstance(stacked, spaces.Dict) and isinstance(single, spaces.Dict):
        counts = {frames_in(stacked[key], single[key]) for key in stacked.keys() & single.keys()}
        return counts.pop() if len(counts) == 1 and stacked.keys() == single.keys() else 0
    if not (isinstance(stacked, spaces.Box) and isinstance(single, spaces.Box) and single.shape):
        return 0
    frames = int(np.prod(stacked.shape)) // int(np.prod(single.shape))
    ends = (single.low, stacked.low), (single.high, stacked.high)
    return frames if all(np.array_equal(a.repeat(frames, -1), b) for a, b in ends) else 0


def last_frame(observations: Any, space: spaces.Space[Any]) -> Array | None:
    """The newest flat observation of each env in a batch, or None if any is outside the space."""
    if isinstance(space, spaces.Dict):
        space = space["observations"]
    if isinstance(observations, dict):
        observations = observations.get("observations")
    size = spaces.flatdim(space)
    if np.ndim(observations) != 2 or observations.shape[1] % size:
        return None
    frames = observations[:, -size:]
    return frames if within(frames, space) else None


def within(observations: Any, space: spaces.Space[Any]) -> bool:
    """Whether a batch of observations keeps to the bounds of each Box in the space."""
    if isinstance(space, spaces.Dict):
        return all(within(observations[key], part) for key, part in space.items())
    if not isinstance(space, spaces.Box):
        return True
    return bool(((observations >= space.low) & (observations <= space.high)).all())
