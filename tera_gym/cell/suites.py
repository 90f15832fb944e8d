"""The cell's frozen suites. An online task has the instances of its offline task."""

from collections.abc import Iterable

from tera_gym.cell.problem import SCENARIOS, Instance, Scenario, Setting
from tera_gym.cell.problem.draws import draw_instance
from tera_gym.cell.problem.scenario import distribution_for
from tera_gym.cell.problem.task import Task
from tera_gym.sources import Source
from tera_gym.suites import Suites, fingerprint_of

_SUITES = Suites(
    SCENARIOS,
    {"tiny": (1, 200), "small": (2, 200), "medium": (3, 100), "paper": (4, 50), "large": (5, 20)},
    usual_size=lambda scenario: min(100, max(5, 20_000 // len(scenario.frequencies_hz))),
)
suite_keys, scenario_label = _SUITES.keys, _SUITES.label


def draw(task: Task, scenario: Setting, key: int) -> Instance:
    """The suite's instance with this key."""
    if isinstance(scenario, Scenario):
        return draw_instance(distribution_for(scenario, task), key)
    instance = scenario.draw(key) if isinstance(scenario, Source) else scenario
    task.check_instance(instance)
    return instance


def fingerprint(instances: Iterable[Instance]) -> str:
    """A digest of the instances that is the same on all platforms."""
    return fingerprint_of(instances, lambda i: (i.n_subwindows, i.n_devices, i.variable_distances))
