"""A training run from start to end: validation, checkpoints, logs and the learning curve."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.logger import Logger, configure

from tera_gym import _checks, files, plots
from tera_gym.agents import run_folder
from tera_gym.agents.arguments import recipe_from
from tera_gym.agents.learner import Learner
from tera_gym.agents.parts import parts_of
from tera_gym.agents.recipe import Recipe
from tera_gym.agents.run_folder import Checkpoint
from tera_gym.agents.validation import Validation
from tera_gym.family import Env, Task
from tera_gym.files import run_files

_VALIDATIONS = 20
_LEAST_STEPS_BETWEEN_VALIDATIONS = 1000
_STEPS_PER_WRAPPED_VALIDATION_STEP = 16
_SECONDS_BETWEEN_CHECKPOINTS = 10.0


@dataclass(frozen=True)
class Run:
    """A finished training run.

    Attributes:
        path: The best weights: an agent file or, for a stock algorithm, a Stable-Baselines3 zip.
        curve: The steps taken and the validation score, at each validation.
    """

    path: Path
    curve: tuple[tuple[int, float], ...]
    _recipe: Recipe

    @property
    def best_score(self) -> float:
        """The validation score of the weights in `path`."""
        return max(score for _, score in self.curve)


def train(
    out: str | os.PathLike[str],
    task: str | Task | None = None,
    *,
    scenario: Any = None,
    algorithm: str | None = None,
    action: str | None = None,
    steps: int | None = None,
    imitation_steps: int | None = None,
    shaping: bool | None = None,
    seed: int | None = None,
    tuned: bool | None = None,
    wrappers: Callable[[Env], Env] | Sequence[Callable[[Env], Env]] | None = None,
    start_from: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **unknown: Any,
) -> Run:
    """Train an agent into the folder `out`, on one core. docs/training.md gives the defaults.

    Args:
        scenario: Anything that an env takes or, for a task's own algorithm, a list of such.
        algorithm: By default the task's own, such as "set". Or stock "ppo", "maskable-ppo",
            "a2c", "dqn" or "sac".
        steps: Env steps in all, of which the first `imitation_steps` imitate the optimum.
        shaping: Whether reinforcement learning gets regret shaping.
        tuned: Give a stock algorithm the settings that were tuned for the task.
        wrappers: Each takes an env and returns it wrapped, the first innermost. Training and
            validation both play under them.
        start_from: "agent" to start from the shipped weights, or the path of an agent or a run.
        resume: Carry on the run in `out`, with its own settings. `steps` may be raised. A run
            stores no code, so give a scenario's function and the wrappers again.
        overwrite: Replace the run in `out`.
        progress: Called with the steps taken and the steps in all.
    """
    settings = {
        "task": task,
        "scenario": scenario,
        "algorithm": algorithm,
        "action": action,
        "steps": steps,
        "imitation_steps": imitation_steps,
        "shaping": shaping,
        "seed": seed,
        "tuned": tuned,
        "wrappers": wrappers,
        "start_from": start_from,
    }
    _checks.keywords("keyword", unknown, [*settings, "resume", "overwrite", "progress"])
    given: dict[str, Any] = {name: value for name, value in settings.items() if value is not None}
    if resume and overwrite:
        raise ValueError("Both resume and overwrite are set; choose one.")
    folder = Path(out).expanduser()
    start = (
        run_folder.resume_run(folder, given)
        if resume
        else run_folder.begin_run(folder, recipe_from(**given), overwrite)
    )
    return carry_on(folder, start, progress)


def carry_on(folder: Path, start: Checkpoint, progress: Callable[[int, int], None] | None) -> Run:
    """Train from a checkpoint to the end of its recipe."""
    logger = configure(str(folder / run_files.TENSORBOARD), ["tensorboard"])
    with one_thread(), contextlib.closing(logger):
        return _Trainer(folder, start, logger, progress or (lambda done, total: None)).run()


def learner_at(checkpoint: Checkpoint) -> Learner:
    """The recipe's learner, as the checkpoint left it."""
    recipe = checkpoint.recipe
    learner = parts_of(recipe.task).algorithms[recipe.algorithm].learner(recipe, checkpoint.steps)
    if checkpoint.state:
        learner.restore(checkpoint.state)
    return learner


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Networks this small gain nothing from more, and results would depend on the core count."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # a sharp softmax is full of denormals, which are slow
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        torch.set_flush_denormal(False)


class _Trainer:
    def __init__(
        self, folder: Path, start: Checkpoint, logger: Logger, progress: Callable[[int, int], None]
    ) -> None:
        self._folder, self._logger, self._progress = folder, logger, progress
        self._recipe, self._curve = start.recipe, start.curve
        progress(start.steps, start.recipe.steps)
        self._learner = learner_at(start)
        self._validation = Validation(start.recipe)
        self._interval = max(
            start.recipe.steps // _VALIDATIONS,
            _LEAST_STEPS_BETWEEN_VALIDATIONS,
            _STEPS_PER_WRAPPED_VALIDATION_STEP * self._validation.wrapped_steps,
        )
        self._saved_at = time.monotonic()

    def run(self) -> Run:
        learner = self._learner
        if not self._curve:
            self._validate()
        if learner.steps < self._recipe.steps:
            try:
                learner.learn(self._logger, self._tick)
            except KeyboardInterrupt:
                self._save_checkpoint()
                raise
        if self._curve[-1][0] < learner.steps:
            self._validate()
        self._draw_curve()
        return Run(self._folder / learner.file_name, tuple(self._curve), self._recipe)

    def _tick(self) -> None:
        steps, total = self._learner.steps, self._recipe.steps
        self._progress(min(steps, total), total)
        # The last validation waits for the last update.
        if steps < total and steps // self._interval > self._curve[-1][0] // self._interval:
            self._validate()
        elif time.monotonic() - self._saved_at > _SECONDS_BETWEEN_CHECKPOINTS:
            self._save_checkpoint()

    def _validate(self) -> None:
        learner = self._learner
        score = self._validation.score(learner)
        if all(score > earlier for _, earlier in self._curve):
            learner.save(self._folder / learner.file_name, score)
        self._curve.append((learner.steps, score))
        self._logger.record("validation/score", score)
        self._logger.dump(learner.steps)
        self._save_checkpoint()

    def _save_checkpoint(self) -> None:
        Checkpoint(self._recipe, self._learner.steps, self._curve, self._learner.state()).write(
            self._folder
        )
        self._saved_at = time.monotonic()

    def _draw_curve(self) -> None:
        recipe, (steps, scores) = self._recipe, zip(*self._curve, strict=True)
        files.write_csv(
            self._folder / run_files.CURVE_TABLE,
            ({"steps": at, "validation_score": score} for at, score in self._curve),
        )
        title = f"{recipe.algorithm} on {recipe.task.env_id}, {recipe.scenario_names}"
        title += f", under {', '.join(recipe.wrapper_names)}" if recipe.wrapper_names else ""
        plots.save_learning_curve(
            steps,
            scores,
            self._validation.baselines(),
            self._folder / run_files.CURVE_PICTURE,
            title,
        )
