"""The folder that holds a training run."""

import shutil
from pathlib import Path
from typing import Any, NamedTuple

from torch import Tensor

from tera_gym.agents.recipe import Recipe, recipe_from
from tera_gym.agents.stock_learner import StockLearner
from tera_gym.agents.tensor_files import read_tensors, write_tensors
from tera_gym.cell.agent.agent import AGENT_FILE

CHECKPOINT = "checkpoint.safetensors"
CURVE_PICTURE, CURVE_TABLE = "learning_curve.png", "learning_curve.csv"
TENSORBOARD = "tensorboard"

_FILES = (AGENT_FILE, StockLearner.file_name, CURVE_PICTURE, CURVE_TABLE, CHECKPOINT)


class Checkpoint(NamedTuple):
    """A run at one moment."""

    recipe: Recipe
    steps: int
    curve: list[tuple[int, float]]  # steps and validation score
    state: dict[str, Tensor]  # empty until the learner exists

    def write(self, folder: Path) -> None:
        """Replace the folder's checkpoint atomically."""
        settings = {"recipe": self.recipe.to_json(), "steps": self.steps, "curve": self.curve}
        write_tensors(folder / CHECKPOINT, "checkpoint", settings, self.state)


def begin_run(folder: Path, recipe: Recipe, overwrite: bool) -> Checkpoint:
    """Claim the folder for a new run. Only a run's own files are ever removed."""
    if any((folder / name).exists() for name in (*_FILES, TENSORBOARD)) and not overwrite:
        raise ValueError(
            f"{folder} already holds a run; carry it on with --resume, "
            "replace it with --overwrite, "
            "or choose another folder."
        )
    for name in _FILES if folder.is_dir() else ():
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / TENSORBOARD, ignore_errors=True)
    checkpoint = Checkpoint(recipe, 0, [], {})
    checkpoint.write(folder)
    return checkpoint


def resume_run(folder: Path, given: dict[str, Any]) -> Checkpoint:
    """The folder's checkpoint. Of the `given` settings, only the steps may differ from its own."""
    if not (folder / CHECKPOINT).is_file():
        raise ValueError(
            f"{folder} has no {CHECKPOINT} to resume; check the folder, or leave out --resume."
        )
    settings, state = read_tensors(folder / CHECKPOINT, "checkpoint")
    stored = recipe_from(**settings["recipe"])
    steps = max(given.get("steps", stored.steps), stored.imitation_steps)
    same_algorithm = given.get("algorithm", stored.algorithm) == stored.algorithm
    asked = recipe_from(**(settings["recipe"] if same_algorithm else {}) | given | {"steps": steps})
    for name in ("algorithm", "task", "scenarios", "action", "imitation_steps", "shaping", "seed"):
        if getattr(asked, name) != getattr(stored, name):
            raise ValueError(
                f"The run in {folder} has {name} {_shown(stored, name)}, "
                f"not {_shown(asked, name)}; "
                "leave that setting out, or train into another folder."
            )
    return Checkpoint(
        asked, settings["steps"], [(at, score) for at, score in settings["curve"]], state
    )


def _shown(recipe: Recipe, name: str) -> str:
    if name == "scenarios":
        return recipe.scenario_names
    return recipe.task.name if name == "task" else str(getattr(recipe, name))
