"""Getting every policy's measurement on every instance, each of them once."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from tera_gym.benchmark.built_in import NamedMethod
from tera_gym.benchmark.journal import Journal
from tera_gym.benchmark.play import Measurement
from tera_gym.benchmark.policies import ScoredPolicy
from tera_gym.benchmark.versions import digest, versions
from tera_gym.benchmark.workers import Job, run_jobs
from tera_gym.family import Task, family_of
from tera_gym.files import to_dict

Progress = Callable[[int, int], None]
Cell = tuple[str, str]  # the digests of a series, as in `Journal`, and of an episode


class Measurements(NamedTuple):
    """Each list has one measurement for each episode."""

    of_policies: list[list[Measurement]]
    of_bound: list[Measurement]
    of_reference: list[Measurement]


# The bounds and the reference's results, since training scores one suite many times
_remembered: dict[Cell, Measurement] = {}
_MOST_REMEMBERED = 50_000


def measure_all(
    policies: Sequence[ScoredPolicy],
    reference: ScoredPolicy,
    task: Task,
    scenario: Any,
    episodes: Sequence[tuple[Any, int]],
    *,
    jobs: int,
    scheduler: str | None,
    journal: Journal | None,
    progress: Progress,
) -> Measurements:
    """Measure the policies, the family's bound and the reference on each (instance, seed)."""
    scoring, definition = family_of(task).scoring, digest(to_dict(scenario))
    prover = NamedMethod(scoring.bound, task) if isinstance(scoring.bound, str) else None
    everyone = [*policies, prover, reference]
    names = [_series_name(policy, task, definition) for policy in everyone]
    series = {name: everyone[names.index(name)] for name in names}  # a policy may be a yardstick
    episode_names = [digest(scoring.fingerprint([instance]), seed) for instance, seed in episodes]
    journaled = {name for name, each in series.items() if each is None or each.content}

    # A policy's time is measured anew, and the reference's play in a user's env is not kept.
    kept = [name for name in names[-2:] if name in journaled]
    yardsticks = [(name, episode) for name in kept for episode in episode_names]
    done = {c: _remembered[c] for c in yardsticks if c in _remembered and c[0] not in names[:-2]}
    if journal:
        for name in journaled:
            found = journal.read(name, episode_names)
            done |= {(name, episode): old for episode, old in found.items()}

    # Instance by instance, so that a change in the machine's load falls on all policies alike.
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

    if len(_remembered) > _MOST_REMEMBERED:
        _remembered.clear()
    _remembered.update({cell: done[cell] for cell in yardsticks})
    *theirs, bounds, references = ([done[name, each] for each in episode_names] for name in names)
    return Measurements(theirs, bounds, references)


def _series_name(policy: ScoredPolicy | None, task: Task, scenario: str) -> str:
    """A digest of all that a measurement depends on, but for the instance and its seed."""
    if policy is None:
        return digest("bound", task.name, scenario, versions())
    identity = policy.content or policy.token, policy.deterministic or policy.built_in
    return digest(identity, policy.same_on(task).name, scenario, versions())
