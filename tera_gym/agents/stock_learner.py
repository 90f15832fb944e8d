"""Stable-Baselines3's algorithms with their MLP policies, and default or tuned settings."""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize
from torch import Tensor

from tera_gym._arrays import Array
from tera_gym._wrappers import layers_of, names_of
from tera_gym.agents.learner import CountSteps, Learner
from tera_gym.agents.parts import parts_of
from tera_gym.agents.recipe import Recipe
from tera_gym.agents.vec_env import make_vec_env
from tera_gym.family import Env, Policy
from tera_gym.files import run_files
from tera_gym.files.atomic import atomic_write

# The class, the number of envs and any settings. PPO keeps its usual 2,048 steps per update.
_STOCK: dict[str, tuple[Any, int, dict[str, Any]]] = {
    "ppo": (PPO, 8, {"n_steps": 256}),
    "maskable-ppo": (MaskablePPO, 8, {"n_steps": 256}),
    "a2c": (A2C, 8, {}),
    "dqn": (DQN, 1, {}),
    "sac": (SAC, 1, {}),
}
_MOST_REPLAY_ENTRIES = 200_000_000  # observations times their size, about 1.6 GB


class StockLearner(Learner):
    """A checkpoint leaves out any replay buffer and scale of rewards. Resuming finds them anew.

    Attributes:
        stock: The algorithm, if the recipe has another name for it.
        network: Its policy's class, in place of the MLP.
    """

    file_name = run_files.MODEL
    stock: str | None = None
    network: Any = None

    def __init__(self, recipe: Recipe, steps: int) -> None:
        super().__init__(recipe, steps)
        algorithm, n_envs, settings = _STOCK[self.stock or recipe.algorithm]
        own = parts_of(recipe.task).algorithms[recipe.algorithm].settings
        tuned = copy.deepcopy(dict(recipe.hyperparameters or own))  # A2C writes into policy_kwargs
        env = _envs_for(recipe, tuned.pop("n_envs", n_envs))
        self._scaling: Any = None  # a VecNormalize that scales observations
        if normalize := tuned.pop("normalize", None):
            env = VecNormalize(env, gamma=tuned["gamma"], **normalize)
            self._scaling = env if env.norm_obs else None
        if algorithm in (DQN, SAC):
            size = spaces.flatdim(env.observation_space)
            settings = {"buffer_size": min(1_000_000, _MOST_REPLAY_ENTRIES // size)}
        settings = settings | tuned
        policy = self.network or (
            "MultiInputPolicy" if isinstance(env.observation_space, spaces.Dict) else "MlpPolicy"
        )
        self._model = algorithm(policy, env, seed=self.new_seed(), device="cpu", **settings)
        self._model.num_timesteps = steps

    @classmethod
    def check_wrapped(cls, recipe: Recipe, env: Env) -> None:
        if recipe.shaping:
            raise ValueError("shaping is for a bare env; give RegretShaping among the wrappers.")
        for name in names_of([each for each in layers_of(env) if "obs_rms" in vars(each)]):
            raise ValueError(
                f"{name} keeps running statistics, which a run does not store; leave it out, or "
                "train with Stable-Baselines3 itself and its VecNormalize."
            )

    def learn(self, logger: Logger, tick: Callable[[], None]) -> None:
        self._model.set_logger(logger)
        self._model.learn(
            self.recipe.steps - self.steps, CountSteps(self, tick), reset_num_timesteps=False
        )

    def act(self, scenario: int, observations: Array, masks: Array | None) -> Array:
        masked = {"action_masks": masks} if isinstance(self._model, MaskablePPO) else {}
        if self._scaling:
            observations = self._scaling.normalize_obs(observations)
        return self._model.predict(observations, deterministic=True, **masked)[0]

    def policy(self, scenario: int, env: Env) -> Policy:
        masked = isinstance(self._model, MaskablePPO)
        masks = env.get_wrapper_attr("action_masks") if masked else lambda: None
        return lambda observation: self.act(scenario, observation, masks())

    def save(self, path: Path, score: float) -> None:
        with atomic_write(path) as draft, draft.open("wb") as file:
            self._model.save(file)
            if self._scaling:
                with atomic_write(path.with_name(run_files.STATISTICS)) as statistics:
                    self._scaling.save(str(statistics))

    def state(self) -> dict[str, Tensor]:
        moments = vars(self._scaling.obs_rms) if self._scaling else {}
        return super().state() | {
            f"observations/{name}": torch.tensor(value, dtype=torch.float64)
            for name, value in moments.items()
        }

    def restore(self, state: dict[str, Tensor]) -> None:
        super().restore(state)
        for name in vars(self._scaling.obs_rms) if self._scaling else ():
            setattr(self._scaling.obs_rms, name, state[f"observations/{name}"].numpy()[()])

    def parameters(self) -> dict[str, Tensor]:
        tensors = dict(self._model.policy.state_dict())
        if isinstance(self._model, SAC) and self._model.log_ent_coef is not None:
            tensors["log_ent_coef"] = self._model.log_ent_coef.detach()
        return tensors

    def optimizers(self) -> dict[str, torch.optim.Optimizer]:
        model = self._model
        if isinstance(model, SAC) and model.ent_coef_optimizer is not None:
            return {
                "actor": model.actor.optimizer,
                "critic": model.critic.optimizer,
                "entropy": model.ent_coef_optimizer,
            }
        return {"policy": model.policy.optimizer}


def _envs_for(recipe: Recipe, count: int) -> VecEnv:
    """The native batch, or single envs if there are wrappers."""
    (scenario,) = recipe.scenarios
    if recipe.wrappers:
        return DummyVecEnv([lambda: Monitor(recipe.env(scenario))] * count)
    keywords = {"scenario": scenario, "action": recipe.action}
    return make_vec_env(recipe.task, count, shaping=recipe.shaping, **keywords)
