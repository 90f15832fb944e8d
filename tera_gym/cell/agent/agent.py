"""Trained set networks: their files, and playing them."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tera_gym import family
from tera_gym._observing import BuiltInPolicy, Reading
from tera_gym.agents.loading import env_attribute, write_agent
from tera_gym.cell.agent.inference import best_action, weights_of
from tera_gym.cell.agent.network import SetNetwork
from tera_gym.cell.agent.policy import SetPolicy
from tera_gym.cell.envs import Layout
from tera_gym.cell.envs.observations import HEADER, layout_for, section_starts
from tera_gym.cell.methods.sound_observation import measured_in, sound_observation
from tera_gym.cell.problem.task import Task, as_task

SHIPPED = Path(__file__).parent / "weights"


class Agent(BuiltInPolicy):
    """A deterministic policy that decides from the observation, or a batch of them.

    Args:
        env: The single env or the batch whose wrappers it looks through.
    """

    takes_batches, action_mode = True, "discrete"

    def __init__(self, network: SetNetwork, layout: Layout, task: Task, env: Any = None) -> None:
        super().__init__(env)
        self.task, self._weights = task, weights_of(network)  # `score` refuses another task
        self._layout = layout

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_size" in state:  # pickled when it kept only the layout's sizes
            count = state["_n_subwindows"]
            self._layout = layout_for(count, state["_size"] - section_starts(count)[-1])

    def act(self, reading: Reading, row: int) -> int:
        layout = self.layout
        if reading.env is None or not reading.env._running:
            flat = sound_observation(layout, self.task, reading.flat)
        else:
            flat = measured_in(reading.env, reading)
        return best_action(self._weights, flat[np.newaxis], layout.gains.stop - HEADER)


def policy_from(env: Any, settings: dict[str, Any], tensors: dict[str, Tensor]) -> Agent:
    """The agent that a file's contents describe, for an env of this size."""
    # Making a network draws weights, which the caller must not notice.
    with torch.random.fork_rng([]):
        network = SetNetwork(settings["width"], settings["depth"])
    network.load_state_dict(tensors)
    return Agent(network, env_attribute(env, "layout"), env_attribute(env, "task"), env)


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
