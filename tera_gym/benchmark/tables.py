"""A comparison as tables of text, for the terminal and for Markdown."""

from collections.abc import Iterator

from tera_gym.benchmark.report import Comparison, Report, marked_name

Table = tuple[list[str], list[list[str]]]

MEASURES_TITLE = "Means per instance. The time is that of deciding."

# The header of each mean, and the size of its unit.
_MEASURES = {
    "transport_capacity": ("TC\n(Tbit·m/s)", 1e12),
    "sum_rate_bps": ("Sum rate\n(Gbit/s)", 1e9),
    "sum_distance_m": ("Distance\nsum (m)", 1.0),
    "fairness": ("Jain's\nindex", 1.0),
    "devices_served": ("Devices\nserved", 1.0),
    "repaired_actions": ("Repaired\nactions", 1.0),
    "decision_time_s": ("Time\n(ms)", 1e-3),
}


def ranked(comparison: Comparison) -> list[Report]:
    """The reports from best to worst, those that see the future apart and first."""
    return sorted(
        comparison.values(),
        key=lambda report: (not report.sees_future, -round(report.mean_score, 9)),
    )


def score_table(comparison: Comparison, against: str | None = None) -> Table:
    """Scores, and their paired differences to `two-stage` or to the report named `against`."""
    other = None if against is None else comparison[against]
    headers = ["Policy", "Score", "95% interval", "Worst"]
    headers += [f"Minus\n{against or 'two-stage'}", "95% interval"]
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
    rows = [
        [marked_name(report)]
        + [figure(report.column(key).mean() / unit) for key, (_, unit) in _MEASURES.items()]
        for report in ranked(comparison)
    ]
    return ["Policy", *(header for header, _ in _MEASURES.values())], rows


def footnotes(comparison: Comparison) -> Iterator[str]:
    """What a reader of the tables must know."""
    if any(report.sees_future for report in comparison.values()):
        yield "* Sees the future: it knows all devices in advance, which an online policy cannot."
    for name, report in comparison.items():
        if stopped := sum(not row["converged"] for row in report.rows):
            yield f"{name} stopped at its iteration limit on {stopped} of {len(report.rows)}."
    gap = next(iter(comparison.values())).column("bound_gap").max()
    yield f"Score = TC / upper bound. Every bound is within {gap:.1e} of the optimum."


def figure(value: float) -> str:
    """Four significant digits, and no exponent in the usual range."""
    if value == 0:
        return "0"
    return f"{value:.0f}" if 999.95 <= value < 1e9 else f"{value:#.4g}"
