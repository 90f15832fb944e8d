"""The folder that holds one recipe's runs, each in a folder named after its seed."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Any

from tera_gym import _checks
from tera_gym.agents import run_folder
from tera_gym.agents.arguments import recipe_from
from tera_gym.agents.recipe import Recipe
from tera_gym.agents.tensor_files import read_tensors
from tera_gym.files import run_files
from tera_gym.files.documents import check_keys, check_version, read_document, write_document
from tera_gym.files.source import about

_MOST_SEEDS = 1000


@dataclasses.dataclass(frozen=True)
class Seeds:
    """`count` runs that differ in their seeds alone, which count up from the recipe's."""

    folder: Path
    recipe: Recipe
    count: int

    def runs(self) -> dict[Path, Recipe]:
        """Each run's folder and recipe."""
        return {
            self.folder / f"seed-{seed}": dataclasses.replace(self.recipe, seed=seed)
            for seed in range(self.recipe.seed, self.recipe.seed + self.count)
        }

    def unfinished(self) -> dict[Path, Recipe]:
        """The runs that lack steps, or their last validation."""
        return {
            run: recipe for run, recipe in self.runs().items() if _validated(run) < recipe.steps
        }

    def write(self) -> None:
        """Record the recipe and the count."""
        document = {"version": 1, "seeds": self.count, "recipe": self.recipe.to_json()}
        write_document(self.folder / run_files.SEEDS, document)


def read_seeds(folder: Path) -> Seeds:
    """What the folder is meant to hold."""
    path = folder / run_files.SEEDS
    if not path.is_file():
        raise ValueError(
            f"{folder} has no {run_files.SEEDS}, so it was not trained with --seeds; check the "
            "folder, or leave out --seeds or --resume."
        )
    with about(path):
        document, keys = read_document(path), ("version", "seeds", "recipe")
        check_version(document["version"])
        check_keys(document, keys, keys)
        try:
            recipe = recipe_from(**document["recipe"])
        except TypeError:
            raise ValueError("Its recipe is damaged; restore the file from a copy.") from None
        return Seeds(folder, recipe, _checks.integer("seeds", document["seeds"], 1, _MOST_SEEDS))


def begin_seeds(folder: Path, recipe: Recipe, count: int, overwrite: bool) -> Seeds:
    """Claim the folder. Only runs' own files are ever removed."""
    seeds = Seeds(folder, recipe, _checks.integer("seeds", count, 1, _MOST_SEEDS))
    if (folder / run_files.CHECKPOINT).exists():
        raise ValueError(f"{folder} holds a single run; choose another folder for several seeds.")
    earlier = [run for run in folder.glob("seed-*") if run_folder.holds_run(run)]
    if (earlier or (folder / run_files.SEEDS).exists()) and not overwrite:
        raise run_folder.taken(folder)
    run_folder.first_weights(folder, recipe)  # refuses them before anything is removed
    for run in earlier:
        run_folder.clear_run(run)
        with contextlib.suppress(OSError):  # it holds files of the user's
            run.rmdir()
    for name in run_files.CURVE_PICTURE, run_files.CURVE_TABLE:
        (folder / name).unlink(missing_ok=True)
    seeds.write()
    return seeds


def resume_seeds(folder: Path, given: dict[str, Any], count: int | None) -> Seeds:
    """The folder's runs. Only the steps and the count may differ from its own, and only upwards."""
    stored = read_seeds(folder)
    recipe = run_folder.resumed_recipe(folder, stored.recipe, given)
    count = stored.count if count is None else _checks.integer("seeds", count, 1, _MOST_SEEDS)
    if count < stored.count or recipe.steps < stored.recipe.steps:
        raise ValueError(
            f"{folder} has {stored.count} seeds of {stored.recipe.steps} steps; ask for no fewer "
            "of either, or train into another folder."
        )
    seeds = Seeds(folder, recipe, count)
    seeds.write()
    return seeds


def curve_of(run: Path) -> list[tuple[int, float]]:
    """The steps and the score of each validation of a run so far."""
    if not (run / run_files.CHECKPOINT).exists():
        return []
    curve = read_tensors(run / run_files.CHECKPOINT, "checkpoint")[0]["curve"]
    return [(steps, score) for steps, score in curve]


def _validated(run: Path) -> int:
    return max((steps for steps, _ in curve_of(run)), default=0)
