"""The table of methods, and the two ways to run one."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import gymnasium

from tera_gym import _checks
from tera_gym.cell.envs import TeraEnv
from tera_gym.cell.methods.distance_max import distance_max
from tera_gym.cell.methods.exhaustive import exhaustive
from tera_gym.cell.methods.fixed_price import FixedPrice
from tera_gym.cell.methods.greedy import OnlineGreedy, greedy
from tera_gym.cell.methods.non_adaptive import non_adaptive
from tera_gym.cell.methods.online import OnlinePolicy
from tera_gym.cell.methods.optimal import optimal
from tera_gym.cell.methods.random import OnlineRandom, random
from tera_gym.cell.methods.replan import Replan
from tera_gym.cell.methods.replay import Replay
from tera_gym.cell.methods.sum_rate import sum_rate
from tera_gym.cell.methods.two_stage import two_stage_fixed, two_stage_variable
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.cell.problem.task import Task, as_task

Solver = Callable[..., Allocation]


@dataclass(frozen=True)
class Method:
    """A method's solver for each kind of distances, and its policy for the online tasks."""

    summary: str
    variable: Solver | None = None
    fixed: Solver | None = None
    online: type[OnlinePolicy] | None = None

    def fits(self, task: str | Task) -> bool:
        """Whether `make_policy` can play this task."""
        return self._runner(as_task(task)) is not None

    def sees_future(self, task: str | Task) -> bool:
        """Whether it plays this task knowing devices that the task hides."""
        return as_task(task).online and self.online is None

    def _runner(self, task: Task) -> Callable[..., Any] | None:
        if task.online and self.online:
            return self.online
        return self.variable if task.variable else self.fixed


METHODS: Mapping[str, Method] = MappingProxyType(
    {
        "optimal": Method("The proven optimum", optimal, optimal),
        "exhaustive": Method("The best of all assignments", exhaustive, exhaustive),
        "two-stage": Method("The paper's method", two_stage_variable, two_stage_fixed),
        "sum-rate": Method("The two stages with unit weights", fixed=sum_rate),
        "distance-max": Method("The largest sum of distances", variable=distance_max),
        "non-adaptive": Method("Equal power, assigned by frequency", variable=non_adaptive),
        "replan": Method("The best action across sampled futures", online=Replan),
        "fixed-price": Method("Prices set once per episode", online=FixedPrice),
        "greedy": Method("The best free subwindow at equal power", greedy, greedy, OnlineGreedy),
        "random": Method("Any valid action", random, random, OnlineRandom),
    }
)


def methods_for(task: str | Task) -> list[str]:
    """The names of the methods that fit a task, which is a short name or an env id."""
    return [name for name, method in METHODS.items() if method.fits(task)]


def solve(instance: Instance, method: str, **options: Any) -> Allocation:
    """Run a method on an instance. docs/methods.md lists the methods and their options."""
    if not isinstance(instance, Instance):
        raise ValueError(f"instance is {instance!r:.60}; give a tera_gym.Instance.")
    task = Task.of(instance.variable_distances, online=False)
    return _checked_runner(method, task, options)(instance, **options)


def make_policy(method: str, env: gymnasium.Env[Any, Any], **options: Any) -> Callable[[Any], Any]:
    """A method as a callable from observation to action, for this one env.

    The policy reads the env's state, so wrappers that change observations do not matter to it.
    """
    core = getattr(env, "unwrapped", None)
    if not isinstance(core, TeraEnv):
        raise ValueError(
            f"env is {env!r:.60}; give a single tera-gym env, as gymnasium.make('TeraIoT-v0') "
            "returns."
        )
    runner = _checked_runner(method, core.task, options)
    if runner is METHODS[method].online:
        return runner(env, **options)
    return Replay(env, functools.partial(runner, **options))


def _checked_runner(name: str, task: Task, options: Mapping[str, Any]) -> Callable[..., Any]:
    method = METHODS[_checks.choice("method", name, METHODS)]
    runner = method._runner(task)
    if runner is None:
        needs = "variable distances (min_rates_bps)" if method.variable else "fixed distances"
        if method.online:
            needs = "an online task and make_policy"
        raise ValueError(
            f"The method {name!r} needs {needs}, but the task is {task.name!r}; "
            f"choose from: {', '.join(methods_for(task))}."
        )
    _checks.keywords(f"{name} option", options, _options_of(runner))
    return runner


@functools.cache
def _options_of(runner: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(runner).parameters)[1:]
