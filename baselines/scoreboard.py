"""Remake the published scoreboard: `python baselines/scoreboard.py --jobs 2`."""

import itertools
import os
import platform
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer
from PIL import Image

from tera_gym import _checks
from tera_gym.benchmark import Comparison, compare, play, suite, tables
from tera_gym.benchmark.journal import Journal
from tera_gym.benchmark.report import marked_name
from tera_gym.cli import output
from tera_gym.cli.errors import run
from tera_gym.cli.policies import SHIPPED, feasible_methods, policy_named
from tera_gym.family import Task, all_tasks, as_task, family_of
from tera_gym.files.atomic import atomic_write

PUBLISHED = Path(__file__).parent / "scoreboard"
# Rows beside the methods' defaults. The paper stops Algorithm 1 after 5 outer iterations.
VARIANTS = {
    "variable": ("two-stage:outer_iterations=20",),
    "network": ("hindsight",),
    "dispatch": ("constant:offer=1",),
}
# The tasks that are not scored on all of their family's named scenarios.
SCENARIOS = {"noma": ("tiny", "small", "medium")}

app = typer.Typer(add_completion=False)


@app.command()
def scoreboard(
    task: Annotated[list[str] | None, typer.Option(help="Only this task. Repeat for more.")] = None,
    scenario: Annotated[
        list[str] | None, typer.Option(help="Only this scenario. Repeat for more.")
    ] = None,
    row: Annotated[
        list[str] | None,
        typer.Option(help="Only this row, among the stored ones. Repeat for more."),
    ] = None,
    instances: Annotated[int | None, typer.Option(help="Only so many, for a trial.")] = None,
    agent: Annotated[bool, typer.Option(help="Score the shipped agents.")] = True,
    jobs: Annotated[int, typer.Option(help="The number of processes.")] = 1,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    cpu_time: Annotated[
        bool, typer.Option(help="Time decisions by this process's CPU time, on a busy machine.")
    ] = False,
    out: Annotated[Path, typer.Option(help="The folder to write.")] = PUBLISHED,
) -> None:
    """Score every method and shipped agent on every task and named scenario.

    An interrupted run resumes. After a part, the page shows the other parts as they are stored.
    """
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if cpu_time and (jobs != 1 or scheduler):
        raise ValueError("--cpu-time measures only this process; leave out --jobs and --scheduler.")
    play.clock = time.process_time if cpu_time else time.perf_counter
    tasks = [as_task(name) for name in task or all_tasks()]
    parts = [(kind, name) for kind in tasks for name in _by_size(kind)]
    _checks.keywords("scenario", scenario or (), dict.fromkeys(name for _, name in parts))
    rows = {
        (kind, name): _rows(kind, name, agent)
        for kind, name in parts
        if not scenario or name in scenario
    }
    _checks.keywords("row", row or (), dict.fromkeys(itertools.chain(*rows.values())))
    journal = Journal(out / "unfinished")
    for (kind, name), names in rows.items():
        if not (wanted := [each for each in names if not row or each in row]):
            continue
        setting, path = family_of(kind).scenarios[name], out / f"{kind.name}-{name}.json.gz"
        with output.progress_bar(f"{kind.name}, {name}") as progress:
            comparison = compare(
                [policy_named(each, kind, setting) for each in wanted],
                kind,
                name,
                instances=instances,
                jobs=jobs,
                scheduler=scheduler,
                journal=journal,
                progress=progress,
            )
        for report in comparison.values() if cpu_time else ():
            report.policy["clock"] = "cpu"
        if row and path.exists():
            comparison = Comparison({**Comparison.load(path), **comparison}.values())
        comparison.save(path)
        _save_profile(comparison, out / f"{kind.name}-{name}.png")
        output.note(f"Scored {kind.name}, {name}.")
    with atomic_write(out / "README.md") as draft:
        draft.write_text("\n\n".join(page(out)) + "\n", encoding="utf-8")
    journal.discard()
    output.note(f"Wrote {out / 'README.md'}")


def _by_size(task: Task) -> list[str]:
    scenarios = family_of(task).scenarios
    return sorted(SCENARIOS.get(task.name, scenarios), key=lambda name: scenarios[name].subwindows)


def _rows(task: Task, scenario: str, agent: bool) -> list[str]:
    methods, _ = feasible_methods(task, suite(task, scenario, instances=1))
    rows = [*([SHIPPED] if agent else []), *methods, *VARIANTS.get(task.name, ())]
    return list(dict.fromkeys(rows))


def _save_profile(comparison: Comparison, path: Path) -> None:
    """With a palette, which keeps the repository small."""
    with atomic_write(path) as draft:
        comparison.save(draft)
        with Image.open(draft) as picture:
            small = picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
        small.save(draft, optimize=True)


