"""`tera-gym train`."""

import dataclasses
import itertools
from pathlib import Path
from typing import Annotated, Any

import typer

from tera_gym.benchmark import compare, suite
from tera_gym.cli import output
from tera_gym.cli.benchmark import print_comparison
from tera_gym.cli.contenders import contender_for, default_contenders
from tera_gym.cli.options import JsonOption, ProblemOptions
from tera_gym.files.run_files import CHECKPOINT

_RUNS = Path("runs")


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def train(
    problem: ProblemOptions,
    algorithm: Annotated[
        str | None,
        _option(
            "NAME",
            "By default the task's own, such as set (MaskablePPO with the set policy). Or stock "
            "ppo, maskable-ppo, a2c, dqn or sac.",
            "--algorithm",
            "--algo",
        ),
    ] = None,
    steps: Annotated[
        int | None, _option("COUNT", "Env steps in all. By default, about a minute's worth.")
    ] = None,
    imitation_steps: Annotated[
        int | None,
        _option("COUNT", "How many of them imitate the optimum. By default 80% for set."),
    ] = None,
    shaping: Annotated[
        bool | None,
        _option(
            "", "Train on regret instead of TC. By default only set does.", "--shaping/--no-shaping"
        ),
    ] = None,
    action: Annotated[
        str | None,
        _option("MODE", "The env's action mode. By default the first that the algorithm plays."),
    ] = None,
    seed: Annotated[
        int | None, _option("NUMBER", "The same seed gives the same agent. By default 0.")
    ] = None,
    out: Annotated[
        Path | None, _option("DIR", f"The run's folder. By default a new one in {_RUNS}/.")
    ] = None,
    resume: Annotated[
        bool,
        typer.Option("--resume", help=f"Carry on the run in --out, or else the last in {_RUNS}/."),
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run in --out.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Train an agent, and score it beside the task's methods on the test suite."""
    from tera_gym import agents
    from tera_gym.agents.run_folder import task_of_run

    folder = out or (_last_run() if resume else _new_run())
    # A resumed run keeps its own task and scenario, unless the command line names them.
    keep_scenario = resume and problem == ProblemOptions(task=problem.task)
    if resume and problem.task is None:
        problem = dataclasses.replace(problem, task=task_of_run(folder.expanduser()).name)
    task, scenario, _ = problem.resolve()
    try:
        with output.progress_bar("Training") as progress:
            run = agents.train(
                folder,
                task,
                scenario=None if keep_scenario else scenario,
                algorithm=algorithm,
                action=action,
                steps=steps,
                imitation_steps=imitation_steps,
                shaping=shaping,
                seed=seed,
                resume=resume,
                overwrite=overwrite,
                progress=progress,
            )
    except KeyboardInterrupt:
        output.note(f"To carry on, run: tera-gym train --resume --out {folder}")
        raise
    output.note(
        f"Wrote {run.path} (validation score {run.best_score:.4f}), "
        "its learning curve and its logs."
    )
    task, scenario = run._recipe.task, run._recipe.scenarios[0]
    trained = contender_for(str(run.path), task, scenario)
    trained.name = "trained"
    with output.progress_bar("Scoring") as progress:
        methods = default_contenders(task, scenario, suite(task, scenario), agent=False)
        comparison = compare([trained, *methods], task, scenario, progress=progress)
    if as_json:
        summary = {
            "path": str(run.path),
            "steps": run.curve[-1][0],
            "validation_score": run.best_score,
        }
        output.print_json(comparison.to_dict() | {"training": summary})
    else:
        print_comparison(comparison)


def _new_run() -> Path:
    return next(path for n in itertools.count(1) if not (path := _RUNS / f"run-{n}").exists())


def _last_run() -> Path:
    checkpoints = list(_RUNS.glob(f"*/{CHECKPOINT}"))
    if not checkpoints:
        raise ValueError(f"There is no run in {_RUNS}/ to resume; name its folder with --out.")
    return max(checkpoints, key=lambda path: path.stat().st_mtime).parent
