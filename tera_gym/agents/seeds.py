"""Training one recipe with several seeds: here, on this machine's cores or on a Dask cluster."""

import contextlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from tera_gym import _checks, files, plots
from tera_gym.agents import run_folder, seed_folder
from tera_gym.agents.arguments import SETTINGS, recipe_from
from tera_gym.agents.parts import parts_of
from tera_gym.agents.recipe import Recipe
from tera_gym.agents.seed_folder import Seeds
from tera_gym.agents.training import Run, carry_on
from tera_gym.agents.validation import Validation
from tera_gym.benchmark import workers
from tera_gym.family import Task
from tera_gym.files import run_files
from tera_gym.files.atomic import atomic_write

Progress = Callable[[int, int], None]

_USUAL_SEEDS = 5


def train_seeds(
    out: str | os.PathLike[str],
    task: str | Task | None = None,
    *,
    seeds: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> list[Run]:
    """Train several runs into `out`/seed-0, `out`/seed-1 and so on. Each is that of `train`.

    Args:
        seeds: How many; by default five. They count up from `seed`.
        jobs: The number of processes, or -1 for one on each core.
        scheduler: The address of a Dask scheduler, whose workers then train. They need no shared
            disk: a run comes back when it is finished.
        resume: Carry on the runs in `out`. `steps` and `seeds` may be raised.
        progress: Called with the steps taken and the steps in all, over all runs.
        settings: Those of `train`.
    """
    _checks.keywords("keyword", settings, [*SETTINGS, *(train_seeds.__kwdefaults__ or ())])
    settings["task"] = task
    given = {key: value for key, value in settings.items() if value is not None}
    jobs = workers.checked_jobs(jobs, scheduler)
    if resume and overwrite:
        raise ValueError("Both resume and overwrite are set; choose one.")
    folder = Path(out).expanduser()
    if resume:
        planned = seed_folder.resume_seeds(folder, given, seeds)
    else:
        count = _USUAL_SEEDS if seeds is None else seeds
        planned = seed_folder.begin_seeds(folder, recipe_from(**given), count, overwrite)
    _train_unfinished(planned, jobs, scheduler, progress or (lambda done, total: None))
    weights = parts_of(planned.recipe.task).algorithms[planned.recipe.algorithm].learner.file_name
    runs = [
        Run(run / weights, tuple(seed_folder.curve_of(run)), recipe)
        for run, recipe in planned.runs().items()
    ]
    _draw_curves(planned, runs)
    return runs


def _train_unfinished(seeds: Seeds, jobs: int, scheduler: str | None, progress: Progress) -> None:
    waiting, steps = list(seeds.unfinished().items()), seeds.recipe.steps
    finished = seeds.count - len(waiting)

    def report(taken: int = 0, _: int = 0) -> None:
        progress(finished * steps + taken, seeds.count * steps)

    report()
    if scheduler is None:
        work: list[Any] = [(*run, report if jobs == 1 else None) for run in waiting]
        results = workers.run_all(_train, work, jobs, None)
    else:
        work = [(_packed(run), recipe) for run, recipe in waiting]
        results = workers.run_all(_train_elsewhere, work, jobs, scheduler)
    with contextlib.closing(results):
        for index, contents in results:
            _unpack(contents or {}, waiting[index][0])
            finished += 1
            report()


def _train(job: tuple[Path, Recipe, Progress | None]) -> None:
    folder, recipe, progress = job
    if (folder / run_files.CHECKPOINT).exists():
        code = {"scenario": list(recipe.scenarios), "wrappers": recipe.wrappers}
        start = run_folder.resume_run(folder, recipe.to_json() | code)
    else:
        start = run_folder.begin_run(folder, recipe, overwrite=False)
    with workers.one_at_a_time:  # threads of a Dask worker share torch's random generator
        carry_on(folder, start, progress)


def _train_elsewhere(job: tuple[dict[str, bytes], Recipe]) -> dict[str, bytes]:
    contents, recipe = job
    with tempfile.TemporaryDirectory() as name:
        _unpack(contents, Path(name))
        _train((Path(name), recipe, None))
        return _packed(Path(name))


def _packed(folder: Path) -> dict[str, bytes]:
    """A run's files. The checkpoint comes last, since it says that the others are there."""
    logs = (folder / run_files.TENSORBOARD).glob("*")
    paths = [*logs, *(folder / name for name in run_folder.FILES)]
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in paths if p.is_file()}


def _unpack(contents: dict[str, bytes], folder: Path) -> None:
    for name, content in contents.items():
        with atomic_write(folder / name) as draft:
            draft.write_bytes(content)


def _draw_curves(seeds: Seeds, runs: list[Run]) -> None:
    recipe = seeds.recipe
    files.write_csv(
        seeds.folder / run_files.CURVE_TABLE,
        (
            {"seed": run._recipe.seed, "steps": steps, "validation_score": score}
            for run in runs
            for steps, score in run.curve
        ),
    )
    # A resumed run may have been validated at other steps than the rest.
    grid = [steps for steps, _ in runs[0].curve]
    scores = np.array([np.interp(grid, *np.transpose(run.curve)) for run in runs])
    plots.save_learning_curves(
        {
            f"{len(runs)} runs" if len(runs) > 1 else "this run": dict(
                zip(grid, scores.T, strict=True)
            )
        },
        Validation(recipe).baselines(),
        seeds.folder / run_files.CURVE_PICTURE,
        f"{recipe.algorithm} on {recipe.task.env_id}, {recipe.scenario_names}",
    )
