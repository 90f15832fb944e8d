"""The fixed sets of instances that policies are scored on.

Their keys lie above those that envs draw, so training never meets them. An online task has the
instances of its offline task. Published scores depend on all of this, so it never changes.
"""

import dataclasses
import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from tera_gym import _checks
from tera_gym.cell.files import as_scenario
from tera_gym.cell.problem import SCENARIOS, Instance, Scenario
from tera_gym.cell.problem.draws import draw_instance
from tera_gym.cell.problem.named_scenarios import DEFAULT_SCENARIO
from tera_gym.cell.problem.scenario import distribution_of
from tera_gym.cell.problem.task import Task, as_task
from tera_gym.keys import TEST_KEYS, VALIDATION_KEYS

SPLITS = {"test": TEST_KEYS, "validation": VALIDATION_KEYS}

# Each named scenario's block of keys and the size of its suite. Other scenarios share block 0, so
# two of them that differ in one range are compared on otherwise equal instances.
_NAMED = {
    "tiny": (1, 200),
    "small": (2, 200),
    "medium": (3, 100),
    "paper": (4, 50),
    "large": (5, 20),
}
_BLOCK_BITS = 32
_MOST_INSTANCES = 1_000_000


def suite(
    task: str | Task = "variable",
    scenario: Any = DEFAULT_SCENARIO,
    split: str = "test",
    instances: int | None = None,
) -> list[Instance]:
    """The instances of a test or validation suite.

    Args:
        task: A short name or an env id.
        scenario: Anything that an env takes. One `Instance` is a suite of one.
        instances: Take the first so many. Only a named scenario's test suite cannot grow past
            its usual size.
    """
    task, scenario = as_task(task), as_scenario(scenario)
    return [draw(task, scenario, key) for key in suite_keys(scenario, split, instances)]


def suite_keys(scenario: Scenario | Instance, split: str, instances: int | None) -> list[int]:
    """The keys of the suite's instances."""
    start = SPLITS[_checks.choice("split", split, SPLITS)]
    if isinstance(scenario, Instance):
        _checks.integer("instances", 1 if instances is None else instances, 1)
        return [start]
    name = _name_of(scenario)
    block, size = _NAMED[name] if name else (0, min(100, max(5, 20_000 // scenario.subwindows)))
    if instances is not None:
        most = size if name and split == "test" else _MOST_INSTANCES
        size = _checks.integer("instances", instances, 1, most)
    return [start + (block << _BLOCK_BITS) + index for index in range(size)]


def draw(task: Task, scenario: Scenario | Instance, key: int) -> Instance:
    """The suite's instance with this key."""
    if isinstance(scenario, Scenario):
        return draw_instance(distribution_of(scenario, task.variable), key)
    check_task_fits(task, scenario.variable_distances, "The instance")
    return scenario


def check_task_fits(task: Task, variable: bool, source: str) -> None:
    """Refuse a task whose kind of distances is not that of the given devices."""
    if task.variable != variable:
        has, fits = ("minimum rates", "variable or online")
        if not variable:
            has, fits = ("distances", "fixed or fixed-online")
        raise ValueError(f"{source} gives {has}, which task {task.name!r} cannot use; use {fits}.")


def scenario_label(scenario: Scenario | Instance) -> str:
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
