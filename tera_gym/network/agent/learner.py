"""The network's own learner: a policy gradient from random weights, and a supervised forecast."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor

from tera_gym._arrays import Array
from tera_gym.agents.learner import Learner
from tera_gym.agents.loading import write_agent
from tera_gym.agents.recipe import Recipe
from tera_gym.family import Env, Policy
from tera_gym.network.agent import credit
from tera_gym.network.agent.agent import Agent
from tera_gym.network.agent.columns import CLUES, COLUMNS
from tera_gym.network.agent.forecast import blocked_shares
from tera_gym.network.agent.perceptron import Layers, first_layers
from tera_gym.network.agent.policy import first_weights
from tera_gym.network.agent.rollouts import Rollouts
from tera_gym.network.agent.soap import Soap
from tera_gym.network.agent.wrapped_rollouts import WrappedRollouts
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.scenario import draw_instance, next_key

_EPISODES_PER_INSTANCE = 8
_LONG_RUN_STEPS = 10_000_000  # from here on, an update takes two instances
_RATE = 0.25  # over the root of the number of updates
_MOST_RATE = 0.02
_MOST_RETRAINING_RATE = 0.0015  # a higher one undoes trained weights faster than it improves them
_FORECASTS_PER_INSTANCE = 1024
_CRITIC_SIZES = (COLUMNS, 64, 32, 2)


class GraphLearner(Learner):
    """It plays each instance several times, and learns from how the episodes differ."""

    sensing = True

    def __init__(self, recipe: Recipe, steps: int) -> None:
        super().__init__(recipe, steps)
        self._generator = np.random.default_rng(self.new_seed())
        self._weights = first_weights(self._generator)
        self._critic = first_layers(self._generator, *_CRITIC_SIZES)
        # The compiled policy reads the memory that torch updates.
        self._tensors = {
            f"{network}.{name}": torch.from_numpy(array).requires_grad_()
            for network, layers in (self._weights._asdict() | {"critic": self._critic}).items()
            for name, array in layers._asdict().items()
        }
        self._optimizer = Soap(self._tensors.values())
        self._envs: list[Any] = [recipe.env(scenario) for scenario in recipe.scenarios]
        self._agents = [
            Agent(self._weights, self.sensing, env.unwrapped.layout) for env in self._envs
        ]

    @classmethod
    def check_wrapped(cls, recipe: Recipe, env: Env) -> None:
        """Most faults show only in play, so it tries one episode."""
        generator = np.random.default_rng(0)
        rollouts = WrappedRollouts(env, draw_instance(recipe.scenarios[0], 0), cls.sensing, 0)
        rollouts.play(first_weights(generator), first_layers(generator, *_CRITIC_SIZES), 0)

    def outputs(self, network: str, rows: Array) -> Tensor:
        """`perceptron.outputs_of` in torch, for its gradient."""
        first, second, last = (self._tensors[f"{network}.{name}"] for name in Layers._fields)
        return torch.relu(torch.relu(torch.from_numpy(rows) @ first) @ second) @ last

    def learn(self, logger: Logger, tick: Callable[[], None]) -> None:
        end = self.recipe.steps
        instances = 1 if end < _LONG_RUN_STEPS else 2
        slots = np.mean([self._draw(each).n_slots for each in range(len(self._envs))])
        updates = end / (instances * _EPISODES_PER_INSTANCE * slots)
        most = _MOST_RATE if self.recipe.start_from is None else _MOST_RETRAINING_RATE
        rate = min(_RATE / math.sqrt(updates), most)
        while self.steps < end:
            left = 1 - self.steps / end
            for _ in range(instances):
                self._play(int(self._generator.integers(len(self._envs))), left)
            # It rises over the first hundredth of the run, and then falls to zero.
            self._optimizer.param_groups[0]["lr"] = rate * min(100 * self.steps / end, left)
            self._optimizer.step()
            self._optimizer.zero_grad()
            tick()

    def _draw(self, scenario: int) -> NetworkInstance:
        setting = self.recipe.scenarios[scenario]
        if isinstance(setting, NetworkInstance):
            return setting
        return draw_instance(setting, next_key(self._generator))

    def _play(self, scenario: int, left: float) -> None:
        """Add one instance's gradients. `left` is the share of the run that is still to come."""
        instance = self._draw(scenario)
        rollouts = (
            WrappedRollouts(self._envs[scenario], instance, self.sensing, self.new_seed())
            if self.recipe.wrappers
            else Rollouts(instance, self.sensing, self._weights.blockage)
        )
        trajectories = [
            rollouts.play(self._weights, self._critic, next_key(self._generator))
            for _ in range(_EPISODES_PER_INSTANCE)
        ]
        self.steps += sum(len(trajectory.steps) for trajectory in trajectories)
        self._fit_forecasts(rollouts)
        for network, (rows, gradients) in credit.policy_gradients(
            trajectories, instance.n_aps, left
        ).items():
            self.outputs(network, rows).backward(torch.from_numpy(-gradients.astype(np.float32)))

    def _fit_forecasts(self, rollouts: Rollouts | WrappedRollouts) -> None:
        """Toward what the episode's later observations show."""
        chosen = self._generator.integers(rollouts.blocked.size, size=_FORECASTS_PER_INSTANCE)
        shares = torch.from_numpy(blocked_shares(rollouts.blocked, chosen))
        logits = self.outputs("blockage", rollouts.clues.reshape(-1, CLUES)[chosen])
        logits.backward((logits.detach().sigmoid() - shares).nan_to_num())

    def act(self, scenario: int, observations: Array, masks: Array | None) -> Array:
        return self._agents[scenario](observations)

    def policy(self, scenario: int, env: Env) -> Policy:
        return self._agents[scenario].playing(env)

    def save(self, path: Path, score: float) -> None:
        settings = {"sensing": self.sensing, "training": self.training_record(score)}
        tensors = {n: x for n, x in self.parameters().items() if not n.startswith("critic.")}
        write_agent(path, self.recipe.task, settings, tensors)

    def parameters(self) -> dict[str, Tensor]:
        return {name: tensor.detach() for name, tensor in self._tensors.items()}

    def optimizers(self) -> dict[str, torch.optim.Optimizer]:
        return {"soap": self._optimizer}


class BlindLearner(GraphLearner):
    """The same without the clearances and closing speeds, to show what sensing is worth."""

    sensing = False
