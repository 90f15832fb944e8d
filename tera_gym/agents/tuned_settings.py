"""The stock algorithms' tuned settings, which are shipped as RL Zoo's files of hyperparameters."""

import warnings
from pathlib import Path
from typing import Any

from tera_gym import _checks
from tera_gym.family import Task

FOLDER = Path(__file__).with_name("tuned")
# The recipe decides these.
_OF_THE_RUN = ("policy", "n_timesteps", "env_kwargs")


def tuned_settings(task: Task, algorithm: str, action: str, scenario: str) -> dict[str, Any]:
    """The algorithm's keywords, with RL Zoo's `n_envs` and `normalize`."""
    _checks.require_extra("agents", "Reading the tuned settings", "yaml")
    import yaml

    entries = {file.stem: yaml.safe_load(file.read_bytes()) for file in FOLDER.glob("*.yml")}
    tuned = sorted(name for name, tasks in entries.items() if task.env_id in tasks)
    if algorithm not in tuned:
        others = f", or choose {' or '.join(tuned)}" if tuned else ""
        raise ValueError(
            f"The algorithm {algorithm!r} has not been tuned for the task {task.name!r}; "
            f"leave out --tuned to train with its defaults{others}."
        )
    entry = entries[algorithm][task.env_id]
    tuned_on = entry["env_kwargs"]
    if action != tuned_on["action"]:
        raise ValueError(
            f"{algorithm} was tuned with {tuned_on['action']} actions, not {action}; "
            "leave out --action or --tuned."
        )
    if scenario != tuned_on["scenario"]:
        warnings.warn(
            f"{algorithm} was tuned on {tuned_on['scenario']}, and may not suit {scenario}.",
            stacklevel=2,
        )
    return {key: value for key, value in entry.items() if key not in _OF_THE_RUN}
