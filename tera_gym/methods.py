"""The built-in methods of any family, and the two ways to run one."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import gymnasium

from tera_gym import _checks
from tera_gym.family import Env, Policy, Task, as_task, family_of, family_of_record

Runner = Callable[..., Any]


@dataclass(frozen=True)
class Method:
    """A method's code for each task that it fits, by the task's name. Options are keywords.

    Attributes:
        solvers: Each takes the whole instance, and returns an outcome.
        policies: Each takes an env, and returns a policy that knows only what the task shows.
            Where a task has both, `make_policy` and scoring use the policy.
        needs: What a task that it does not fit lacks, for the error.
        ignores_deadlines: Whether it is blind to them in a task that has them. Tables say so.
    """

    summary: str
    solvers: Mapping[str, Runner] = field(default_factory=dict)
    policies: Mapping[str, Runner] = field(default_factory=dict)
    needs: str = "another task"
    ignores_deadlines: bool = False

    def runner(self, task: str | Task) -> Runner | None:
        """What plays this task: its policy, or else its solver."""
        name = as_task(task).name
        return self.policies.get(name) or self.solvers.get(name)

    def fits(self, task: str | Task) -> bool:
        """Whether `make_policy` can play this task."""
        return self.runner(task) is not None

    def has_policy(self, task: str | Task) -> bool:
        """Whether it plays this task step by step, instead of replaying a solver's outcome."""
        return as_task(task).name in self.policies

    def sees_future(self, task: str | Task) -> bool:
        """Whether it plays this task knowing what the task hides."""
        return as_task(task).online and not self.has_policy(task)

    def options(self, task: str | Task) -> list[str]:
        """The names of the options that it takes on this task."""
        runner = self.runner(task)
        return [] if runner is None else _options_of(runner)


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


def solve(instance: Any, method: str, **options: Any) -> Any:
    """Run a method on an instance, and return its outcome, such as an `Allocation`.

    An online method plays the instance step by step, and knows no scenario behind it.
    docs/methods.md lists the methods and their options.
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
        _checks.keywords(f"{method} option", options, _options_of(found.solvers[task.name]))
    return found.solvers[task.name](instance, **options)


def _played(instance: Any, method: str, task: Task, options: Mapping[str, Any]) -> Any:
    family = family_of(task)
    env = family.env(task, scenario=instance, action=family.scoring.finest_action)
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


@functools.cache
def _options_of(runner: Runner) -> list[str]:
    """Its keywords. One with `**keywords` names those by its method `more_options`."""
    _, *parameters = inspect.signature(runner).parameters.values()
    named = [each.name for each in parameters if each.kind is not each.VAR_KEYWORD]
    return [*named, *getattr(runner, "more_options", tuple)()]