def page(folder: Path) -> Iterator[str]:
    """The paragraphs of the page, from the results that are stored in the folder."""
    stored = {
        task: {
            name: Comparison.load(path)
            for name in _by_size(task)
            if (path := folder / f"{task.name}-{name}.json.gz").exists()
        }
        for task in all_tasks()
    }
    stored = {task: results for task, results in stored.items() if results}
    yield "# Scoreboard"
    yield (
        "A score is the transport capacity (TC) divided by a proven upper bound, averaged over a "
        "test suite. A star marks a method that sees the future: it knows the whole instance in "
        "advance, which an online policy cannot. Intervals are 95% bootstrap intervals over "
        "instances, and differences are paired by instance."
    )
    yield (
        "[Score a policy](../../docs/benchmark.md) shows how to get a comparable score. The rows "
        "are described with [the network's methods](../../docs/network-methods.md), "
        "[the cell's methods](../../docs/cell-methods.md), "
        "[the dispatch task](../../docs/dispatch.md#methods) and "
        "[the NOMA task](../../docs/noma.md#methods). The row `agent` is the shipped agent. In "
        "the cell it chooses among 16 power levels, while the other methods have continuous power."
    )
    yield (
        "`python baselines/scoreboard.py --jobs 2` writes this page and the files beside it. "
        f"Times were measured on {_machine()}, with {_versions(stored)}. They are wall-clock "
        "times, except where a table's note says CPU time."
    )
    yield "## Mean scores"
    for task, results in stored.items():
        yield f"### {task.env_id}"
        yield _markdown(_overview(results))
    if rivals := [row for task, results in stored.items() for row in _rivals(task, results)]:
        yield "## The agents against the online baselines"
        yield (
            "The lead is the agent's mean score minus the baseline's. The time ratio is the "
            "agent's mean decision time divided by the baseline's."
        )
        headers = ["Task", "Scenario", "Baseline", "Lead", "95% interval", "Time ratio"]
        yield _markdown((headers, rivals), text_columns=3)
    for task, results in stored.items():
        yield f"## {task.env_id} in detail"
        for name, comparison in results.items():
            yield from _section(task, name, comparison)


def _overview(results: dict[str, Comparison]) -> tables.Table:
    ranked = {name: tables.ranked(comparison) for name, comparison in results.items()}
    reports = {report.name: report for report in itertools.chain(*ranked.values())}
    order = [report.name for report in ranked.get("small", [])]
    return ["Policy", *results], [
        [marked_name(reports[name])]
        + [f"{each[name].mean_score:.4f}" if name in each else "–" for each in results.values()]
        for name in dict.fromkeys([*order, *reports])
        if name != "exhaustive"
    ]


def _rivals(task: Task, results: dict[str, Comparison]) -> Iterator[list[str]]:
    fair = [name for name, m in family_of(task).methods.items() if m.has_policy(task)]
    rivals = [name for name in fair if name != "random"]
    for (name, comparison), rival in itertools.product(results.items(), rivals):
        if task.online and SHIPPED in comparison and rival in comparison:
            agent, other = comparison[SHIPPED], comparison[rival]
            mean, low, high = agent.difference(other)
            ratio = agent.column("decision_time_s").sum() / other.column("decision_time_s").sum()
            yield [
                task.name,
                name,
                rival,
                f"{mean:+.4f}",
                f"{low:+.4f} {high:+.4f}",
                f"{ratio:.3g}",
            ]


def _section(task: Task, name: str, comparison: Comparison) -> Iterator[str]:
    stem, settings = f"{task.name}-{name}", comparison.settings
    yield f"### {task.name}, {name}"
    yield (
        f"The suite has {settings['instances']} instances, with the fingerprint "
        f"`{settings['fingerprint']}`. The [results for each instance]({stem}.json.gz) and the "
        f"[performance profile]({stem}.png) are stored beside this page."
    )
    yield _markdown(tables.score_table(comparison))
    yield (
        "The next two tables give each [measure](../../docs/formats.md#results-of-scoring) as a "
        "mean over the instances. The time is the policy's decision time."
    )
    yield from map(_markdown, _halves(tables.measure_table(comparison)))
    _, left_out = feasible_methods(task, suite(task, name, instances=1))
    notes = [f"`{m}` is left out: {why}" for m, why in left_out.items() if m not in comparison]
    if by_cpu := [f"`{r.name}`" for r in comparison.values() if r.policy.get("clock") == "cpu"]:
        notes.append(f"Times are CPU time for {', '.join(by_cpu)}.")
    yield " ".join(notes + [n for n in tables.footnotes(comparison) if not n.startswith("*")])


def _halves(table: tables.Table) -> Iterator[tables.Table]:
    """A table that is too wide for a page as two, which both begin with its first column."""
    headers, rows = table
    middle = 1 + len(headers) // 2
    for columns in slice(1, middle), slice(middle, None):
        yield [headers[0], *headers[columns]], [[row[0], *row[columns]] for row in rows]


def _markdown(table: tables.Table, text_columns: int = 1) -> str:
    headers, rows = table
    rule = ["---" if column < text_columns else "--:" for column in range(len(headers))]
    headers = [header.replace("-\n", "").replace("\n", " ") for header in headers]
    text = "\n".join(f"| {' | '.join(cells)} |" for cells in [headers, rule, *rows])
    return re.sub(r"(?<=\d) (?=[+-]?\d)", " to ", text).replace("*", r"\*")  # an interval's ends


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    return model[1] if model else platform.processor() or platform.machine()


def _versions(stored: dict[Task, dict[str, Comparison]]) -> str:
    comparisons = itertools.chain.from_iterable(results.values() for results in stored.values())
    used = [report.versions for comparison in comparisons for report in comparison.values()]
    return ", ".join(
        f"{library} {' and '.join(sorted({versions[library] for versions in used}))}"
        for library in ("tera-gym", "python", "numpy", "scipy", "numba")
    )


if __name__ == "__main__":
    sys.exit(run(app, sys.argv[1:], "scoreboard.py"))
