"""The results of one policy, and of several on the same instances."""

import gzip
import json
import os
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tera_gym import _checks, plots
from tera_gym._arrays import Floats
from tera_gym._wrappers import changing_the_game
from tera_gym.benchmark.statistics import Estimate, estimate
from tera_gym.family import Scoring, family_of
from tera_gym.files import write_csv
from tera_gym.files.atomic import atomic_write

FORMAT_VERSION = 2  # in 1, each report had its own copy of the scenario
_DEFINITION = "scenario_definition"
_PICTURES = (".png", ".pdf", ".svg")

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True, repr=False)
class Report:
    """One policy's results on a suite. docs/formats.md lists the keys of each dict.

    Attributes:
        policy: What was scored, with its settings.
        settings: The task, the scenario, the suite and the seed.
        rows: One dict for each instance.
    """

    name: str
    policy: dict[str, Any]
    settings: dict[str, Any]
    versions: dict[str, str]
    rows: list[dict[str, Any]]

    @property
    def scores(self) -> Floats:
        """Each instance's TC over its upper bound."""
        return self.column("score")

    @property
    def mean_score(self) -> float:
        """The mean of `scores`."""
        return float(self.scores.mean())

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% bootstrap interval of `mean_score`."""
        return estimate(self.scores, self.settings["seed"])[1:]

    @property
    def worst_score(self) -> float:
        """The least of `scores`."""
        return float(self.scores.min())

    @property
    def sees_future(self) -> bool:
        """Whether the policy played an online task knowing what the task hides."""
        return any(row["sees_future"] for row in self.rows)

    @property
    def sees_state(self) -> bool:
        """Whether it knew true values of the present that its observation does not show."""
        return any(row.get("sees_state") for row in self.rows)

    @property
    def wrappers(self) -> tuple[str, ...]:
        """The names of those that it played under, if they do more than re-encode."""
        return tuple(changing_the_game(self.policy.get("wrappers", [])))

    def column(self, key: str) -> Floats:
        """One of the numbers in `rows`, for each instance."""
        _checks.choice("column", key, [name for name in self.rows[0] if name != "key"])
        return np.array([row[key] for row in self.rows], dtype=np.float64)

    def difference(self, other: "Report | None" = None) -> Estimate:
        """This score minus the other's, by default the reference method's, paired by instance."""
        if other is None:
            for note in reference_notes(self):
                warnings.warn(note, stacklevel=2)
            return self._minus_reference()
        if not isinstance(other, Report):
            raise ValueError(f"other is {other!r:.60}; give a Report, as score() returns.")
        if other.settings["fingerprint"] != self.settings["fingerprint"]:
            raise ValueError(
                f"{self.name!r} and {other.name!r} were scored on different instances; score "
                "both on the same task, scenario, split and number of instances."
            )
        for note in other_games([self, other]):
            warnings.warn(note, stacklevel=2)
        return estimate(self.scores - other.scores, self.settings["seed"])

    def _minus_reference(self) -> Estimate:
        reference = self.column(reference_column(scoring_of(self.settings).reference))
        return estimate(self.scores - reference, self.settings["seed"])

    def summary(self) -> dict[str, Any]:
        """The score with its interval, the difference to the reference, and each measure's mean."""
        scoring, (low, high) = scoring_of(self.settings), self.interval
        summary = {
            "mean_score": self.mean_score,
            "score_low": low,
            "score_high": high,
            "worst_score": self.worst_score,
        }
        if reference_column(scoring.reference) in self.rows[0]:
            mean = f"difference_to_{scoring.reference}".replace("-", "_")
            keys = mean, "difference_low", "difference_high"
            summary.update(zip(keys, self._minus_reference(), strict=True))
        means = {key: float(self.column(key).mean()) for key in scoring.measures}
        marks = [mark for mark in ("sees_future", "sees_state") if mark in self.rows[0]]
        return summary | means | {mark: getattr(self, mark) for mark in marks}

    def save(self, path: PathLike) -> None:
        """Write it as `Comparison.save` does."""
        Comparison([self]).save(path)

    def __repr__(self) -> str:
        low, high = self.interval
        return (
            f"<Report of {marked_name(self)}: {self.mean_score:.4f} ({low:.4f} to {high:.4f}), "
            f"worst {self.worst_score:.4f}, on {title_of(self.settings)}>"
        )


