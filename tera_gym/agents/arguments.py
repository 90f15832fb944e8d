"""Checking the arguments of `train`, and filling in the defaults of the task's family."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

from tera_gym import _checks, files, sources
from tera_gym._wrappers import layers_of, names_of
from tera_gym.agents.parts import Algorithm, parts_of
from tera_gym.agents.recipe import Recipe
from tera_gym.agents.tuned_settings import tuned_settings
from tera_gym.family import Family, Task, as_task, family_of
from tera_gym.files.run_files import AGENT
from tera_gym.sources import Description, InstanceList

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
    "wrappers",
    "start_from",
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
    wrappers: Any = (),
    start_from: str | os.PathLike[str] | None = None,
    hyperparameters: dict[str, Any] | None = None,
    wrapper_names: Sequence[str] = (),
) -> Recipe:
    """Check the arguments of `train`. The last two are those of a stored recipe."""
    task = as_task(task)
    family, parts = family_of(task), parts_of(task)
    algorithm = next(iter(parts.algorithms)) if algorithm is None else algorithm
    chosen = parts.algorithms[_checks.choice("algorithm", algorithm, parts.algorithms)]
    action = _checks.choice("action mode", action or chosen.actions[0], family.action_modes)
    scenario = family.default_scenario if scenario is None else scenario
    given = scenario if isinstance(scenario, list | tuple) else [scenario]
    _checks.integer("The number of scenarios or instances", len(given), 1)
    scenarios = _joined([_setting(task, each) for each in given], family, chosen.mixes_scenarios)
    _check_able(algorithm, chosen, action, len(scenarios), bool(imitation_steps))
    steps = _checks.integer("steps", chosen.steps if steps is None else steps, 1)
    if imitation_steps is None:
        imitation_steps = int((chosen.imitation_share or 0) * steps)
    shaping = chosen.shaping if shaping is None else _checks.flag("shaping", shaping)
    if shaping and family.shaped is None:
        raise ValueError(f"The task {task.name!r} has no shaped rewards; leave out shaping.")
    recipe = Recipe(
        task=task,
        scenarios=tuple(scenarios),
        algorithm=algorithm,
        action=action,
        steps=steps,
        imitation_steps=_checks.integer("imitation_steps", imitation_steps, 0, steps),
        shaping=shaping,
        seed=_checks.integer("seed", seed, 0),
        hyperparameters=hyperparameters,
        start_from=_start(algorithm, chosen, start_from),
        wrappers=tuple(wrappers) if isinstance(wrappers, list | tuple) else (wrappers,),
        wrapper_names=tuple(wrapper_names),
    )
    # An env refuses what it cannot play.
    envs = [recipe.env(each) for each in scenarios if not isinstance(each, Description)]
    if recipe.wrappers and envs:
        chosen.learner.check_wrapped(recipe, envs[0])
        recipe = dataclasses.replace(recipe, wrapper_names=tuple(names_of(layers_of(envs[0])[1:])))
    if not _checks.flag("tuned", tuned):
        return recipe
    shipped = tuned_settings(task, algorithm, action, recipe.scenario_names)
    return dataclasses.replace(recipe, hyperparameters=shipped)


def _setting(task: Task, scenario: Any) -> Any:
    if isinstance(scenario, dict) and scenario.get("kind") == sources.KIND:
        return files.from_dict(scenario)
    return family_of(task).as_scenario(scenario)


def _joined(settings: list[Any], family: Family, by_size: bool) -> list[Any]:
    """Several instances as one list, or as a list for each size. Scenarios stay apart."""
    if len(settings) == 1 or not all(isinstance(each, family.instance_type) for each in settings):
        return settings
    lists: dict[Any, list[Any]] = {}
    for instance in settings:
        sizes = tuple(getattr(instance, size) for size in family.fixed_sizes)
        lists.setdefault(by_size and sizes, []).append(instance)
    return list(map(InstanceList, lists.values()))


def _start(name: str, algorithm: Algorithm, start_from: Any) -> str | None:
    if start_from is not None and algorithm.learner.file_name != AGENT:
        raise ValueError(f"The algorithm {name!r} has no agent files; leave out start_from.")
    if not isinstance(start_from, str | os.PathLike | None):
        raise ValueError(f'start_from is {start_from!r:.60}; give "agent", or an agent\'s path.')
    return None if start_from is None else str(start_from)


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
