"""`tera-gym train`."""

import dataclasses
import itertools
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tera_gym.benchmark import Comparison, Ranking, compare, suite
from tera_gym.benchmark.policies import ScoredPolicy
from tera_gym.cli import groups, output
from tera_gym.cli.benchmark import print_comparison
from tera_gym.cli.options import JsonOption, ProblemOptions
from tera_gym.cli.policies import default_policies, policy_named
from tera_gym.cli.user_code import imported
from tera_gym.family import Env
from tera_gym.files.run_files import CHECKPOINT, SEEDS
from tera_gym.sources import Source

if TYPE_CHECKING:
    from tera_gym.agents.training import Run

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
    tuned: Annotated[
        bool,
        typer.Option("--tuned", help="Give a stock algorithm the settings tuned for the task."),
    ] = False,
    wrapper: Annotated[
        list[str] | None,
        _option(
            "FILE.py:NAME", "Train and score under this wrapper. Repeat for more, from inside."
        ),
    ] = None,
    start_from: Annotated[
        str | None, _option("AGENT", "Start from the weights of agent, an agent file or a run.")
    ] = None,
    seeds: Annotated[
        int | None,
        _option("COUNT", "Train so many runs, from --seed upwards, and score them as one row."),
    ] = None,
    jobs: Annotated[
        int, _option("COUNT", "Train so many of the --seeds at once; -1 for all cores.")
    ] = 1,
    scheduler: Annotated[
        str | None, _option("ADDRESS", "Train the --seeds on this Dask scheduler's workers.")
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
    from tera_gym.agents.seed_folder import read_seeds

    folder = out or (_last_run() if resume else _new_run())
    of_seeds = resume and groups.holds_seeds(str(folder))
    several = of_seeds or seeds is not None
    if not several and (jobs != 1 or scheduler is not None):
        raise ValueError("One run trains on one core; give --seeds with --jobs or --scheduler.")
    # A resumed run keeps its own task and scenario, unless the command line names them.
    keep_scenario = resume and problem == ProblemOptions(task=problem.task)
    if resume and problem.task is None:
        stored = folder.expanduser()
        own_task = read_seeds(stored).recipe.task if several else task_of_run(stored)
        problem = dataclasses.replace(problem, task=own_task.name)
    task, scenario, _ = problem.resolve()
    settings: dict[str, Any] = {
        "scenario": None if keep_scenario else scenario,
        "algorithm": algorithm,
        "action": action,
        "steps": steps,
        "imitation_steps": imitation_steps,
        "shaping": shaping,
        "seed": seed,
        "tuned": tuned or None,
        "wrappers": [imported("--wrapper", text) for text in wrapper] if wrapper else None,
        "start_from": start_from,
        "resume": resume,
        "overwrite": overwrite,
    }
    try:
        with output.progress_bar("Training") as progress:
            settings["progress"] = progress
            if several:
                settings |= {"seeds": seeds, "jobs": jobs, "scheduler": scheduler}
                runs = agents.train_seeds(folder, task, **settings)
            else:
                runs = [agents.train(folder, task, **settings)]
    except KeyboardInterrupt:
        spread = (
            f" --scheduler {scheduler}" if scheduler else f" --jobs {jobs}" if jobs != 1 else ""
        )
        own = ["--scenario", problem.scenario] if isinstance(scenario, Source) else []
        own += [word for text in wrapper or () for word in ("--wrapper", text)]
        spread += f" {shlex.join(map(str, own))}" if own else ""
        output.note(f"To carry on, run: tera-gym train --resume --out {folder}{spread}")
        raise
    for run in runs:
        output.note(
            f"Wrote {run.path} (validation score {run.best_score:.4f}), "
            "its learning curve and its logs."
        )
    if several:
        _report_seeds(folder, runs, as_json)
    else:
        _report_run(runs[0], as_json)


def _report_run(run: "Run", as_json: bool) -> None:
    recipe = run._recipe
    trained = policy_named(str(run.path), recipe.task, recipe.scenarios[0], env=_wrapped(run))
    trained.name = "trained"
    comparison = _beside_methods([trained], run)
    if as_json:
        output.print_json(comparison.to_dict() | {"training": _summary(run)})
    else:
        print_comparison(comparison)


def _report_seeds(folder: Path, runs: list["Run"], as_json: bool) -> None:
    recipe, trained = runs[0]._recipe, groups.Groups([], [f"trained={folder}"])
    policies = trained.policies(recipe.task, recipe.scenarios[0], _wrapped(runs[0]))
    comparison = trained.marked(_beside_methods(policies, runs[0]))
    ranking = Ranking(comparison)
    if as_json:
        more = {"rows": ranking.to_dict(), "training": [_summary(run) for run in runs]}
        output.print_json(comparison.to_dict() | more)
    else:
        groups.print_ranking(ranking, comparison)


def _beside_methods(trained: list[ScoredPolicy], run: "Run") -> Comparison:
    task, scenario = run._recipe.task, run._recipe.scenarios[0]
    with output.progress_bar("Scoring") as progress:
        env = _wrapped(run)
        methods = default_policies(task, scenario, suite(task, scenario), agent=False, env=env)
        return compare([*trained, *methods], env or task, scenario, progress=progress)


def _wrapped(run: "Run") -> Env | None:
    return run._recipe.env(run._recipe.scenarios[0]) if run._recipe.wrappers else None


def _summary(run: "Run") -> dict[str, Any]:
    return {"path": str(run.path), "steps": run.curve[-1][0], "validation_score": run.best_score}


def _new_run() -> Path:
    return next(path for n in itertools.count(1) if not (path := _RUNS / f"run-{n}").exists())


def _last_run() -> Path:
    checkpoints = [*_RUNS.glob(f"*/{CHECKPOINT}"), *_RUNS.glob(f"*/{SEEDS}")]
    if not checkpoints:
        raise ValueError(f"There is no run in {_RUNS}/ to resume; name its folder with --out.")
    return max(checkpoints, key=lambda path: path.stat().st_mtime).parent
