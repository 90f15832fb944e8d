"""Checking the arguments of `train`, and filling in the defaults of the task's family."""

import dataclasses
from typing import Any

from tera_gym import _checks
from tera_gym.agents.parts import Algorithm, parts_of
from tera_gym.agents.recipe import Recipe
from tera_gym.agents.tuned_settings import tuned_settings
from tera_gym.family import Task, as_task, family_of

# What a user may give besides the task.
SETTINGS = (
    "scenario",
    "algorithm",
    "action",
    "steps",
    "imitation_steps",
    "shaping",
    "seed",
    "tuned",
)


def recipe_from(
    task: str | Task = "variable",
    scenario: Any = None,
    algorithm: str | None = None,
    action: str | None = None,
    steps: int | None = None,
    imitation_steps: int | None = None,
    shaping: bool | None = None,
    seed: int = 0,
    tuned: bool = False,
    hyperparameters: dict[str, Any] | None = None,
) -> Recipe:
    """Check the arguments of `train`."""
    task = as_task(task)
    family, parts = family_of(task), parts_of(task)
    algorithm = next(iter(parts.algorithms)) if algorithm is None else algorithm
    chosen = parts.algorithms[_checks.choice("algorithm", algorithm, parts.algorithms)]
    action = _checks.choice("action mode", action or chosen.actions[0], family.action_modes)
    scenario = family.default_scenario if scenario is None else scenario
    given = scenario if isinstance(scenario, list | tuple) else [scenario]
    _checks.integer("The number of scenarios", len(given), 1)
    _check_able(algorithm, chosen, action, len(given), bool(imitation_steps))
    steps = _checks.integer("steps", chosen.steps if steps is None else steps, 1)
    if imitation_steps is None:
        imitation_steps = int((chosen.imitation_share or 0) * steps)
    shaping = chosen.shaping if shaping is None else _checks.flag("shaping", shaping)
    if shaping and family.shaped is None:
        raise ValueError(f"The task {task.name!r} has no shaped rewards; leave out shaping.")
    recipe = Recipe(
        task=task,
        scenarios=tuple(_playable(task, each, action) for each in given),
        algorithm=algorithm,
        action=action,
        steps=steps,
        imitation_steps=_checks.integer("imitation_steps", imitation_steps, 0, steps),
        shaping=shaping,
        seed=_checks.integer("seed", seed, 0),
        hyperparameters=hyperparameters,
    )
    if not _checks.flag("tuned", tuned):
        return recipe
    shipped = tuned_settings(task, algorithm, action, recipe.scenario_names)
    return dataclasses.replace(recipe, hyperparameters=shipped)


def _playable(task: Task, scenario: Any, action: str) -> Any:
    """The scenario or instance, once an env has accepted it."""
    return family_of(task).env(task, scenario=scenario, action=action).scenario


def _check_able(
    name: str, algorithm: Algorithm, action: str, n_scenarios: int, imitates: bool
) -> None:
    if action not in algorithm.actions:
        modes = " or ".join(algorithm.actions)
        raise ValueError(f"The algorithm {name!r} cannot play {action} actions; use {modes}.")
    if n_scenarios > 1 and not algorithm.mixes_scenarios:
        raise ValueError(f"The algorithm {name!r} takes one scenario; give one, or use another.")
    if imitates and algorithm.imitation_share is None:
        raise ValueError(f"The algorithm {name!r} cannot imitate; leave out imitation_steps.")
