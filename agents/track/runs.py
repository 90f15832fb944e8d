"""Runs of the track: training to an exact budget, scoring, and storing the result."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.logger import Logger

from tera_gym.agents.arguments import recipe_from
from tera_gym.agents.learner import Learner
from tera_gym.agents.parts import parts_of
from tera_gym.agents.recipe import Recipe
from tera_gym.agents.training import one_thread
from tera_gym.agents.validation import SuiteBatch
from tera_gym.benchmark import Comparison, Report, score
from tera_gym.benchmark.aggregates import GROUP
from tera_gym.family import family_of

from . import plan, store


class OutOfTimeError(Exception):
    """The time limit is reached, or would be before the next run ends."""


class _BudgetSpentError(Exception):
    pass


def check_time(deadline: float, needed_s: float = 0) -> None:
    """Refuse to go on past the deadline, which is on the clock of `time.monotonic`."""
    if time.monotonic() + needed_s > deadline:
        raise OutOfTimeError


def trained(
    recipe: Recipe, deadline: float = math.inf, watch: Callable[[Learner], None] | None = None
) -> Learner:
    """The learner with its last weights that owe nothing to a step beyond the recipe's.

    `train` finishes its last rollout or generation, and chooses among weights by validation.
    Either would spend more than the budget. `watch` is called whenever the steps have grown.
    """
    learner = parts_of(recipe.task).algorithms[recipe.algorithm].learner(recipe, 0)

    def weights() -> dict[str, Any]:
        return {name: tensor.clone() for name, tensor in learner.state().items()}

    kept, before = weights(), 0

    def tick() -> None:
        nonlocal kept, before
        check_time(deadline)
        if learner.steps > recipe.steps:
            raise _BudgetSpentError
        if learner.steps + 2 * (learner.steps - before) > recipe.steps:  # it may be the last tick
            kept = weights()
        before = learner.steps
        if watch:
            watch(learner)

    try:
        with one_thread():
            learner.learn(Logger(None, []), tick)
    except _BudgetSpentError:
        learner.restore(kept)
    return learner


class _Checkpoints:
    """Scores a learner as it passes each of some numbers of steps, and times that apart."""

    def __init__(self, steps: tuple[int, ...]) -> None:
        self._ahead, self.seconds = list(steps), 0.0
        self.scores: dict[str, list[float]] = {}

    def __call__(self, learner: Learner) -> None:
        # Its weights owe nothing yet to the steps that it has just taken.
        if self._ahead and learner.steps >= self._ahead[0]:
            started = time.process_time()
            self.scores[str(self._ahead.pop(0))] = _rounded(_test_scores(learner))
            self.seconds += time.process_time() - started


def _rounded(scores: list[float]) -> list[float]:
    return [round(each, 4) for each in scores]


def run_cell(
    cell: plan.Cell, hyperparameters: dict[str, Any] | None, results: store.Store, deadline: float
) -> None:
    """Train and score the seeds that the cell lacks, and store each."""
    path = results.cell_file(cell.row.name, cell.task, cell.steps)
    settings = {"hyperparameters": hyperparameters} | cell.row.settings
    stored = store.read(path) or {"settings": settings, "runs": []}
    if stored["settings"] != settings:
        raise ValueError(f"{path} was run with other settings; delete it to run it again.")
    for seed in plan.SEEDS[len(stored["runs"]) :]:
        check_time(deadline, cell.seconds(cell.steps))
        recipe = recipe_from(cell.task, plan.SCENARIO, steps=cell.steps, seed=seed, **settings)
        checkpoints, started = _Checkpoints(cell.row.checkpoints), time.process_time()
        learner = trained(recipe, deadline, checkpoints)
        seconds = round(time.process_time() - started - checkpoints.seconds, 1)
        report, scores = _reference(cell.task, plan.SCENARIO), _test_scores(learner)
        run = {"seed": seed, "cpu_seconds": seconds, "versions": report.versions, "scores": scores}
        if checkpoints.scores:
            run["checkpoints"] = checkpoints.scores
        if larger := plan.LARGER_SCENARIOS.get(cell.task):
            run["larger"] = {name: _rounded(_test_scores(learner, name)) for name in larger}
        runs = [*stored["runs"], run]
        stored = _heading(cell.row.name, cell.steps, report) | {"settings": settings, "runs": runs}
        store.write(path, stored)
        print(f"{path.stem} on {cell.task}, seed {seed}: {np.mean(scores):.4f} in {seconds} s")


def add_row(results: store.Store, file: Path, name: str, steps: int) -> None:
    """Store the runs that `tera-gym benchmark` scored as the row `name`."""
    reports = [r for r in Comparison.load(file).values() if r.policy.get(GROUP) == name]
    if len(reports) < len(plan.SEEDS):
        raise ValueError(
            f"{file} has {len(reports)} runs of a row named {name!r}; score at least "
            f"{len(plan.SEEDS)} with: tera-gym benchmark --group 'NAME=PATHS'"
        )
    if name in [row.name for row in plan.ROWS]:
        raise ValueError(f"The track has a row {name!r} of its own; choose another name.")
    task = reports[0].settings["task"]
    if name in family_of(task).methods:
        raise ValueError(f"{name!r} is a method's name; choose another.")
    if task not in plan.TASKS or (
        _reference(task, plan.SCENARIO).settings["fingerprint"]
        != reports[0].settings["fingerprint"]
    ):
        raise ValueError(
            f"{file} is not on the whole test suite of {plan.SCENARIO} for one of "
            f"{', '.join(plan.TASKS)}; score it there."
        )
    document = _heading(name, steps, reports[0]) | {"runs": [_run_of(r) for r in reports]}
    store.write(results.cell_file(name, task, steps), document)


def _test_scores(learner: Learner, scenario: str | None = None) -> list[float]:
    """As one batch: MaskablePPO would take minutes to play the network's instances one by one."""
    recipe = learner.recipe
    if scenario:
        recipe = dataclasses.replace(
            recipe, scenarios=(family_of(recipe.task).scenarios[scenario],)
        )
    return SuiteBatch(recipe, 0, "test").scores(learner).round(10).tolist()


@functools.cache
def _reference(task: str, scenario: str) -> Report:
    """It names the test suite, and the libraries' versions."""
    return score(family_of(task).scoring.reference, task, scenario)


def _heading(row: str, steps: int, report: Report) -> store.Document:
    return {"row": row, "steps": steps, "fingerprint": report.settings["fingerprint"]}


def _run_of(report: Report) -> store.Document:
    if report.sees_future:
        raise ValueError(f"{report.name} sees the future, so it cannot be in the track.")
    return {"versions": report.versions, "scores": report.scores.round(10).tolist()}
