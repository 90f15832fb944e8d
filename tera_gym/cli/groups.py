"""Several trained models as one row of `tera-gym benchmark`."""

import dataclasses
import glob
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tera_gym.benchmark import Comparison, Ranking, tables
from tera_gym.benchmark.aggregates import GROUP
from tera_gym.benchmark.policies import ScoredPolicy
from tera_gym.benchmark.report import title_of
from tera_gym.benchmark.versions import digest_of_files
from tera_gym.cli import output
from tera_gym.cli.policies import model_file, policy_named
from tera_gym.family import Env, Task
from tera_gym.files import run_files
from tera_gym.files.source import as_path

FILES = ("table.md", "table.tex", "intervals.png", "profile.png")


def holds_seeds(text: str) -> bool:
    """Whether this is a folder that `train --seeds` wrote."""
    return bool(text) and (as_path(text) / run_files.SEEDS).is_file()


class Groups:
    """The paths of each row's runs.

    Args:
        folders: Written by `train --seeds`. Each is a row with its own name.
        options: As NAME=PATTERN. Those with one name add up.
    """

    def __init__(self, folders: Sequence[str], options: Sequence[str] = ()) -> None:
        self._runs: dict[str, list[Path]] = {}
        short = [Path(folder).expanduser().resolve().name for folder in folders]
        for name, folder in zip(short, folders, strict=True):
            self._add(name if short.count(name) == 1 else folder, _runs_in(folder))
        for option in options:
            name, _, pattern = option.partition("=")
            if not name.strip() or not pattern:
                raise ValueError(
                    f"--group is {option!r}; give a name and its models, as in 'ppo=logs/*.zip'."
                )
            self._add(name.strip(), [run for path in _matches(pattern) for run in _runs_in(path)])
        self._rows = {
            f"{name}: {path}": (name, path) for name, paths in self._runs.items() for path in paths
        }

    def __bool__(self) -> bool:
        return bool(self._runs)

    @property
    def names(self) -> list[str]:
        """Of the rows."""
        return list(self._runs)

    def _add(self, name: str, paths: list[Path]) -> None:
        runs = self._runs.setdefault(name, [])
        runs += paths
        seen: dict[str, Path] = {}
        for path in runs:
            content = digest_of_files([model_file(str(path.absolute()), [])])
            if content in seen:
                raise ValueError(
                    f"{seen[content]} and {path} are the same model, so they are not two runs "
                    f"of {name!r}; give each run once."
                )
            seen[content] = path

    def policies(self, task: Task, scenario: Any, env: Env | None = None) -> list[ScoredPolicy]:
        """One for each run."""
        policies = []
        for run, (_, path) in self._rows.items():
            policies.append(policy_named(str(path.absolute()), task, scenario, env=env))
            policies[-1].name = run
        return policies

    def check_apart_from(self, names: Sequence[str]) -> None:
        """Refuse a row that has the name of a single policy."""
        for name in set(names) & set(self._runs):
            raise ValueError(f"Two rows are named {name!r}; name the runs with --group NEW=PATH.")

    def marked(self, comparison: Comparison) -> Comparison:
        """The comparison, with each run's report naming its row."""
        return Comparison(
            dataclasses.replace(report, policy=report.policy | {GROUP: self._rows[name][0]})
            if name in self._rows
            else report
            for name, report in comparison.items()
        )


def save_ranking(ranking: Ranking, folder: Path) -> None:
    """Write `FILES`."""
    markdown, latex, intervals, profiles = (folder / name for name in FILES)
    ranking.save(markdown)
    ranking.save(latex)
    ranking.save_intervals(intervals)
    ranking.save_profiles(profiles)


def print_ranking(ranking: Ranking, comparison: Comparison) -> None:
    """Print the table, its notes and those of its runs."""
    output.print_table(*ranking.table(), title=title_of(comparison.settings))
    output.say()
    for line in dict.fromkeys([*ranking.notes(), *tables.footnotes(comparison)]):
        output.say(line)


def _matches(pattern: str) -> list[str]:
    path = as_path(pattern)
    # Path.glob takes no absolute pattern.
    found = [pattern] if path.exists() else sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
    if not found:
        raise ValueError(f"Nothing matches {pattern}; give model files or run folders.")
    return found


def _runs_in(text: str) -> list[Path]:
    path = Path(text).expanduser()
    if not holds_seeds(text):
        return [path]
    from tera_gym.agents.seed_folder import read_seeds

    seeds = read_seeds(path)
    if unfinished := seeds.unfinished():
        raise ValueError(
            f"{len(unfinished)} of the {seeds.count} runs in {text} are unfinished; finish them "
            f"with: tera-gym train --resume --out {text}"
        )
    return list(seeds.runs())
