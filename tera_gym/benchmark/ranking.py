"""Rows of runs side by side: their table and their pictures."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from tera_gym import _checks
from tera_gym.benchmark import markup
from tera_gym.benchmark.aggregates import GROUP, Aggregate, aggregate, as_row, check_same_suite
from tera_gym.benchmark.report import (
    Comparison,
    PathLike,
    Report,
    check_names,
    marked_name,
    marked_title,
    other_games,
    scoring_of,
    title_of,
)
from tera_gym.benchmark.statistics import Estimate
from tera_gym.benchmark.tables import Table, mark_notes
from tera_gym.files.atomic import atomic_write
from tera_gym.plots import save_profile
from tera_gym.plots.runs import save_intervals

_FEW_RUNS = 5


class Ranking(Mapping[str, Aggregate]):
    """Rows on the same instances, by name, from the best IQM down. Those that see the future lead.

    Args:
        rows: Aggregates, and reports as rows of one run. Or a `Comparison`, in which the runs
            that `tera-gym benchmark` scored as a group become one row.
        against: The row that the table's probability of improvement refers to. By default the
            task's reference method, if it is there.
    """

    def __init__(
        self, rows: Iterable[Aggregate | Report] | Comparison, against: str | None = None
    ) -> None:
        if not isinstance(rows, Iterable):
            raise ValueError(f"rows is {rows!r:.60}; give a list of aggregates and reports.")
        given = _grouped(rows) if isinstance(rows, Comparison) else [as_row(row) for row in rows]
        check_names([row.name for row in given])
        check_same_suite(given)
        given.sort(key=lambda row: (not row.sees_future, -round(row.iqm.mean, 9)))
        self._rows, self._settings = {row.name: row for row in given}, given[0].settings
        if against is not None:
            _checks.choice("row for against", against, self._rows)
        self._against = self.get(against or scoring_of(self._settings).reference)

    def __getitem__(self, name: str) -> Aggregate:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def table(self) -> Table:
        """The headings, and the cells of each row."""
        other = self._against
        headers = ["Policy", "Runs", "IQM", "Mean", "Optimality gap"]
        headers += [f"P(beats {other.name})"] if other else []
        rows = []
        for name, row in self._marked().items():
            cells = [name, str(len(row.scores))]
            cells += map(with_interval, (row.iqm, row.mean, row.optimality_gap))
            if other is row:
                cells.append("")
            elif other:
                cells.append(with_interval(row.probability_of_improvement(other), 2))
            rows.append(cells)
        return headers, rows

    def notes(self) -> Iterator[str]:
        """What a reader of the table must know."""
        yield "In brackets: 95% intervals over runs and instances; for one run, over instances."
        if few := [name for name, row in self.items() if 1 < len(row.scores) < _FEW_RUNS]:
            yield f"Fewer than {_FEW_RUNS} runs say little about their spread: {', '.join(few)}."
        for name, row in self.items():
            if row.settings["task"] != self._settings["task"]:
                yield f"{name} played the same instances in {row.settings['env_id']}."
        yield from other_games(self.values())
        yield from mark_notes(self._settings, list(self.values()))

    def to_dict(self) -> dict[str, Any]:
        """Each row's summary, as JSON values."""
        return {name: row.summary() for name, row in self.items()}

    def to_markdown(self) -> str:
        """The table and its notes."""
        return markup.markdown(self.table(), [f"On {title_of(self._settings)}.", *self.notes()])

    def to_latex(self) -> str:
        """The table as a booktabs `tabular`, with its notes as comments."""
        return markup.latex(self.table(), [f"On {title_of(self._settings)}.", *self.notes()])

    def save(self, path: PathLike) -> None:
        """Write the table as `.md` or `.tex`."""
        suffix = _checks.choice("table's suffix", Path(path).suffix.lower(), (".md", ".tex"))
        text = self.to_markdown() if suffix == ".md" else self.to_latex()
        with atomic_write(path) as draft:
            draft.write_text(text + "\n", encoding="utf-8")

    def save_intervals(self, path: PathLike) -> None:
        """Draw each row's IQM, mean and probability of improvement, as `.png`, `.pdf` or `.svg`."""
        rows, other = self._marked(), self._against
        panels: dict[str, list[Estimate | None]] = {
            "IQM": [row.iqm for row in rows.values()],
            "Mean": [row.mean for row in rows.values()],
        }
        if other and len(rows) > 1:
            panels[f"P(beats {other.name})"] = [
                None if row is other else row.probability_of_improvement(other)
                for row in rows.values()
            ]
        save_intervals(list(rows), panels, path, self._title())

    def save_profiles(self, path: PathLike) -> None:
        """Draw the share of instances on which each row reaches a score, with a band over runs."""
        save_profile({name: r.scores for name, r in self._marked().items()}, path, self._title())

    def _marked(self) -> dict[str, Aggregate]:
        return {marked_name(row): row for row in self.values()}

    def _title(self) -> str:
        return marked_title(self._settings, self.values())

    def __repr__(self) -> str:
        scores = ", ".join(f"{name} {row.iqm.mean:.4f}" for name, row in self._marked().items())
        return f"<Ranking by IQM on {title_of(self._settings)}: {scores}>"


def with_interval(estimate: Estimate, digits: int = 4) -> str:
    """Such as "0.9200 (0.9100, 0.9300)"."""
    return "{:.{n}f} ({:.{n}f}, {:.{n}f})".format(*estimate, n=digits)


def _grouped(comparison: Comparison) -> list[Aggregate]:
    groups: dict[str, list[Report]] = {}
    for name, report in comparison.items():
        groups.setdefault(report.policy.get(GROUP, name), []).append(report)
    return [aggregate(reports, name) for name, reports in groups.items()]
