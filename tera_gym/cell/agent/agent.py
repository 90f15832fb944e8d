"""Trained agents: their files, and playing them."""

import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnv

from tera_gym import _checks
from tera_gym.agents.tensor_files import read_tensors, write_tensors
from tera_gym.cell.agent.inference import best_action, weights_of
from tera_gym.cell.agent.network import SetNetwork
from tera_gym.cell.agent.policy import SetPolicy
from tera_gym.cell.envs import Layout
from tera_gym.cell.envs.observations import HEADER
from tera_gym.cell.problem.task import Task, as_task

AGENT_FILE = "agent.safetensors"
SHIPPED = Path(__file__).parent / "weights"


class Agent:
    """A deterministic policy that reads nothing but the observation, or a batch of them."""

    def __init__(self, network: SetNetwork, layout: Layout) -> None:
        self._weights = weights_of(network)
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


def load_policy(env: Any, path: str | os.PathLike[str] | None = None) -> Agent:
    """The shipped agent for the env's task, or the one in an agent file or a run's folder.

    Args:
        env: A single or vector env with discrete actions, of any size.
    """
    task, action_mode, layout = (
        _attribute(env, name) for name in ("task", "action_mode", "layout")
    )
    if action_mode != "discrete":
        raise ValueError(
            f'The env has action={action_mode!r}, but agents play action="discrete"; '
            "make it with that."
        )
    file = (
        SHIPPED / f"{task.name}.safetensors"
        if path is None
        else _agent_file(Path(path).expanduser())
    )
    settings, tensors = read_tensors(file, "agent")
    if settings["task"] != task.env_id:
        raise ValueError(
            f"{file} holds an agent for {settings['task']}, but the env is {task.env_id}; "
            f"use the task {as_task(settings['task']).name!r} or another agent."
        )
    with torch.random.fork_rng(
        []
    ):  # making a network draws weights, which the caller must not notice
        network = SetNetwork(settings["width"], settings["depth"])
    network.load_state_dict(tensors)
    return Agent(network, layout)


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
    write_agent(Path(path), policy.network, as_task(task))


def write_agent(
    path: Path, network: SetNetwork, task: Task, training: dict[str, Any] | None = None
) -> None:
    """Write an agent file. `training` says how the weights were made."""
    for name, tensor in network.state_dict().items():
        _checks.array(f"The network's {name}", tensor.cpu().numpy(), -1e30, 1e30)
    settings = {
        "task": task.env_id,
        "width": network.width,
        "depth": network.depth,
        "training": training,
    }
    write_tensors(path, "agent", settings, network.state_dict())


def _attribute(env: Any, name: str) -> Any:
    try:
        return env.get_attr(name, 0)[0] if isinstance(env, VecEnv) else getattr(env.unwrapped, name)
    except AttributeError:
        raise ValueError(
            f"env is {env!r:.60}; give a tera-gym env, as gymnasium.make returns."
        ) from None


def _agent_file(path: Path) -> Path:
    if path.is_dir():
        path = path / AGENT_FILE
    if path.suffix == ".zip" and zipfile.is_zipfile(path):
        raise ValueError(
            f"{path} is a Stable-Baselines3 zip, which can run code and is not loaded here; "
            "if you trust it, load it with its algorithm or pass it to tera-gym benchmark --model."
        )
    return path
