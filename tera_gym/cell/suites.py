"""The fixed sets of instances that policies are scored on.

Their keys lie above those that envs draw, so training never meets them. An online task has the
instances of its offline task. Published scores depend on all of this, so it never changes.
"""

import dataclasses
import hashlib
from collections.abc import Iterable

import numpy as np

from tera_gym.cell.problem import SCENARIOS, Instance, Scenario, Setting
from tera_gym.cell.problem.draws import draw_instance
from tera_gym.cell.problem.scenario import distribution_of
from tera_gym.cell.problem.task import Task
from tera_gym.keys import held_out_keys

# Each named scenario's block of keys, and the size of its suite.
_NAMED = {
    "tiny": (1, 200),
    "small": (2, 200),
    "medium": (3, 100),
    "paper": (4, 50),
    "large": (5, 20),
}


def suite_keys(scenario: Setting, split: str, instances: int | None) -> list[int]:
    """The keys of the suite's instances."""
    if isinstance(scenario, Instance):
        return held_out_keys(split, 0, 1, instances)[:1]
    name = _name_of(scenario)
    block, size = _NAMED[name] if name else (0, min(100, max(5, 20_000 // scenario.subwindows)))
    return held_out_keys(split, block, size, instances)


def draw(task: Task, scenario: Setting, key: int) -> Instance:
    """The suite's instance with this key."""
    if isinstance(scenario, Scenario):
        return draw_instance(distribution_of(scenario, task.variable), key)
    task.check_devices(scenario.variable_distances, "The instance")
    return scenario


def scenario_label(scenario: Setting) -> str:
    """The name for a title. Only an unchanged named scenario has its bare name."""
    if isinstance(scenario, Instance):
        return "one instance"
    if _name_of(scenario) and scenario.spectrum is not None:
        return f"{scenario.name} with another spectrum"
    changed = scenario.name in _NAMED and not _name_of(scenario)
    return f"{scenario.name}, changed" if changed else scenario.name


def _name_of(scenario: Scenario) -> str | None:
    """The named scenario that this is, but for its spectrum."""
    named = scenario.name in _NAMED
    if named and dataclasses.replace(scenario, spectrum=None) == SCENARIOS[scenario.name]:
        return scenario.name
    return None


def fingerprint(instances: Iterable[Instance]) -> str:
    """A digest of the instances' values, rounded so that all platforms agree on it.

    A double's last digits differ between maths libraries, and a digest of many rounded values
    would catch one on a rounding edge. So each field is first reduced to one weighted mean.
    """
    totals = np.zeros(len(dataclasses.fields(Instance)))
    shapes = []
    for index, instance in enumerate(instances):
        shapes.append((instance.n_subwindows, instance.n_devices, instance.variable_distances))
        for slot, field in enumerate(dataclasses.fields(instance)):
            if (value := getattr(instance, field.name)) is not None:
                values = np.atleast_1d(value)
                weights = 2 + np.sin(1 + np.arange(len(values)) * (1 + index) + index)
                totals[slot] += (weights * values).mean()
    text = f"{shapes} {' '.join(f'{total:.8e}' for total in totals)}"
    return hashlib.sha256(text.encode()).hexdigest()[:16]
