"""The folder that holds a training run."""

import shutil
from pathlib import Path
from typing import Any, NamedTuple

from torch import Tensor

from tera_gym.agents.arguments import recipe_from
from tera_gym.agents.loading import read_agent
from tera_gym.agents.recipe import Recipe
from tera_gym.agents.tensor_files import read_tensors, write_tensors
from tera_gym.family import Task, as_task
from tera_gym.files.run_files import (
    AGENT,
    CHECKPOINT,
    CURVE_PICTURE,
    CURVE_TABLE,
    MODEL,
    SEEDS,
    STATISTICS,
    TENSORBOARD,
)
from tera_gym.sources import Description

FILES = (AGENT, MODEL, STATISTICS, CURVE_PICTURE, CURVE_TABLE, CHECKPOINT)
_KEPT = (
    *("action", "imitation_steps", "shaping", "seed"),
    *("hyperparameters", "start_from", "wrapper_names"),
)


class Checkpoint(NamedTuple):
    """A run at one moment."""

    recipe: Recipe
    steps: int
    curve: list[tuple[int, float]]  # steps and validation score
    state: dict[str, Tensor]  # until the learner exists, only any weights to start from

    def write(self, folder: Path) -> None:
        """Replace the folder's checkpoint atomically."""
        settings = {"recipe": self.recipe.to_json(), "steps": self.steps, "curve": self.curve}
        write_tensors(folder / CHECKPOINT, "checkpoint", settings, self.state)


def begin_run(folder: Path, recipe: Recipe, overwrite: bool) -> Checkpoint:
    """Claim the folder for a new run."""
    _check_single(folder)
    if holds_run(folder) and not overwrite:
        raise taken(folder)
    checkpoint = Checkpoint(recipe, 0, [], first_weights(folder, recipe))
    clear_run(folder)
    checkpoint.write(folder)
    return checkpoint


def first_weights(folder: Path, recipe: Recipe) -> dict[str, Tensor]:
    """The tensors of the agent that a run in this folder starts from, if there is one."""
    if recipe.start_from is None:
        return {}
    path = None if recipe.start_from == "agent" else Path(recipe.start_from).expanduser()
    if path is not None and path.resolve().is_relative_to(folder.resolve()):
        raise ValueError(
            f"The run would replace {path}, which it starts from; choose another folder."
        )
    return read_agent(recipe.task, path)[1]


def holds_run(folder: Path) -> bool:
    """Whether any of a run's files is there."""
    return any((folder / name).exists() for name in (*FILES, TENSORBOARD))


def taken(folder: Path) -> ValueError:
    """The error for a folder that a new run would overwrite."""
    return ValueError(
        f"{folder} already holds a run; carry it on with --resume, replace it with --overwrite, "
        "or choose another folder."
    )


def clear_run(folder: Path) -> None:
    """Remove a run's own files, and no others."""
    for name in FILES if folder.is_dir() else ():
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / TENSORBOARD, ignore_errors=True)


def resume_run(folder: Path, given: dict[str, Any]) -> Checkpoint:
    """The folder's checkpoint, with its `resumed_recipe`."""
    _check_single(folder)
    settings, state = _read_checkpoint(folder)
    asked = resumed_recipe(folder, recipe_from(**settings["recipe"]), given)
    return Checkpoint(
        asked, settings["steps"], [(at, score) for at, score in settings["curve"]], state
    )


def resumed_recipe(folder: Path, stored: Recipe, given: dict[str, Any]) -> Recipe:
    """The stored recipe. Of the `given` settings, only the steps may differ from its own."""
    steps = max(given.get("steps", stored.steps), stored.imitation_steps)
    # The run's other settings need not suit another task or algorithm, so these come first.
    _check_kept(folder, "task", stored.task.name, as_task(given.get("task", stored.task)).name)
    _check_kept(folder, "algorithm", stored.algorithm, given.get("algorithm", stored.algorithm))
    tuned = stored.hyperparameters is not None
    _check_kept(folder, "tuned", tuned, given.get("tuned", tuned))
    fixed: dict[str, Any] = {"steps": steps, "tuned": False}  # it keeps its own hyperparameters
    asked = recipe_from(**stored.to_json() | given | fixed)
    if asked.scenarios != stored.scenarios:
        alike = asked.scenario_names == stored.scenario_names
        other = "one with other instances" if alike else asked.scenario_names
        raise _changed(folder, "scenarios", stored.scenario_names, other)
    for name in _KEPT:
        _check_kept(folder, name, getattr(stored, name), getattr(asked, name))
    missing = [f"its scenario ({s.label})" for s in asked.scenarios if isinstance(s, Description)]
    if asked.wrapper_names and not asked.wrappers:
        missing.append(f"its wrappers ({', '.join(asked.wrapper_names)})")
    if missing:
        raise ValueError(
            f"The run in {folder} stores neither code nor large lists; to resume it, give "
            f"{' and '.join(missing)} again."
        )
    return asked


def _check_single(folder: Path) -> None:
    if (folder / SEEDS).exists():
        raise ValueError(
            f"{folder} holds runs of several seeds; give --seeds (in Python, call train_seeds), "
            "or choose another folder."
        )


def task_of_run(folder: Path) -> Task:
    """The task that the folder's run trains for."""
    return as_task(_read_checkpoint(folder)[0]["recipe"]["task"])


def _read_checkpoint(folder: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    if not (folder / CHECKPOINT).is_file():
        raise ValueError(
            f"{folder} has no {CHECKPOINT} to resume; check the folder, or leave out --resume."
        )
    return read_tensors(folder / CHECKPOINT, "checkpoint")


def _check_kept(folder: Path, name: str, stored: Any, asked: Any) -> None:
    if asked != stored:
        raise _changed(folder, name, stored, asked)


def _changed(folder: Path, name: str, stored: Any, asked: Any) -> ValueError:
    return ValueError(
        f"The run in {folder} has {name} {stored}, not {asked}; "
        "leave that setting out, or train into another folder."
    )
