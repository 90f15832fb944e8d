"""A comparison as tables of text, for the terminal and for Markdown."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tera_gym.benchmark.report import (
    Comparison,
    Report,
    marked_name,
    other_games,
    reference_notes,
    scoring_of,
)
from tera_gym.family import Measure, Objective

Table = tuple[list[str], list[list[str]]]

MEASURES_TITLE = "Means per instance. The time is that of deciding."


def ranked(comparison: Comparison) -> list[Report]:
    """The reports from best to worst, those that see the future apart and first."""
    return sorted(
        comparison.values(),
        key=lambda report: (not report.sees_future, -round(report.mean_score, 9)),
    )


def score_table(comparison: Comparison, against: str | None = None) -> Table:
    """Scores, and their paired differences to the reference or to the report named `against`."""
    other = None if against is None else comparison[against]
    headers = ["Policy", "Score", "95% interval", "Worst"]
    headers += [f"Minus\n{against or scoring_of(comparison.settings).reference}", "95% interval"]
    rows = []
    for report in ranked(comparison):
        (low, high), difference = report.interval, report.difference(other)
        rows.append(
            [
                marked_name(report),
                f"{report.mean_score:.4f}",
                f"{low:.4f} {high:.4f}",
                f"{report.worst_score:.4f}",
                f"{difference.mean:+.4f}",
                f"{difference.low:+.4f} {difference.high:+.4f}",
            ]
        )
    return headers, rows


def measure_table(comparison: Comparison) -> Table:
    """Each measure's mean over the instances."""
    objective = _objective_of(comparison.settings)
    heading = f"{objective.short}\n(T{objective.unit})".replace(" ", "\n")
    measures = dict(scoring_of(comparison.settings).measures)
    measures["transport_capacity"] = measures["transport_capacity"]._replace(heading=heading)
    rows = [
        [marked_name(report), *(figure(_mean(report, *each)) for each in measures.items())]
        for report in ranked(comparison)
    ]
    return ["Policy", *(measure.heading for measure in measures.values())], rows


def _objective_of(settings: Mapping[str, Any]) -> Objective:
    return scoring_of(settings).objective(settings.get("own_model", ()))


def _mean(report: Report, key: str, measure: Measure) -> float:
    count = report.column(measure.per).sum() if measure.per else len(report.rows)
    return float(report.column(key).sum() / max(count, 1) / measure.unit)


def footnotes(comparison: Comparison) -> Iterator[str]:
    """What a reader of the tables must know."""
    yield from mark_notes(comparison.settings, list(comparison.values()))
    yield from other_games(comparison.values())
    if blind := [r.name for r in ranked(comparison) if r.policy.get("ignores_deadlines")]:
        yield f"These ignore deadlines, so beating them shows little: {', '.join(blind)}."
    for name, report in comparison.items():
        if stopped := sum(not row["converged"] for row in report.rows):
            yield f"{name} stopped at its iteration limit on {stopped} of {len(report.rows)}."
        for doubt in report.policy.get("doubts", ()):
            yield f"The score of {name} may be wrong: {doubt}"
        yield from reference_notes(report)
    first = next(iter(comparison.values()))
    if left_out := first.settings.get("left_out"):
        yield f"The suite has {left_out} more, left out since their bound is 0."
    if hopeless := sum(row["upper_bound"] == 0 for row in first.rows):  # in stored results
        yield f"On {hopeless} of {len(first.rows)} instances the bound is 0, and every score is 1."
    if "own_model" in first.settings:
        yield "The model is the user's own, so these scores do not compare with published ones."
    if first.settings["split"] in ("listed", "training"):
        yield "These instances are not held out: a policy may have been trained or tuned on them."
    objective = _objective_of(first.settings).short
    if "bound_gap" in first.rows[0]:
        gap = first.column("bound_gap").max()
        yield f"Score = {objective} / upper bound. Every bound is within {gap:.1e} of the optimum."
    else:
        bound = "a proven upper bound, which even the best schedule may not reach"
        yield f"Score = {objective} / {bound}."


def mark_notes(settings: Mapping[str, Any], rows: Sequence[Any]) -> Iterator[str]:
    """What the marks after the names of these reports or aggregates mean."""
    if any(row.sees_future for row in rows):
        future = scoring_of(settings).future
        yield f"* Sees the future: it knows {future}, which an online policy cannot."
    if any(row.sees_state and not row.sees_future for row in rows):
        yield "† Sees the true state: it knows more of the present than its observation shows."


def figure(value: float) -> str:
    """Four significant digits, and no exponent in the usual range."""
    if value == 0:
        return "0"
    return f"{value:.0f}" if 999.95 <= value < 1e9 else f"{value:#.4g}"
