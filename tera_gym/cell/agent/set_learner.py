"""The set policy: imitation of the optimum, then MaskablePPO. Its scenarios take turns."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import cast

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from torch import Tensor

from tera_gym._arrays import Array
from tera_gym.agents.learner import CountSteps, Learner
from tera_gym.agents.recipe import Recipe
from tera_gym.agents.vec_env import make_vec_env
from tera_gym.cell.agent.agent import write_network
from tera_gym.cell.agent.imitation import Imitation
from tera_gym.cell.agent.network import SetNetwork
from tera_gym.cell.agent.policy import SetPolicy
from tera_gym.cell.envs import TeraVectorEnv
from tera_gym.cell.problem import Setting

_SUBWINDOWS_PER_STEP = 5120  # over all envs, so that each scenario's turn costs about the same
_MOST_ENVS = 256
_ROLLOUT_STEPS = 32
_MINIBATCHES = 8
_EPOCHS = 2
_GAE_LAMBDA = 0.8
_RATE_FROM_SCRATCH, _RATE_AFTER_IMITATION = 2e-3, 3e-4


class SetLearner(Learner):
    """One MaskablePPO model for each scenario. They share their network and their optimizer."""

    def __init__(self, recipe: Recipe, steps: int) -> None:
        super().__init__(recipe, steps)
        self._models = [self._model_for(scenario) for scenario in recipe.scenarios]
        self._network = SetNetwork()
        self._optimizers: dict[str, torch.optim.Optimizer] = {
            stage: torch.optim.Adam(self._network.parameters(), betas=(0.9, 0.99), fused=True)
            for stage in ("imitation", "ppo")
        }
        for model in self._models:
            policy = cast(SetPolicy, model.policy)
            policy.network, policy.optimizer = self._network, self._optimizers["ppo"]

    def _model_for(self, scenario: Setting) -> MaskablePPO:
        n_envs = max(2, min(_MOST_ENVS, _SUBWINDOWS_PER_STEP // len(scenario.frequencies_hz)))
        return MaskablePPO(
            SetPolicy,
            make_vec_env(self.recipe.task, n_envs, shaping=self.recipe.shaping, scenario=scenario),
            learning_rate=self._ppo_learning_rate,
            n_steps=_ROLLOUT_STEPS,
            batch_size=n_envs * _ROLLOUT_STEPS // _MINIBATCHES,
            n_epochs=_EPOCHS,
            gamma=1.0,
            gae_lambda=_GAE_LAMBDA,
            seed=self.new_seed(),
            device="cpu",
        )

    def _ppo_learning_rate(self, _: float) -> float:
        recipe = self.recipe
        left = (recipe.steps - self.steps) / max(recipe.steps - recipe.imitation_steps, 1)
        peak = _RATE_AFTER_IMITATION if recipe.imitation_steps else _RATE_FROM_SCRATCH
        return peak * min(max(left, 0.05), 1.0)

    def learn(self, logger: Logger, tick: Callable[[], None]) -> None:
        self._imitate(tick)
        models = itertools.cycle(self._models)
        while self.steps < self.recipe.steps:
            model = next(models)
            model.set_logger(logger)
            model.num_timesteps = self.steps
            model.learn(
                model.n_envs * model.n_steps, CountSteps(self, tick), reset_num_timesteps=False
            )

    def _imitate(self, tick: Callable[[], None]) -> None:
        recipe = self.recipe
        envs = (
            TeraVectorEnv(
                model.n_envs, recipe.task.name, scenario=scenario, autoreset_mode="same_step"
            )
            for model, scenario in zip(self._models, recipe.scenarios, strict=True)
        )
        turns = itertools.cycle(Imitation(env, self.new_seed()) for env in envs)
        while self.steps < recipe.imitation_steps:
            progress = self.steps / recipe.imitation_steps
            self.steps += next(turns).update(self._network, self._optimizers["imitation"], progress)
            tick()

    def act(self, scenario: int, observations: Array, masks: Array | None) -> Array:
        return self._models[scenario].predict(observations, deterministic=True)[0]

    def save(self, path: Path, score: float) -> None:
        write_network(path, self._network, self.recipe.task, self.training_record(score))

    def parameters(self) -> dict[str, Tensor]:
        return dict(self._network.state_dict())

    def optimizers(self) -> dict[str, torch.optim.Optimizer]:
        return self._optimizers
