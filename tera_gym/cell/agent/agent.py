"""Trained set networks: their files, and playing them."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tera_gym import family
from tera_gym.agents.loading import env_attribute, write_agent
from tera_gym.cell.agent.inference import best_action, weights_of
from tera_gym.cell.agent.network import SetNetwork
from tera_gym.cell.agent.policy import SetPolicy
from tera_gym.cell.envs import Layout
from tera_gym.cell.envs.observations import HEADER
from tera_gym.cell.problem.task import Task, as_task

SHIPPED = Path(__file__).parent / "weights"


class Agent:
    """A deterministic policy that reads nothing but the observation, or a batch of them."""

    def __init__(self, network: SetNetwork, layout: Layout, task: Task) -> None:
        self.task, self._weights = task, weights_of(network)  # `score` refuses another task
        self._n_subwindows, self._size = layout.gains.stop - HEADER, layout.size

    def __call__(self, observation: Any) -> Any:
        flat = np.array(
            observation["observations"] if isinstance(observation, dict) else observation,
            np.float32,
            order="C",
        )
        if flat.shape[-1:] != (self._size,) or flat.ndim > 2:
            raise ValueError(
                f"The observation has shape {flat.shape}, but this policy was loaded for one of "
                f"{self._size} entries; call load_policy with the env that it plays."
            )
        if flat.ndim == 1:
            return best_action(self._weights, flat[np.newaxis], self._n_subwindows)
        return np.array(
            [best_action(self._weights, row, self._n_subwindows) for row in flat[:, np.newaxis]]
        )


def policy_from(env: Any, settings: dict[str, Any], tensors: dict[str, Tensor]) -> Agent:
    """The agent that a file's contents describe, for an env of this size."""
    # Making a network draws weights, which the caller must not notice.
    with torch.random.fork_rng([]):
        network = SetNetwork(settings["width"], settings["depth"])
    network.load_state_dict(tensors)
    return Agent(network, env_attribute(env, "layout"), env_attribute(env, "task"))


def save_agent(model: Any, path: str | os.PathLike[str], task: str | Task) -> None:
    """Write a MaskablePPO model with a `SetPolicy` as an agent file that `load_policy` reads.

    Args:
        task: The env id or short name of the task that it was trained on.
    """
    policy = getattr(model, "policy", model)
    if not isinstance(policy, SetPolicy):
        raise ValueError(
            f"The policy is a {type(policy).__name__}, but agent files hold a SetPolicy; "
            "use model.save."
        )
    write_network(Path(path), policy.network, as_task(task))


def write_network(
    path: Path, network: SetNetwork, task: family.Task, training: dict[str, Any] | None = None
) -> None:
    """Write an agent file. `training` says how the weights were made."""
    settings = {"width": network.width, "depth": network.depth, "training": training}
    write_agent(path, task, settings, network.state_dict())