class Comparison(Mapping[str, Report]):
    """Reports on the same instances, by name."""

    def __init__(self, reports: Iterable[Report]) -> None:
        reports = list(reports)
        check_names([report.name for report in reports])
        for report in reports:
            if _suite_of(report) != _suite_of(reports[0]):
                raise ValueError(
                    f"{report.name!r} and {reports[0].name!r} were scored on different instances "
                    "or tasks; score both with the same settings."
                )
        self._reports = {report.name: report for report in reports}

    def __getitem__(self, name: str) -> Report:
        return self._reports[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._reports)

    def __len__(self) -> int:
        return len(self._reports)

    @property
    def settings(self) -> dict[str, Any]:
        """The first report's. All have the same task and instances."""
        return next(iter(self.values())).settings

    def to_dict(self) -> dict[str, Any]:
        """The JSON document. It holds the scenario once, since a recording makes that large."""
        definition, reports = self.settings.get(_DEFINITION), []
        for name, report in self.items():
            own = {k: v for k, v in report.settings.items() if (k, v) != (_DEFINITION, definition)}
            reports.append(
                {"name": name, "summary": report.summary(), **vars(report), "settings": own}
            )
        return {
            "kind": "benchmark",
            "version": FORMAT_VERSION,
            _DEFINITION: definition,
            "reports": reports,
        }

    def save(self, path: PathLike) -> None:
        """Write what the suffix says.

        `.json` or `.json.gz` holds everything, and `load` reads it. `.csv` has a line for each
        policy and instance. `.png`, `.pdf` or `.svg` is the performance profile.
        """
        suffix = Path(path).suffix.lower()
        _checks.choice("file suffix", suffix, (".json", ".gz", ".csv", *_PICTURES))
        if suffix == ".csv":
            write_csv(path, (line for report in self.values() for line in _csv_lines(report)))
        elif suffix in _PICTURES:
            scores = {marked_name(report): report.scores for report in self.values()}
            plots.save_profile(scores, path, title=marked_title(self.settings, self.values()))
        else:
            data = json.dumps(self.to_dict(), indent=1, allow_nan=False).encode() + b"\n"
            with atomic_write(path) as draft:
                draft.write_bytes(gzip.compress(data, mtime=0) if suffix == ".gz" else data)

    @classmethod
    def load(cls, path: PathLike) -> "Comparison":
        """Read the JSON that `save` or `tera-gym benchmark` wrote."""
        data = Path(path).expanduser().read_bytes()
        try:
            document = json.loads(gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data)
            if document["kind"] != "benchmark":
                raise KeyError("kind")
            if document["version"] <= FORMAT_VERSION:
                shared = {_DEFINITION: document[_DEFINITION]} if document.get(_DEFINITION) else {}
                return cls(_report_from(stored, shared) for stored in document["reports"])
        except (ValueError, LookupError, TypeError, EOFError, OSError, zlib.error) as error:
            cause = f"check its {error}" if isinstance(error, KeyError) else str(error)[:100]
            raise ValueError(
                f"{path} is damaged or holds no benchmark ({cause}); give the JSON that one wrote."
            ) from None
        raise ValueError(
            f"{path} has format version {document['version']}, and this tera-gym reads up to "
            f"{FORMAT_VERSION}; upgrade it."
        )

    def __repr__(self) -> str:
        scores = ", ".join(f"{marked_name(r)} {r.mean_score:.4f}" for r in self.values())
        return f"<Comparison on {title_of(self.settings)}: {scores}>"


def check_names(names: list[str]) -> None:
    """Refuse no policy at all, and two under one name."""
    _checks.integer("The number of policies", len(names), 1)
    for name in names:
        if not isinstance(name, str):
            raise ValueError(f"The name {name!r} is no text; give each policy a text as its name.")
        if names.count(name) > 1:
            raise ValueError(f"Two policies are named {name!r}; drop one or name them apart.")


def scoring_of(settings: Mapping[str, Any]) -> Scoring:
    """How the task of a report's settings is scored."""
    return family_of(settings["task"]).scoring


def reference_column(method: str) -> str:
    """The key of the reference method's score in a row, such as "two_stage_score"."""
    return f"{method}_score".replace("-", "_")


def marked_name(row: Any) -> str:
    """A report's or an aggregate's name, with a mark if its policy knew more than it observed."""
    return row.name + ("*" if row.sees_future else "†" if row.sees_state else "")


def marked_title(settings: Mapping[str, Any], rows: Iterable[Any]) -> str:
    """A picture's title, with the meaning of the rows' marks."""
    marks = {marked_name(row).removeprefix(row.name) for row in rows}
    meanings = {"*": "; * sees the future", "†": "; † sees the true state"}
    return title_of(settings) + "".join(text for mark, text in meanings.items() if mark in marks)


def other_games(rows: Iterable[Any]) -> Iterator[str]:
    """A note, if these reports or aggregates played under wrappers that make different games."""
    games = {row.name: ", ".join(row.wrappers) for row in rows}
    if len(set(games.values())) > 1:
        listed = "; ".join(f"{name} under {game or 'none'}" for name, game in games.items())
        yield f"These played under different wrappers: {listed}. To compare them, pass one env."


def reference_notes(report: Report) -> Iterator[str]:
    """Why the reference method did not play the same game as the report's policy."""
    method = scoring_of(report.settings).reference
    for doubt in report.policy.get("reference_doubts", ()):
        yield f"The difference of {report.name} to {method} may mislead. As for {method}, {doubt}"


def title_of(settings: Mapping[str, Any]) -> str:
    """The task, the scenario and the suite, in a few words."""
    count = settings["instances"]
    instances = f"{count} {settings['split']} {'instance' if count == 1 else 'instances'}"
    scenario = with_own_model(settings["scenario"], settings.get("own_model", ()))
    return f"{settings['env_id']}, {scenario}, {instances}"


def with_own_model(label: str, own_model: Iterable[str]) -> str:
    """A scenario's label, with the parts of the model that its instances replace."""
    parts = [part.replace("_", " ") for part in own_model if part != "instances"]
    return f"{label} with own {' and '.join(parts)}" if parts else label


def _suite_of(report: Report) -> tuple[str, str]:
    return report.settings["task"], report.settings["fingerprint"]


def _report_from(stored: dict[str, Any], shared: dict[str, Any]) -> Report:
    fields = {key: stored[key] for key in ("name", "policy", "versions", "rows")}
    report = Report(settings=shared | stored["settings"], **fields)
    if len(report.rows) != report.settings["instances"]:
        raise KeyError("rows")
    report.summary()  # reads every measure, so that a missing one shows now
    return report


def _csv_lines(report: Report) -> Iterator[dict[str, Any]]:
    shared = {key: report.settings[key] for key in ("task", "scenario", "split", "fingerprint")}
    if own_model := report.settings.get("own_model"):
        shared["own_model"] = " ".join(own_model)
    shared |= {"run_seed": report.settings["seed"], "policy": json.dumps(report.policy)}
    shared |= {"versions": " ".join(map("=".join, report.versions.items()))}
    return ({"name": report.name, **row, **shared} for row in report.rows)
