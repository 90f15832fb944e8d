"""Several training runs of one algorithm, as one row."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.benchmark import bootstrap
from tera_gym.benchmark.report import Report, title_of
from tera_gym.benchmark.statistics import Estimate

GROUP = "group"  # the key of `Report.policy` that names the row which a run belongs to


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Aggregate:
    """Scores of independent runs on one suite. Intervals resample both runs and instances.

    Attributes:
        scores: Of shape (runs, instances), which is rliable's (runs, tasks).
        settings: The task and the suite, as in a `Report`.
    """

    name: str
    scores: Floats
    settings: Mapping[str, Any]
    sees_future: bool = False

    @cached_property
    def iqm(self) -> Estimate:
        """The interquartile mean: that of the middle half of all scores."""
        return self._estimate(bootstrap.interquartile_mean(self.scores))

    @cached_property
    def mean(self) -> Estimate:
        """The mean of all scores."""
        return self._estimate(bootstrap.mean(self.scores))

    @property
    def optimality_gap(self) -> Estimate:
        """How far a score falls short of 1 on average. None is above 1, so this is 1 - mean."""
        mean, low, high = self.mean
        return Estimate(max(1 - mean, 0.0), max(1 - high, 0.0), max(1 - low, 0.0))

    def probability_of_improvement(self, other: "Aggregate | Report") -> Estimate:
        """The chance that a run beats one of the other's on the same instance. Ties count half."""
        return self._estimate(bootstrap.improvement(self.scores, self._scores_of(other)))

    def difference(self, other: "Aggregate | Report") -> Estimate:
        """This mean minus the other's, paired by instance."""
        return self._estimate(bootstrap.difference(self.scores, self._scores_of(other)))

    def summary(self) -> dict[str, Any]:
        """The number of runs and the three estimates, as JSON values."""
        names = "iqm", "mean", "optimality_gap"
        return {"runs": len(self.scores)} | {name: getattr(self, name)._asdict() for name in names}

    def _estimate(self, statistic: bootstrap.Statistic) -> Estimate:
        return bootstrap.estimate(statistic, self.settings["seed"])

    def _scores_of(self, other: "Aggregate | Report") -> Floats:
        row = as_row(other)
        check_same_suite([self, row])
        return row.scores

    def __repr__(self) -> str:
        (iqm, low, high), runs = self.iqm, len(self.scores)
        return (
            f"<Aggregate of {self.name}, {runs} {'run' if runs == 1 else 'runs'}: IQM {iqm:.4f} "
            f"({low:.4f} to {high:.4f}), on {title_of(self.settings)}>"
        )


def aggregate(
    reports: Iterable[Report] | Mapping[str, Report] | Report, name: str | None = None
) -> Aggregate:
    """One row from the reports of an algorithm's runs, one for each training seed.

    Args:
        reports: As `score` returns them, or all those of a `Comparison`. The interval of a single
            one is over instances alone.
        name: By default the first report's.
    """
    if isinstance(reports, Mapping):
        reports = reports.values()
    runs: list[Any] = list(reports) if isinstance(reports, Iterable) else [reports]
    if not runs or not all(isinstance(run, Report) for run in runs):
        raise ValueError(
            f"reports is {reports!r:.60}; give a Report for each run, as score() returns."
        )
    if len(set(map(id, runs))) < len(runs):
        raise ValueError("A report is given twice, which would narrow the intervals; drop one.")
    if not isinstance(name, str | None):
        raise ValueError(f"name is {name!r:.60}; give a text.")
    check_same_suite(runs)
    scores = np.array([run.scores for run in runs])
    scores.setflags(write=False)  # the estimates are kept
    return Aggregate(
        name=runs[0].policy.get(GROUP, runs[0].name) if name is None else name,
        scores=scores,
        settings=dict(runs[0].settings),
        sees_future=any(run.sees_future for run in runs),
    )


def as_row(row: Aggregate | Report) -> Aggregate:
    """A report becomes a row of one run."""
    if not isinstance(row, Aggregate | Report):
        raise ValueError(f"A row is {row!r:.60}; give what aggregate() or score() returns.")
    return row if isinstance(row, Aggregate) else aggregate(row, row.name)


def check_same_suite(rows: Iterable[Aggregate | Report]) -> None:
    """Refuse scores that cannot be paired."""
    first, *others = rows
    for other in others:
        if any(other.settings[key] != first.settings[key] for key in ("task", "fingerprint")):
            raise ValueError(
                f"{first.name!r} was scored on {title_of(first.settings)}, and {other.name!r} on "
                f"other instances or another task ({title_of(other.settings)}); score both alike."
            )
