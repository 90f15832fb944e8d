"""Agent files of any family: writing one, and playing it."""

import io
import json
import os
import pickle
import warnings
import zipfile
from pathlib import Path
from typing import Any

import torch
from gymnasium.spaces import Box
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from stable_baselines3.common.vec_env import SubprocVecEnv, VecEnv
from torch import Tensor

from tera_gym import _checks
from tera_gym._wrappers import layers_of
from tera_gym.agents.parts import parts_of
from tera_gym.agents.tensor_files import read_tensors, write_tensors
from tera_gym.family import Policy, Task, as_task
from tera_gym.files.run_files import AGENT, MODEL

ZIP_SETTINGS = "tera_gym"  # the attribute of a stock model that holds an agent file's settings
ZIP_VERSION = 1  # of those settings


def load_policy(env: Any, path: str | os.PathLike[str] | None = None) -> Policy:
    """The shipped agent for the env's task, or the one in an agent file or a run's folder.

    Args:
        env: A single or vector env of any size, with its task's default action mode. Give it with
            its wrappers, so that the agent can look through those that re-encode observations.
        path: For the dispatch task, also the `model.zip` of `train`. Only its weights are read.
    """
    task, action = env_attribute(env, "task"), env_attribute(env, "action_mode")
    _warn_of_unseen_scaling(env)
    parts = parts_of(task)
    if parts.policy_from is None:
        raise ValueError(f"The task {task.name!r} has no agent files; train a stock algorithm.")
    if action != parts.action and not parts.any_action:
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
    settings, tensors = _read_zip(file) if _is_zip(file) else read_tensors(file, "agent")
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
    if not path.is_dir():
        return path
    stock = (path / MODEL).is_file() and not (path / AGENT).exists()
    return path / (MODEL if stock else AGENT)


def _is_zip(path: Path) -> bool:
    return path.suffix == ".zip" and zipfile.is_zipfile(path)


def _read_zip(path: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """The settings and the weights in a Stable-Baselines3 zip. Its pickles stay unread."""
    try:
        with zipfile.ZipFile(path) as archive:
            settings = json.loads(archive.read("data"))[ZIP_SETTINGS]
            weights = io.BytesIO(archive.read("policy.pth"))
        version, tensors = settings.pop("version"), torch.load(weights, "cpu", weights_only=True)
    except KeyError:
        raise ValueError(
            f"{path} is a Stable-Baselines3 zip, which can run code and is not loaded here; "
            "if you trust it, load it with its algorithm or pass it to tera-gym benchmark --model."
        ) from None
    except (zipfile.BadZipFile, pickle.UnpicklingError, RuntimeError, ValueError):
        raise ValueError(f"{path} is damaged; restore it from a copy, or train again.") from None
    if version != ZIP_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this tera-gym reads {ZIP_VERSION}; "
            "upgrade tera-gym."
        )
    return settings, tensors


def _warn_of_unseen_scaling(env: Any) -> None:
    """Wrappers in other processes cannot be looked through. Only their space shows them."""
    batch = layers_of(env)[0]
    if isinstance(batch, AsyncVectorEnv | SubprocVecEnv):
        space = batch.observation_space
        if isinstance(space, Box) and not ((space.low == -1).all() and (space.high == 1).all()):
            warnings.warn(
                "Wrappers in the batch's processes change the range of its observations, which "
                "the agent cannot undo; wrap the batch instead of each env.",
                stacklevel=3,
            )
