"""`tera-gym benchmark`."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from tera_gym import _checks
from tera_gym.benchmark import Comparison, Ranking, compare, suite, tables
from tera_gym.benchmark.journal import Journal
from tera_gym.benchmark.policies import OtherTaskError, ScoredPolicy
from tera_gym.benchmark.report import title_of
from tera_gym.cli import groups, output
from tera_gym.cli.options import EnvOptions, JsonOption, Problem, ProblemOptions
from tera_gym.cli.policies import default_policies, policy_named
from tera_gym.family import Env
from tera_gym.files.cache import cache_folder

_FILES = ("results.json", "results.csv", "profile.png")


def benchmark(
    problem: ProblemOptions,
    own: EnvOptions,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--methods",
            "--method",
            metavar="NAMES",
            help="Such as two-stage,replan:samples=4,agent. By default all that fit the task and "
            "can finish, and the shipped agent.",
        ),
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH",
            help="Add an agent file, a run folder or a Stable-Baselines3 zip. A zip can run code: "
            "load only one that you trust. Repeat for more. Several --seeds are one row.",
        ),
    ] = None,
    group: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=PATHS",
            help="Add models, one for each training seed, as one row: 'ppo=logs/*/model.zip'. "
            "Repeat for more rows, or with the same name for more of its models.",
        ),
    ] = None,
    vec_normalize: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="One zip's statistics, if they are not beside it."),
    ] = None,
    split: Annotated[
        str, typer.Option(metavar="NAME", help="test, or validation for tuning.")
    ] = "test",
    instances: Annotated[
        int | None, typer.Option(metavar="COUNT", help="Take the suite's first so many.")
    ] = None,
    seed: Annotated[
        int,
        typer.Option(help="Of the random methods and the bootstrap. The instances are fixed."),
    ] = 0,
    stochastic: Annotated[
        bool, typer.Option("--stochastic", help="Let models sample their actions, from --seed.")
    ] = False,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Show differences to this row instead of the task's reference."
        ),
    ] = None,
    jobs: Annotated[
        int, typer.Option(metavar="COUNT", help="Processes on this machine; -1 for all cores.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=f"Write {', '.join(_FILES)} here.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Score methods and agents on the same instances, against a proven bound.

    An interrupted run keeps what it finished. The same command resumes it.
    """
    # As in the workers, torch gets one thread, so that a model plays alike under any --jobs.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    singles = [path for path in model or [] if not groups.holds_seeds(path)]
    grouped = groups.Groups([path for path in model or [] if path not in singles], group or [])

    def loaded(options: ProblemOptions) -> tuple[Problem, Env | None, list[Any], list[Any]]:
        chosen = options.resolve()
        env = own.env(chosen)
        runs = grouped.policies(chosen.task, chosen.scenario, env)
        return chosen, env, runs, _named(methods or [], singles, vec_normalize, chosen, env)

    try:
        chosen, env, runs, policies = loaded(problem)
    except OtherTaskError as other:
        if problem.task is not None:
            raise
        output.note(f"Scoring on {other.trained.env_id}, which {other.name} was trained on.")
        chosen, env, runs, policies = loaded(dataclasses.replace(problem, task=other.trained.name))
    task, scenario = chosen.task, chosen.scenario
    if not methods:
        drawn = suite(task, scenario, split, instances)
        policies = default_policies(task, scenario, drawn, env=env) + policies
    names = [each.name for each in policies]
    grouped.check_apart_from(names)
    if against is not None:
        _checks.choice("row for --against", against, names + grouped.names)
    with _resumable(out) as journal, output.progress_bar("Scoring") as progress:
        comparison = compare(
            policies + runs,
            env or task,
            scenario,
            split=split,
            instances=instances,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            journal=journal,
            progress=progress,
            deterministic=not stochastic,
        )
        comparison = grouped.marked(comparison)
        ranking = Ranking(comparison, against) if grouped else None
        written = _save(comparison, ranking, out) if out else []
    if journal and journal.reused:
        output.note(f"Resumed with {journal.reused} of the results from an interrupted run.")
    if as_json:
        output.print_json(comparison.to_dict() | ({"rows": ranking.to_dict()} if ranking else {}))
    elif ranking:
        groups.print_ranking(ranking, comparison)
    else:
        print_comparison(comparison, against)
    if out:
        output.note(f"Wrote {', '.join(written)} to {out}")


def _save(comparison: Comparison, ranking: Ranking | None, out: Path) -> list[str]:
    names = [name for name in _FILES if not ranking or name not in groups.FILES]
    for name in names:
        comparison.save(out / name)
    if ranking:
        groups.save_ranking(ranking, out)
        names += groups.FILES
    return names


def print_comparison(comparison: Comparison, against: str | None = None) -> None:
    """Print the scores, the other measures and their footnotes."""
    output.print_table(
        *tables.score_table(comparison, against), title=title_of(comparison.settings)
    )
    output.say()
    output.print_table(*tables.measure_table(comparison), title=tables.MEASURES_TITLE)
    output.say()
    for line in tables.footnotes(comparison):
        output.say(line)


def _named(
    lists: list[str], paths: list[str], statistics: Path | None, problem: Problem, env: Env | None
) -> list[ScoredPolicy]:
    """What --methods and --model name. Files with the same short name go by their paths."""
    if statistics is not None and len(paths) != 1:
        raise ValueError(f"--vec-normalize belongs to one --model, not {len(paths)}; give one.")
    texts = [text.strip() for text in ",".join(lists).split(",") if text.strip()]
    # The models come first, since they may show that the methods are another task's.
    models = [policy_named(path, problem.task, problem.scenario, statistics, env) for path in paths]
    found = [policy_named(text, problem.task, problem.scenario, env=env) for text in texts] + models
    names = [policy.name for policy in found]
    for policy, text in zip(found, texts + paths, strict=True):
        if names.count(policy.name) > 1:
            policy.name = text
    return found


@contextlib.contextmanager
def _resumable(out: Path | None) -> Iterator[Journal | None]:
    """A journal in `out`, or else in the user's cache. It goes once the results are complete."""
    journal = Journal(out / "unfinished") if out else _cached_journal()
    finished = False
    try:
        yield journal
        finished = True
    except KeyboardInterrupt:
        if journal:
            output.note("Finished results are kept. The same command resumes.")
        raise
    finally:
        if journal:
            journal.discard(only_empty=not finished)


def _cached_journal() -> Journal | None:
    if (folder := cache_folder()) is None:
        output.note("No cache folder is writable; give --out to be able to resume.")
        return None
    return Journal(folder / "unfinished")
