"""From the arguments of `score` and `compare` to a task, a scenario and contenders."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import gymnasium

from tera_gym._watching import WatchedEnv
from tera_gym.benchmark.callables import Function
from tera_gym.benchmark.contenders import BuiltIn, Contender, OtherTaskError
from tera_gym.benchmark.instances import scenario_for
from tera_gym.benchmark.models import Model, is_model
from tera_gym.benchmark.play import Env
from tera_gym.family import Task, all_tasks, as_task

Entered = TypeVar("Entered")


class Arena(NamedTuple):
    """Where policies play."""

    task: Task
    scenario: Any
    env: Env | None = None  # the user's own


def enter(task: Any, scenario: Any, make: Callable[[Arena], Entered]) -> tuple[Arena, Entered]:
    """The arena, and what `make` makes for it. Without a task, a trained policy's is taken."""
    arena = _arena(next(all_tasks()) if task is None else task, scenario)
    try:
        return arena, make(arena)
    except OtherTaskError as other:
        if task is not None:
            raise
        trained = other.trained
    return enter(trained, scenario, make)


def _arena(task: Any, scenario: Any) -> Arena:
    if not (isinstance(task, gymnasium.Env) and isinstance(task.unwrapped, WatchedEnv)):
        if not isinstance(task, str | Task):
            raise ValueError(f"task is {task!r:.60}; give an env id or a single tera-gym env.")
        return Arena(as_task(task), scenario_for(as_task(task), scenario))
    core: Any = task.unwrapped
    if scenario is not None and scenario_for(core.task, scenario) != core.scenario:
        raise ValueError(
            f"scenario is {scenario!r:.60}, but the env was made with another; leave scenario "
            "out, or give the env's id in place of the env."
        )
    return Arena(core.task, core.scenario, task)


def contender_of(
    policy: Any,
    arena: Arena,
    modes: Mapping[str, str] = {},
    vec_normalize: Any = None,
    options: Mapping[str, Any] = {},
) -> Contender:
    """Anything that `score` takes as a policy, ready to play."""
    task, scenario, env = arena
    if vec_normalize is not None and not is_model(policy):
        raise ValueError("vec_normalize is for a Stable-Baselines3 model; leave it out.")
    if isinstance(policy, str):
        return BuiltIn.parse(policy, task, options, modes.get("action"))
    if isinstance(policy, Contender):
        return policy
    contender: Contender
    if is_model(policy):
        contender = Model(policy, task, scenario, vec_normalize=vec_normalize, env=env)
    elif callable(policy):
        contender = Function(policy, modes=modes, env=env)
        if isinstance(trained := getattr(policy, "task", None), Task):  # as `load_policy` gives
            contender.check_task(trained, task)
    else:
        raise ValueError(
            f"policy is {policy!r:.60}; give a method's name, a Stable-Baselines3 model or a "
            "callable from observation to action."
        )
    for key, mode in modes.items():
        if mode != contender.modes[key]:
            settled = f"its spaces are those of {contender.modes[key]!r}"
            raise ValueError(f"{key} is {mode!r}, but {settled}; leave {key} out.")
    return contender
