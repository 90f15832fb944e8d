"""Getting every contender's measurement on every instance, each of them once."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from tera_gym.benchmark.contenders import BuiltIn, Contender
from tera_gym.benchmark.journal import Journal
from tera_gym.benchmark.play import Measurement
from tera_gym.benchmark.versions import digest, versions
from tera_gym.benchmark.workers import Job, run_jobs
from tera_gym.family import Task, family_of
from tera_gym.files import to_dict

Progress = Callable[[int, int], None]
Cell = tuple[str, str]  # the digests of a series, as in `Journal`, and of an episode


class Measurements(NamedTuple):
    """Each list has one measurement for each episode."""

    of_contenders: list[list[Measurement]]
    of_bound: list[Measurement]
    of_reference: list[Measurement]


class _YardstickMemory:
    """Keeps the bounds and the reference's results, since training scores one suite many times."""

    _MOST = 50_000

    def __init__(self) -> None:
        self._kept: dict[Cell, Measurement] = {}

    def recall(self, cells: Sequence[Cell]) -> dict[Cell, Measurement]:
        return {cell: self._kept[cell] for cell in cells if cell in self._kept}

    def keep(self, measurements: dict[Cell, Measurement]) -> None:
        if len(self._kept) > self._MOST:
            self._kept.clear()
        self._kept |= measurements


_memory = _YardstickMemory()


def measure_all(
    contenders: Sequence[Contender],
    task: Task,
    scenario: Any,
    episodes: Sequence[tuple[Any, int]],
    *,
    jobs: int,
    scheduler: str | None,
    journal: Journal | None,
    progress: Progress,
) -> Measurements:
    """Measure the contenders, the family's bound and its reference on each (instance, seed)."""
    scoring, definition = family_of(task).scoring, digest(to_dict(scenario))
    prover = BuiltIn(scoring.bound, task) if isinstance(scoring.bound, str) else None
    everyone = [*contenders, prover, BuiltIn(scoring.reference, task)]
    names = [_series_name(contender, task, definition) for contender in everyone]
    series = dict(zip(names, everyone, strict=True))  # a contender may be a yardstick too
    episode_names = [digest(scoring.fingerprint([instance]), seed) for instance, seed in episodes]
    journaled = {name for name, each in series.items() if each is None or each.content}

    yardsticks = [(name, episode) for name in names[-2:] for episode in episode_names]
    # A contender's time is measured anew.
    done = _memory.recall([cell for cell in yardsticks if cell[0] not in names[:-2]])
    if journal:
        for name in journaled:
            found = journal.read(name, episode_names)
            done |= {(name, episode): old for episode, old in found.items()}

    # Instance by instance, so that a change in the machine's load falls on all contenders alike.
    work = {
        (name, episode): Job(each, each.same_on(task) if each else task, scenario, instance, seed)
        for episode, (instance, seed) in zip(episode_names, episodes, strict=True)
        for name, each in series.items()
        if (name, episode) not in done
    }
    cells, total = list(work), len(series) * len(episodes)
    progress(total - len(work), total)
    with contextlib.closing(run_jobs(list(work.values()), jobs, scheduler)) as results:
        for count, (index, measurement) in enumerate(results, total - len(work) + 1):
            done[cells[index]] = measurement
            if journal and cells[index][0] in journaled:
                journal.add(*cells[index], measurement)
            progress(count, total)

    _memory.keep({cell: done[cell] for cell in yardsticks})
    *theirs, bounds, reference = ([done[name, each] for each in episode_names] for name in names)
    return Measurements(theirs, bounds, reference)


def _series_name(contender: Contender | None, task: Task, scenario: str) -> str:
    """A digest of all that a measurement depends on, but for the instance and its seed."""
    if contender is None:
        return digest("bound", task.name, scenario, versions())
    identity = contender.content or contender.token
    return digest(identity, contender.same_on(task).name, scenario, versions())
