"""The fixed sets of instances that policies are scored on."""

import warnings
from collections.abc import Sequence
from typing import Any

from tera_gym.family import Task, as_task, family_of
from tera_gym.methods import solve

_NOTHING = 1e-200  # a bound below this is a solver's floor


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


def scorable(bounds: Sequence[float]) -> list[int]:
    """The indices of the instances with a bound above 0. On the others no score is defined."""
    kept = [i for i, bound in enumerate(bounds) if bound > _NOTHING]
    if len(kept) < len(bounds):
        cause = (
            f"The upper bound is 0 on {len(bounds) - len(kept)} of {len(bounds)} instances: no "
            "policy can deliver anything there"
        )
        if not kept:
            raise ValueError(
                f"{cause}, so there is no score. Check the distances and their unit, the power, "
                "the absorption and what the devices ask for."
            )
        warnings.warn(f"{cause}, so the scores leave them out.", stacklevel=3)
    return kept
