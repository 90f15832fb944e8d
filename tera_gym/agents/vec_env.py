"""Stable-Baselines3's `VecEnv` over the native batch."""

import time
import warnings
from collections.abc import Sequence
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from tera_gym import _checks
from tera_gym.channel.link_budget import REWARD_UNIT
from tera_gym.family import Task, as_task, family_of
from tera_gym.vector import NativeVectorEnv, rows
from tera_gym.vector.members import reset_one


def make_vec_env(
    env_id: str | Task = "TeraIoT-v0",
    n_envs: int = 1,
    seed: int | None = None,
    *,
    shaping: bool = False,
    env_kwargs: dict[str, Any] | None = None,
    **more_env_kwargs: Any,
) -> VecEnv:
    """`n_envs` envs for Stable-Baselines3, with masks and episode statistics.

    Args:
        env_id: An env id, or the short name of its task.
        seed: Env i plays the episodes of a single env seeded `seed + i`.
        shaping: Train on `VectorRegretShaping(relative=True)`. Episode statistics stay true TC.
        env_kwargs: The env's keywords, such as `scenario`. They may also be given directly.
    """
    keywords = (env_kwargs or {}) | more_env_kwargs
    if "autoreset_mode" in keywords:
        raise ValueError(
            "Stable-Baselines3 always resets in the same step; leave out autoreset_mode."
        )
    n_envs = _checks.integer("n_envs", n_envs, 1)
    task = as_task(env_id)
    family = family_of(task)
    batch = family.vector_env(n_envs, task, autoreset_mode=AutoresetMode.SAME_STEP, **keywords)
    if _checks.flag("shaping", shaping):
        if family.shaped is None:
            raise ValueError(f"{task.env_id} has no shaped reward; leave out shaping.")
        batch = family.shaped(batch)
    if isinstance(batch.single_action_space, gymnasium.spaces.Dict):
        raise ValueError(
            f"Stable-Baselines3 has no Dict actions, which action={keywords['action']!r} gives; "
            "choose another action mode."
        )
    env = _BatchVecEnv(batch)
    if seed is not None:
        env.seed(_checks.integer("seed", seed, 0))
    return env


class _BatchVecEnv(VecEnv):
    """Behaves as a `DummyVecEnv` of `Monitor`ed envs. `env` must reset in the same step.

    An episode's return is read from `info["transport_capacity"]`, which no shaping changes.
    """

    def __init__(self, env: VectorEnv) -> None:
        self._env, self._native = env, cast(NativeVectorEnv, env.unwrapped)
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self.metadata = {key: env.metadata[key] for key in ("render_modes", "render_fps")}
        self._lengths = np.zeros(env.num_envs, np.int64)
        self._started = time.time()
        self._actions: Any = None

    def reset(self) -> Any:
        given = rows.one_each("dicts of options", self._options, self.num_envs)
        names = {name for options in given for name in options or ()}
        _checks.keywords("reset option", names, ["instance"])
        merged = {name: [(options or {}).get(name) for options in given] for name in names}
        observations, infos = self._env.reset(seed=self._seeds, options=merged)  # type: ignore[arg-type]
        self._reset_seeds()
        self._reset_options()
        self._lengths[:] = 0
        self.reset_infos = rows.unbatched(infos)
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, _, batched = self._env.step(self._actions)
        infos = rows.unbatched(batched)
        self._lengths += 1
        if "final_info" in batched:
            ended = rows.where(dones)
            for i, last in zip(ended, rows.unbatched(batched["final_info"], ended), strict=True):
                self.reset_infos[i], infos[i] = infos[i], last
                last["terminal_observation"] = batched["final_obs"][i]
                last["episode"] = {
                    "r": last["transport_capacity"] / REWARD_UNIT,
                    "l": int(self._lengths[i]),
                    "t": time.time() - self._started,
                }
            self._lengths[dones] = 0
        for info in infos:
            info["TimeLimit.truncated"] = False
        return observations, rewards.astype(np.float32), dones, infos

    def _envs(self, indices: VecEnvIndices) -> list[int]:
        envs = range(self.num_envs)
        return [envs[i] for i in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self._native._attributes(self._envs(indices), attr_name)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._native._set(attr_name, dict.fromkeys(self._envs(indices), value))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        envs = self._envs(indices)
        if method_name != "reset":
            return self._native._call(envs, method_name, args, kwargs)
        self._lengths[envs] = 0
        return [reset_one(self._env, i, *args, **kwargs) for i in envs]

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        # The infos carry Monitor's episode statistics, and evaluate_policy asks so to find out.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        if self.render_mode != "rgb_array":
            warnings.warn(
                f'Images need render_mode="rgb_array", not {self.render_mode!r}.', stacklevel=2
            )
            return [None] * self.num_envs
        return self.env_method("render")

    def close(self) -> None:
        self._env.close()
