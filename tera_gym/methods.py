"""The built-in methods of any family, and the two ways to run one."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium

from tera_gym import _checks
from tera_gym.family import (
    Env,
    Method,
    Policy,
    Task,
    as_task,
    family_of,
    family_of_record,
    options_of,
)
from tera_gym.family import Runner as Runner


def methods_for(task: str | Task) -> list[str]:
    """The names of the methods that fit a task, which is a short name or an env id."""
    return [name for name, method in family_of(task).methods.items() if method.fits(task)]


def method_named(name: str, task: str | Task) -> Method:
    """The method of this name, which must fit the task."""
    methods = family_of(task).methods
    method = methods[_checks.choice("method", name, methods)]
    if not method.fits(task):
        raise ValueError(
            f"The method {name!r} needs {method.needs}, but the task is "
            f"{as_task(task).name!r}; choose from: {', '.join(methods_for(task))}."
        )
    return method


def action_mode_for(method: str, task: Task, instances: Sequence[Any]) -> str:
    """The mode in which a method plays these instances, unless the user chooses one."""
    return method_named(method, task).action_on(instances) or family_of(task).scoring.finest_action


def solve(instance: Any, method: str, **options: Any) -> Any:
    """Run a method on an instance, and return its outcome, such as an `Allocation`.

    An online method plays the instance step by step, and knows no scenario behind it.
    docs/cell-methods.md and docs/network-methods.md list the methods and their options.
    """
    family = family_of_record(instance)
    if family is None or not isinstance(instance, family.instance_type):
        raise ValueError(
            f"instance is {instance!r:.60}; give a tera_gym.Instance, or another family's."
        )
    task = family.task_of(instance)
    found = family.methods[_checks.choice("method", method, family.methods)]
    if task.name not in found.solvers:
        # An online method plays the instance, in whichever task hides that instance's future.
        online = (each for each in family.tasks if family.scoring.offline(each) == task)
        return _played(instance, method, next(filter(found.fits, online), task), options)
    if options:
        _checks.keywords(f"{method} option", options, options_of(found.solvers[task.name]))
    return found.solvers[task.name](instance, **options)


def _played(instance: Any, method: str, task: Task, options: Mapping[str, Any]) -> Any:
    family = family_of(task)
    env = family.env(task, scenario=instance, action=action_mode_for(method, task, [instance]))
    policy, (observation, _), ended = make_policy(method, env, **options), env.reset(seed=0), False
    while not ended:
        observation, _, ended, _, _ = env.step(policy(observation))
    return family.scoring.outcome(env)


def make_policy(method: str, env: Env, **options: Any) -> Policy:
    """A method as a callable from observation to action, for this one env.

    Give the env with its wrappers. An online method looks through those that only re-encode the
    observation, and otherwise decides from what it is given. A solver reads the whole instance.
    """
    task = getattr(env.unwrapped, "task", None) if isinstance(env, gymnasium.Env) else None
    if not isinstance(task, Task):
        raise ValueError(
            f"env is {env!r:.60}; give a single tera-gym env, as gymnasium.make('TeraIoT-v0') "
            "returns."
        )
    found = method_named(method, task)
    _checks.keywords(f"{method} option", options, found.options(task))
    if found.has_policy(task):
        return found.policies[task.name](env, **options)
    return family_of(task).replay(env, functools.partial(found.solvers[task.name], **options))
