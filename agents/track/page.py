"""The generated parts of docs/comparing.md and docs/dispatch.md. They show finished cells."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from tera_gym import plots
from tera_gym.benchmark import Aggregate, Comparison, Ranking, compare
from tera_gym.benchmark.markup import markdown
from tera_gym.benchmark.ranking import with_interval
from tera_gym.benchmark.report import title_of
from tera_gym.files.atomic import atomic_write

from . import dispatch, plan, simulation, store, tuning

_BASELINES = {
    "variable": ["two-stage", "rank-rule", "greedy", "random"],
    "fixed": ["two-stage", "rank-rule", "greedy", "random"],
    "network": ["index", "earliest-deadline", "random"],
}
_PICTURES = "images/track"
_MOST_BUDGETS = 5  # in a table; the curves show all

Finished = dict[tuple[str, int], Aggregate]  # by row and budget


def write_pages(results: store.Store) -> None:
    """Remake the generated parts of both pages, and draw their pictures."""
    parts = {
        "results": [part for task in plan.TASKS for part in _task(results, task)],
        "tuning": _tuning(results),
        "coverage": _coverage(results),
    }
    _replace_parts(results.page, parts)
    _replace_parts(results.dispatch_page, {"scores": [dispatch.table(_done(results, "dispatch"))]})


def _replace_parts(page: Path, parts: Mapping[str, Iterable[str]]) -> None:
    """Put each part's paragraphs between its pair of markers."""
    text = page.read_text(encoding="utf-8")
    for name, paragraphs in parts.items():
        start, end = f"<!-- generated: {name} -->\n", "<!-- end -->"
        found = re.search(f"{start}(.*?){end}", text, re.DOTALL)
        if found is None:
            raise ValueError(f"{page} lacks {start.strip()} or its {end}; put them back.")
        text = (
            text[: found.start(1)] + "\n\n".join(["", *paragraphs, ""])[1:] + text[found.end(1) :]
        )
    with atomic_write(page) as draft:
        draft.write_text(text, encoding="utf-8")


def _done(results: store.Store, task: str) -> list[store.Document]:
    return [cell for cell in results.cells(task) if len(cell["runs"]) >= len(plan.SEEDS)]


def _task(results: store.Store, task: str) -> Iterator[str]:
    if not (cells := _done(results, task)):
        return
    yield f"### `{task}`"
    if task == "dispatch":
        baselines = Comparison([dispatch.published("dispatch-index")])
    else:
        baselines = compare(_BASELINES[task], task, plan.SCENARIO)
    cells = [*cells, *(earlier for cell in cells for earlier in _checkpoints(cell))]
    finished = {(cell["row"], cell["steps"]): _row(cell, baselines) for cell in cells}
    yield _by_budget("IQM by training steps", finished)
    if task == "dispatch":
        levels = {name: dispatch.published(name).mean_score for name in dispatch.DRAWN}
        yield _curves(results, task, finished, levels, baselines)
        yield "[The task's page](dispatch.md#scores) has the means, and the scores in larger halls."
    else:
        levels = {name: report.mean_score for name, report in baselines.items()}
        yield _curves(results, task, finished, levels, baselines)
        yield from _details(results, task, finished, baselines)


def _checkpoints(cell: store.Document) -> Iterator[store.Document]:
    """The cell as it stood at each earlier budget at which its runs were scored."""
    for steps in cell["runs"][0].get("checkpoints", ()):
        runs = [{"scores": run["checkpoints"][steps]} for run in cell["runs"]]
        yield cell | {"steps": int(steps), "runs": runs}


def _row(cell: store.Document, baselines: Comparison) -> Aggregate:
    if cell["fingerprint"] != baselines.settings["fingerprint"]:
        raise ValueError(
            f"{cell['row']} at {cell['steps']} steps was scored on other instances than "
            f"{title_of(baselines.settings)}; delete its file to run it again."
        )
    scores = np.array([run["scores"] for run in cell["runs"]])
    return Aggregate(name=cell["row"], scores=scores, settings=baselines.settings)


def _by_budget(heading: str, rows: Finished) -> str:
    budgets = sorted({steps for _, steps in rows})[-_MOST_BUDGETS:]
    lines = [
        [name, *(with_interval(rows[name, b].iqm) if (name, b) in rows else "" for b in budgets)]
        for name in _names(rows)
    ]
    return markdown(([heading, *(f"{steps:,}" for steps in budgets)], lines))


def _names(rows: Finished) -> list[str]:
    """The plan's rows in its order, and then users'."""
    present = dict.fromkeys(name for name, _ in rows)
    return list({row.name: None for row in plan.ROWS if row.name in present} | present)


def _curves(
    results: store.Store, task: str, track: Finished, levels: dict[str, float], suite: Comparison
) -> str:
    curves = {
        name: {at: row.scores.mean(axis=1) for (each, at), row in track.items() if each == name}
        for name in _names(track)
    }
    picture = f"{_PICTURES}/{task}-curves.png"
    path = results.page.parent / picture
    plots.save_learning_curves(curves, levels, path, title_of(suite.settings))
    return f"![Mean scores on {task} at each budget]({picture})"


def _details(
    results: store.Store, task: str, track: Finished, baselines: Comparison
) -> Iterator[str]:
    counts = Counter(steps for _, steps in track)
    # The largest budget that at least half of the rows have reached.
    budget = max(steps for steps, count in counts.items() if 2 * count >= max(counts.values()))
    ranking = Ranking([*(r for (_, at), r in track.items() if at == budget), *baselines.values()])
    intervals, profiles = (f"{_PICTURES}/{task}-{kind}.png" for kind in ("intervals", "profiles"))
    ranking.save_intervals(results.page.parent / intervals)
    ranking.save_profiles(results.page.parent / profiles)
    yield f"After {budget:,} steps, beside methods that do not learn:"
    yield markdown(ranking.table())
    yield f"![The table's intervals]({intervals})"
    yield f"![Performance profiles after {budget:,} steps]({profiles})"


def _tuning(results: store.Store) -> Iterator[str]:
    yield f"The budget is {plan.TRIALS} trials per algorithm and task."
    lines = []
    for row in (row for row in plan.ROWS if row.tuned):
        for task in row.tasks:
            trials = tuning.trials_of(results, row.settings["algorithm"], task)
            if best := tuning.best_of(trials):
                scores = (f"{trial['score']:.4f}" for trial in (trials[0], best))
                steps = f"{plan.TRIAL_STEPS[task]:,}"
                lines.append([row.settings["algorithm"], task, steps, *scores])
    headers = ["Algorithm", "Task", "Steps per trial", "Score of the defaults", "Best score"]
    yield markdown((headers, lines), text_columns=2) if lines else "No tuning is finished."


def _coverage(results: store.Store) -> Iterator[str]:
    found = store.read(results.coverage)
    yield (
        f"The share of {found['experiments']:,} experiments whose 95% interval held the truth, "
        f"with {found['instances']} instances and {found['resamples']} resamples. In brackets is "
        "that of the plain percentile interval."
    )
    lines = [
        [world["name"], str(world["runs"])]
        + [f"{ours:.0%} ({plain:.0%})" for plain, ours in world["coverage"].values()]
        for world in found["worlds"]
    ]
    yield markdown((["World", "Runs", *simulation.STATISTICS], lines))
