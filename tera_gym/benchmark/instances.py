"""The fixed sets of instances that policies are scored on."""

from typing import Any

from tera_gym.family import Task, as_task, family_of
from tera_gym.methods import solve


def suite(
    task: str | Task = "variable",
    scenario: Any = None,
    split: str = "test",
    instances: int | None = None,
) -> list[Any]:
    """The instances of a test or validation suite.

    Args:
        task: A short name or an env id.
        scenario: Anything that an env takes; by default the env's. One instance is a suite of one.
        instances: Take the first so many. Only a named scenario's test suite cannot grow past
            its usual size.
    """
    task = as_task(task)
    scoring, scenario = family_of(task).scoring, scenario_for(task, scenario)
    keys = scoring.suite_keys(scenario, split, instances)
    return [scoring.draw(task, scenario, key) for key in keys]


def scenario_for(task: Task, scenario: Any) -> Any:
    """The scenario or the instance that `scenario=` stands for in this task's family."""
    family = family_of(task)
    return family.as_scenario(family.default_scenario if scenario is None else scenario)


def upper_bound(task: Task, instance: Any) -> float:
    """The proven bound that a score on this instance is a share of."""
    bound = family_of(task).scoring.bound
    return solve(instance, bound).upper_bound if isinstance(bound, str) else bound(instance)
