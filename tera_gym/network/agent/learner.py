"""The network's own learner: imitation of `replan`, and then REINFORCE on the true reward."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor

from tera_gym._arrays import Array
from tera_gym.agents.learner import Learner
from tera_gym.agents.loading import write_agent
from tera_gym.agents.recipe import Recipe
from tera_gym.network.agent.agent import Agent
from tera_gym.network.agent.imitation import ENVS, Lessons, imitation_loss
from tera_gym.network.agent.perceptron import LOG_WEIGHT, first_weights
from tera_gym.network.agent.rollouts import Experience, explore
from tera_gym.network.draws import draw_instance
from tera_gym.network.envs import NetworkEnv
from tera_gym.network.instance import NetworkInstance
from tera_gym.network.scenario import next_key

_RATE = 4e-3
_RATE_AFTER_IMITATION = 3e-4
_UPDATES_PER_SLOT = 2  # of imitation
_EPISODES_PER_INSTANCE = 8
_MOST_INSTANCES = 8  # in one update
_STEPS_PER_INSTANCE = 2_000_000  # a run takes one instance per update for so many of its steps
# Priorities are sampled far more often than moves, and their noise would drown the moves' signal.
_PRIORITY_SHARE = 0.08


class GraphLearner(Learner):
    """A checkpoint leaves out the lessons kept for imitation, which fill again on resuming."""

    sensing = True

    def __init__(self, recipe: Recipe, steps: int) -> None:
        super().__init__(recipe, steps)
        self._generator = np.random.default_rng(self.new_seed())
        self._weights = first_weights(self._generator)
        # The compiled policy reads the memory that torch updates.
        self._tensors = {
            name: torch.from_numpy(array).requires_grad_()
            for name, array in self._weights._asdict().items()
        }
        self._optimizers = {
            stage: torch.optim.Adam(self._tensors.values(), betas=(0.9, 0.995))
            for stage in ("imitation", "reinforcement")
        }
        self._agents = [
            Agent(self._weights, self.sensing, NetworkEnv(scenario=scenario).layout)
            for scenario in recipe.scenarios
        ]

    def outputs(self, own: Tensor, other: Tensor) -> Tensor:
        """`perceptron.outputs_of` in torch, for its gradient."""
        w = self._tensors
        first = torch.relu(own @ w["own"] + other @ w["other"])
        return torch.relu(first @ w["hidden"] + w["hidden_bias"]) @ w["out"] + w["out_bias"]

    def learn(self, logger: Logger, tick: Callable[[], None]) -> None:
        if self.steps < self.recipe.imitation_steps:
            self._imitate(tick)
        self._reinforce(tick)

    def _imitate(self, tick: Callable[[], None]) -> None:
        sources = [Lessons(each, self.sensing, self.new_seed()) for each in self.recipe.scenarios]
        while self.steps < self.recipe.imitation_steps:
            lessons = sources[self._generator.integers(len(sources))]
            lessons.play(self._weights)
            for _ in range(_UPDATES_PER_SLOT):
                rows, aps, targets = lessons.sample()
                imitation_loss(self.outputs(rows[:, :1], rows[:, 1:]), aps, targets).backward()
                self._update("imitation", _RATE, self.steps / self.recipe.imitation_steps)
            self.steps += ENVS
            tick()

    def _reinforce(self, tick: Callable[[], None]) -> None:
        start, end = self.recipe.imitation_steps, self.recipe.steps
        instances = int(np.clip((end - start) // _STEPS_PER_INSTANCE, 1, _MOST_INSTANCES))
        rate = _RATE_AFTER_IMITATION if start else _RATE
        while self.steps < end:
            done = (self.steps - start) / (end - start)
            for _ in range(instances):
                instance = self._draw()
                keys = [next_key(self._generator) for _ in range(_EPISODES_PER_INSTANCE)]
                for experience in explore(instance, self._weights, self.sensing, keys):
                    self._add_gradient(experience)
                self.steps += len(keys) * instance.n_slots
            self._update("reinforcement", rate, done)
            tick()

    def _draw(self) -> NetworkInstance:
        setting = self.recipe.scenarios[self._generator.integers(len(self.recipe.scenarios))]
        if isinstance(setting, NetworkInstance):
            return setting
        return draw_instance(setting, next_key(self._generator))

    def _add_gradient(self, experience: Experience) -> None:
        pairs = torch.from_numpy(experience.pairs)
        slopes = np.zeros((len(pairs), 2), np.float32)
        slopes[np.arange(len(pairs)), experience.outputs] = experience.slopes
        slopes[:, LOG_WEIGHT] *= _PRIORITY_SHARE
        self.outputs(pairs[:, 0], pairs[:, 1]).backward(torch.from_numpy(-slopes))

    def _update(self, stage: str, rate: float, done: float) -> None:
        """One step of Adam. The rate falls to zero over the stage's last two thirds."""
        optimizer = self._optimizers[stage]
        optimizer.param_groups[0]["lr"] = rate * min(1.0, 1.5 * (1 - done))
        optimizer.step()
        optimizer.zero_grad()

    def act(self, scenario: int, observations: Array, masks: Array | None) -> Array:
        return self._agents[scenario](observations)

    def save(self, path: Path, score: float) -> None:
        settings = {"sensing": self.sensing, "training": self.training_record(score)}
        write_agent(path, self.recipe.task, settings, self.parameters())

    def parameters(self) -> dict[str, Tensor]:
        return {name: tensor.detach() for name, tensor in self._tensors.items()}

    def optimizers(self) -> dict[str, torch.optim.Optimizer]:
        return dict(self._optimizers)


class BlindLearner(GraphLearner):
    """The same without the clearances and closing speeds, to show what sensing is worth."""

    sensing = False
