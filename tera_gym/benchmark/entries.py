"""From the arguments of `score` and `compare` to a task, a scenario and contenders."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import gymnasium

from tera_gym._checks import MissingExtraError
from tera_gym._watching import WatchedEnv
from tera_gym.benchmark.callables import Function
from tera_gym.benchmark.contenders import BuiltIn, Contender, OtherTaskError
from tera_gym.benchmark.instances import scenario_for
from tera_gym.benchmark.models import Model, SpacesError, is_model
from tera_gym.benchmark.play import Env
from tera_gym.benchmark.teams import Team, TeamEnv, is_parallel_env
from tera_gym.family import Task, all_tasks, as_task, family_of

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
    task = TeamEnv(task) if is_parallel_env(task) else task
    if not (isinstance(task, gymnasium.Env) and isinstance(task.unwrapped, WatchedEnv)):
        if not isinstance(task, str | Task):
            raise ValueError(
                f"task is {task!r:.60}; give an env id, or a single or parallel tera-gym env."
            )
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
    task, env = arena.task, arena.env
    if vec_normalize is not None and not (is_model(policy) or isinstance(policy, Mapping)):
        raise ValueError("vec_normalize is for a Stable-Baselines3 model; leave it out.")
    if isinstance(policy, str):
        return BuiltIn.parse(policy, task, options, modes.get("action"))
    if isinstance(policy, Contender):
        return policy
    contender: Contender
    if is_model(policy):
        contender = model_contender(policy, arena, vec_normalize=vec_normalize)
    elif isinstance(policy, Mapping) or isinstance(env, TeamEnv):
        contender = _team(policy, arena, modes, vec_normalize=vec_normalize)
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


def model_contender(model: Any, arena: Arena, **keywords: Any) -> Contender:
    """A model that plays the whole env or, if it has an agent's spaces, that all agents share."""
    if isinstance(arena.env, TeamEnv):
        return _team(model, arena, {}, **keywords)
    try:
        return Model(model, arena.task, arena.scenario, env=arena.env, **keywords)
    except SpacesError:
        if arena.env is None and family_of(arena.task).scoring.parallel_env is not None:
            with contextlib.suppress(SpacesError, MissingExtraError):
                return _team(model, arena, {}, **keywords)
        raise


def _team(policies: Any, arena: Arena, modes: Mapping[str, str], **keywords: Any) -> Team:
    """A team in the user's parallel env, or else in the first modes that its models fit."""
    task, scenario, env = arena
    if isinstance(env, TeamEnv):
        return Team(policies, task, env, **keywords)
    scoring = family_of(task).scoring
    if scoring.parallel_env is None or env is not None:
        raise ValueError(
            "policy is a dict, which stands for a policy for each agent; give a task that has "
            'several, such as "network", or its parallel env. compare() takes policies by name.'
        )
    errors = []
    allowed = [each for each in scoring.modes(task) if modes.items() <= each.items()]
    for each in allowed or [dict(modes)]:  # the env refuses an unknown mode
        try:
            return Team(policies, task, TeamEnv(scoring.parallel_env(scenario, **each)), **keywords)
        except SpacesError as error:
            errors.append(error)
    raise errors[0]
