"""Several training runs of one algorithm, as one row."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.benchmark import bootstrap
from tera_gym.benchmark.report import Report, other_games, title_of
from tera_gym.benchmark.statistics import Estimate, estimate
from tera_gym.family import pose_one_problem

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
    sees_state: bool = False
    wrappers: tuple[str, ...] = ()

    @cached_property
    def iqm(self) -> Estimate:
        """The interquartile mean: that of the middle half of all scores."""
        return self._estimate(bootstrap.interquartile_mean(self.scores))

    @cached_property
    def mean(self) -> Estimate:
        """The mean of all scores. For one run, its interval is that of the run's report."""
        if len(self.scores) == 1:
            return estimate(self.scores[0], self.settings["seed"])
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
        others = self._scores_of(other)
        if len(self.scores) == len(others) == 1:
            return estimate(self.scores[0] - others[0], self.settings["seed"])
        return self._estimate(bootstrap.difference(self.scores, others))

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
            one is over instances alone. Reports of one model count as one run, with their mean.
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
    scores = _scores_by_run(runs)
    scores.setflags(write=False)  # the estimates are kept
    return Aggregate(
        name=runs[0].policy.get(GROUP, runs[0].name) if name is None else name,
        scores=scores,
        settings=dict(runs[0].settings),
        sees_future=any(run.sees_future for run in runs),
        sees_state=any(run.sees_state for run in runs),
        wrappers=runs[0].wrappers,
    )


def _scores_by_run(reports: list[Report]) -> Floats:
    """A row for each training run. One model scored with several seeds is still one run.

    A model is known by its weights. Any other policy is known only by scores that stay the same
    under another seed.
    """
    seeds = Counter(report.settings["seed"] for report in reports)
    runs: dict[Any, list[Floats]] = {}
    for index, report in enumerate(reports):
        model = report.policy.get("content") or report.policy.get("weights")
        key = model or (report.scores.tobytes() if len(seeds) > 1 else index)
        runs.setdefault(key, []).append(report.scores)
    if len(runs) < len(reports):
        warnings.warn(
            f"The {len(reports)} reports repeat the same {len(runs)} policies, so they count as "
            f"{len(runs)} runs. Independent runs come from training seeds, not scoring seeds.",
            stacklevel=3,
        )
    elif len(seeds) > 1 and min(seeds.values()) > 1:
        warnings.warn(
            "Each scoring seed occurs several times. If these are the same policies under other "
            "seeds, they are not independent runs; give one report for each training seed.",
            stacklevel=3,
        )
    return np.array([np.mean(scores, axis=0) for scores in runs.values()])


def as_row(row: Aggregate | Report) -> Aggregate:
    """A report becomes a row of one run."""
    if not isinstance(row, Aggregate | Report):
        raise ValueError(f"A row is {row!r:.60}; give what aggregate() or score() returns.")
    return row if isinstance(row, Aggregate) else aggregate(row, row.name)


def check_same_suite(rows: Iterable[Aggregate | Report]) -> None:
    """Refuse scores that cannot be paired, and warn of those from different games."""
    first, *others = rows
    for note in other_games([first, *others]):
        warnings.warn(note, stacklevel=3)
    for other in others:
        alike = other.settings["fingerprint"] == first.settings["fingerprint"]
        if not (alike and pose_one_problem(first.settings["task"], other.settings["task"])):
            raise ValueError(
                f"{first.name!r} was scored on {title_of(first.settings)}, and {other.name!r} on "
                f"other instances or another task ({title_of(other.settings)}); score both alike."
            )
