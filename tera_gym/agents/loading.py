"""Agent files of any family: writing one, and playing it."""

import os
import zipfile
from pathlib import Path
from typing import Any

from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from tera_gym import _checks
from tera_gym.agents.parts import parts_of
from tera_gym.agents.tensor_files import read_tensors, write_tensors
from tera_gym.family import Policy, Task, as_task
from tera_gym.files.run_files import AGENT


def load_policy(env: Any, path: str | os.PathLike[str] | None = None) -> Policy:
    """The shipped agent for the env's task, or the one in an agent file or a run's folder.

    Args:
        env: A single or vector env of any size, with its task's default action mode. Give it with
            its wrappers, so that the agent can look through those that re-encode observations.
    """
    task, action = env_attribute(env, "task"), env_attribute(env, "action_mode")
    parts = parts_of(task)
    if parts.policy_from is None:
        raise ValueError(f"The task {task.name!r} has no agent files; train a stock algorithm.")
    if action != parts.action:
        raise ValueError(
            f'The env has action={action!r}, but agents play action="{parts.action}"; '
            "make it with that."
        )
    return parts.policy_from(env, *read_agent(task, path))


def read_agent(
    task: Task, path: str | os.PathLike[str] | None
) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """The settings and tensors of an agent for this task: the shipped one, or that at a path."""
    file = (
        parts_of(task).shipped_file(task) if path is None else _agent_file(Path(path).expanduser())
    )
    settings, tensors = read_tensors(file, "agent")
    if settings["task"] != task.env_id:
        raise ValueError(
            f"{file} holds an agent for {settings['task']}, but the env is {task.env_id}; "
            f"use the task {as_task(settings['task']).name!r} or another agent."
        )
    return settings, tensors


def write_agent(
    path: Path, task: Task, settings: dict[str, Any], tensors: dict[str, Tensor]
) -> None:
    """Write an agent file, unless a weight has diverged. `settings` are JSON values."""
    for name, tensor in tensors.items():
        _checks.array(f"The network's {name}", tensor.cpu().numpy(), -1e30, 1e30)
    write_tensors(path, "agent", {"task": task.env_id, **settings}, tensors)


def env_attribute(env: Any, name: str) -> Any:
    """An attribute of a tera-gym env, under any wrappers or inside a batch."""
    try:
        if isinstance(env, VecEnv):
            return env.get_attr(name, 0)[0]
        bare = env.unwrapped
        batch = isinstance(bare, SyncVectorEnv | AsyncVectorEnv)
        return bare.get_attr(name)[0] if batch else getattr(bare, name)
    except AttributeError:
        raise ValueError(
            f"env is {env!r:.60}; give a tera-gym env, as gymnasium.make returns."
        ) from None


def _agent_file(path: Path) -> Path:
    if path.is_dir():
        path = path / AGENT
    if path.suffix == ".zip" and zipfile.is_zipfile(path):
        raise ValueError(
            f"{path} is a Stable-Baselines3 zip, which can run code and is not loaded here; "
            "if you trust it, load it with its algorithm or pass it to tera-gym benchmark --model."
        )
    return path
