"""Getting every contender's measurement on every instance, each of them once."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Sequence
from typing import Any

from tera_gym.benchmark.contenders import Contender, Method
from tera_gym.benchmark.journal import Journal
from tera_gym.benchmark.play import Measurement
from tera_gym.benchmark.versions import versions
from tera_gym.benchmark.workers import Job, run_jobs
from tera_gym.cell.problem import Instance, Scenario
from tera_gym.cell.problem.task import Task
from tera_gym.files import to_dict

Progress = Callable[[int, int], None]

# Every score needs these two: the bound, and the method that differences refer to.
YARDSTICKS = ("optimal", "two-stage")

# Their results, for the next call in this process. Training validates on one suite many times.
_remembered: dict[tuple[str, str], Measurement] = {}
_MOST_REMEMBERED = 50_000


def measure_all(
    contenders: Sequence[Contender],
    task: Task,
    scenario: Scenario | Instance,
    episodes: Sequence[tuple[Instance, int]],
    *,
    jobs: int,
    scheduler: str | None,
    journal: Journal | None,
    progress: Progress,
) -> list[list[Measurement]]:
    """Measurements by contender and by (instance, seed), with those of the `YARDSTICKS` last."""
    everyone = [*contenders, *map(Method, YARDSTICKS)]
    definition = to_dict(scenario)
    topics = [_topic(contender, task, definition) for contender in everyone]
    labels = [_digest(to_dict(instance), seed) for instance, seed in episodes]
    players = dict(zip(topics, everyone, strict=True))
    kept = {topic for topic, player in players.items() if player.content}

    done: dict[tuple[str, str], Measurement] = {}
    for topic in players:
        if topic not in topics[: len(contenders)]:  # a contender's time is measured anew
            cells = [(topic, label) for label in labels]
            done |= {cell: _remembered[cell] for cell in cells if cell in _remembered}
        if journal and topic in kept:
            done |= {(topic, label): old for label, old in journal.read(topic, labels).items()}

    # Instance by instance, so that a change in the machine's load falls on all contenders alike.
    work = {
        (topic, label): Job(player, player.same_on(task), scenario, instance, seed)
        for label, (instance, seed) in zip(labels, episodes, strict=True)
        for topic, player in players.items()
        if (topic, label) not in done
    }
    cells, total = list(work), len(players) * len(labels)
    progress(total - len(work), total)
    with contextlib.closing(run_jobs(list(work.values()), jobs, scheduler)) as results:
        for count, (index, measurement) in enumerate(results, total - len(work) + 1):
            done[cells[index]] = measurement
            if journal and cells[index][0] in kept:
                journal.add(*cells[index], measurement)
            progress(count, total)

    if len(_remembered) > _MOST_REMEMBERED:
        _remembered.clear()
    for topic in topics[len(contenders) :]:
        _remembered.update({(topic, label): done[topic, label] for label in labels})
    return [[done[topic, label] for label in labels] for topic in topics]


def _topic(contender: Contender, task: Task, scenario: dict[str, Any]) -> str:
    """A digest of all that a measurement depends on, but for the instance and its seed."""
    identity = contender.content or contender.token
    return _digest(identity, contender.same_on(task).name, scenario, versions())


def _digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:20]
