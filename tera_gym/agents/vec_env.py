"""Stable-Baselines3's `VecEnv` over the native batch."""

import time
from collections.abc import Sequence
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from tera_gym import _checks
from tera_gym.cell.envs import TeraVectorEnv
from tera_gym.cell.envs.episode import REWARD_UNIT
from tera_gym.cell.problem.task import Task
from tera_gym.cell.wrappers import VectorRegretShaping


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
    native = TeraVectorEnv(n_envs, env_id, autoreset_mode=AutoresetMode.SAME_STEP, **keywords)
    shaped = _checks.flag("shaping", shaping)
    env = _BatchVecEnv(VectorRegretShaping(native, relative=True) if shaped else native)
    if seed is not None:
        env.seed(_checks.integer("seed", seed, 0))
    return env


class _BatchVecEnv(VecEnv):
    def __init__(self, env: TeraVectorEnv | VectorRegretShaping) -> None:
        self._env, self._native = env, cast(TeraVectorEnv, env.unwrapped)
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self.metadata["render_fps"] = env.metadata["render_fps"]
        self._lengths = np.zeros(env.num_envs, np.int64)
        self._started = time.time()
        self._actions: Any = None

    def reset(self) -> Any:
        if not any(self._options):
            observations, infos = self._env.reset(seed=self._seeds)
        else:
            observations, infos = self._env.reset(seed=self._seeds, options=self._merged_options())
        self._reset_seeds()
        self._reset_options()
        self._lengths[:] = 0
        self.reset_infos = _unbatched(infos)
        return observations

    def _merged_options(self) -> dict[str, list[Any]]:
        names = {name for options in self._options for name in options}
        return {name: [options.get(name) for options in self._options] for name in names}

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, _, batched = self._env.step(self._actions)
        infos = _unbatched(batched)
        self._lengths += 1
        if "final_info" in batched:
            last_infos = _unbatched(batched["final_info"])
            for i in np.flatnonzero(dones).tolist():
                self.reset_infos[i], infos[i] = infos[i], last_infos[i]
                infos[i]["terminal_observation"] = batched["final_obs"][i]
                infos[i]["episode"] = {
                    "r": infos[i]["transport_capacity"] / REWARD_UNIT,
                    "l": int(self._lengths[i]),
                    "t": time.time() - self._started,
                }
            self._lengths[dones] = 0
        return observations, rewards.astype(np.float32), dones, infos

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self._chosen(self._native.get_attr(attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise ValueError(
            f"{attr_name!r} cannot be set on a batch; pass it to make_vec_env instead."
        )

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        name = _checks.choice("env method", method_name, ["action_masks", "render"])
        return self._chosen(self._native.call(name), indices)

    def _chosen(self, values: Sequence[Any], indices: VecEnvIndices) -> list[Any]:
        return [values[i] for i in self._get_indices(indices)]

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        # The infos carry Monitor's episode statistics, and evaluate_policy asks so to find out.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        return self.env_method("render")

    def close(self) -> None:
        self._env.close()


def _unbatched(infos: dict[str, Any]) -> list[dict[str, Any]]:
    columns = infos["action_mask"], infos["repaired"].tolist(), infos["transport_capacity"].tolist()
    return [
        {
            "action_mask": mask,
            "repaired": repaired,
            "transport_capacity": capacity,
            "TimeLimit.truncated": False,
        }
        for mask, repaired, capacity in zip(*columns, strict=True)
    ]
