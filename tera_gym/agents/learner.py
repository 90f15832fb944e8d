"""What training needs from an algorithm."""

import abc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from torch import Tensor

from tera_gym._arrays import Array
from tera_gym._version import __version__
from tera_gym.agents.recipe import Recipe
from tera_gym.family import Env, Policy
from tera_gym.files import run_files


class Learner(abc.ABC):
    """An algorithm, `steps` of the way through a recipe.

    Attributes:
        file_name: Of its best weights, in the run's folder.
    """

    file_name = run_files.AGENT

    def __init__(self, recipe: Recipe, steps: int) -> None:
        self.recipe, self.steps = recipe, steps
        # A resumed run must not meet the same instances again.
        self._seeds = np.random.default_rng([recipe.seed, steps])

    @classmethod
    def check_wrapped(cls, recipe: Recipe, env: Env) -> None:
        """Refuse wrappers that it cannot learn under. One that takes any also has a `policy`."""
        raise ValueError(
            f"The algorithm {recipe.algorithm!r} cannot train under wrappers; leave them out, or "
            "use a stock algorithm, such as ppo."
        )

    def policy(self, scenario: int, env: Env) -> Policy:
        """As `act`, for one episode of a wrapped env."""
        raise NotImplementedError

    def new_seed(self) -> int:
        """The next seed of this run."""
        return int(self._seeds.integers(2**31))

    def training_record(self, score: float) -> dict[str, Any]:
        """How weights with this validation score were made, for their file."""
        return self.recipe.to_json() | {
            "scenario": self.recipe.scenario_names,
            "steps_taken": self.steps,
            "validation_score": score,
            "tera_gym": __version__,
        }

    @abc.abstractmethod
    def learn(self, logger: Logger, tick: Callable[[], None]) -> None:
        """Train to the recipe's end, and call `tick` whenever `steps` has grown."""

    @abc.abstractmethod
    def act(self, scenario: int, observations: Array, masks: Array | None) -> Array:
        """Deterministic actions for a batch from the recipe's scenario with this index."""

    @abc.abstractmethod
    def save(self, path: Path, score: float) -> None:
        """Write the weights, which reached this validation score, atomically."""

    @abc.abstractmethod
    def parameters(self) -> dict[str, Tensor]:
        """The tensors that it learns, by name, sharing their memory."""

    def optimizers(self) -> dict[str, torch.optim.Optimizer]:
        """Its torch optimizers by name, if it has any."""
        return {}

    def state(self) -> dict[str, Tensor]:
        """All that a checkpoint holds."""
        return self.parameters() | {
            f"optimizer/{name}/{index}/{key}": value
            for name, optimizer in self.optimizers().items()
            for index, moments in optimizer.state_dict()["state"].items()
            for key, value in moments.items()
        }

    def restore(self, state: dict[str, Tensor]) -> None:
        """The inverse of `state`. It also takes an agent file's tensors, without a critic."""
        for name, parameter in self.parameters().items():
            if state.get(name, parameter).shape != parameter.shape:
                raise ValueError("The weights are of a network of another size; train a new one.")
            parameter.copy_(state.get(name, parameter))
        for name, optimizer in self.optimizers().items():
            moments: dict[int, dict[str, Any]] = {}
            for path in filter(lambda path: path.startswith(f"optimizer/{name}/"), state):
                *_, index, key = path.split("/")
                moments.setdefault(int(index), {})[key] = state[path]
            optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})


class CountSteps(BaseCallback):
    """Keeps a learner's `steps` up to date while Stable-Baselines3 trains."""

    def __init__(self, learner: Learner, tick: Callable[[], None]) -> None:
        super().__init__()
        self._learner, self._tick = learner, tick

    def _on_step(self) -> bool:
        self._learner.steps += self.model.n_envs
        self._tick()
        return True
