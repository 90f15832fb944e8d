"""From the arguments of `score` and `compare` to a task, a scenario and policies to score."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import gymnasium

from tera_gym import _checks
from tera_gym._watching import WatchedEnv
from tera_gym._wrappers import layers_of
from tera_gym.benchmark.built_in import NamedMethod
from tera_gym.benchmark.callables import Function
from tera_gym.benchmark.instances import scenario_for
from tera_gym.benchmark.models import Model, SpacesError, is_model
from tera_gym.benchmark.play import Play
from tera_gym.benchmark.policies import OtherTaskError, ScoredPolicy, check_can_read
from tera_gym.benchmark.provenance import provenance_of
from tera_gym.benchmark.teams import AgentEnv, Team, TeamEnv, is_parallel_env
from tera_gym.benchmark.wrapped import is_customized, modes_of, rewrapped
from tera_gym.family import Env, Task, all_tasks, as_task, family_of
from tera_gym.methods import method_named

Adapted = TypeVar("Adapted")


class EnvSetup(NamedTuple):
    """What the policies are to play."""

    task: Task
    scenario: Any
    env: Env | None = None  # the user's own


def set_up(
    task: Any, scenario: Any, adapt: Callable[[EnvSetup], Adapted]
) -> tuple[EnvSetup, Adapted]:
    """The setup, and what `adapt` makes for it. Without a task, a trained policy's is taken."""
    setup = _setup(next(all_tasks()) if task is None else task, scenario)
    try:
        return setup, adapt(setup)
    except OtherTaskError as other:
        if task is not None:
            raise
        trained = other.trained
    return set_up(trained, scenario, adapt)


def _setup(task: Any, scenario: Any) -> EnvSetup:
    env = TeamEnv(task) if is_parallel_env(task) else task
    if not (isinstance(env, gymnasium.Env) and isinstance(env.unwrapped, WatchedEnv)):
        if not isinstance(task, str | Task):
            raise ValueError(
                f"task is {task!r:.60}; give an env id, or a single or parallel tera-gym env."
            )
        return EnvSetup(as_task(task), scenario_for(as_task(task), scenario))
    core: Any = env.unwrapped
    for wrapper in layers_of(env)[1:]:  # where `env.scenario = ...` and SB3's set_attr leave it
        if "scenario" in vars(wrapper) and vars(wrapper)["scenario"] is not core.scenario:
            warnings.warn(
                f"The scenario that is set on {type(wrapper).__name__} is not the env's, whose "
                "suite is scored. Make the env with the scenario that you want.",
                stacklevel=4,
            )
    if scenario is not None and scenario_for(core.task, scenario) != core.scenario:
        raise ValueError(
            f"scenario is {scenario!r:.60}, but the env was made with another; leave scenario "
            "out, or give the env's id in place of the env."
        )
    return EnvSetup(core.task, core.scenario, env)


def adapted(
    policy: Any,
    setup: EnvSetup,
    modes: Mapping[str, str] = {},
    options: Mapping[str, Any] = {},
    **of_models: Any,
) -> ScoredPolicy:
    """Anything that `score` takes as a policy, ready to play.

    Args:
        options: A method's.
        of_models: `Model`'s keywords.
    """
    if isinstance(policy, ScoredPolicy):
        return policy
    if getattr(policy, "__name__", "") == "predict" and hasattr(policy, "__self__"):
        policy = policy.__self__
    members = policy.values() if isinstance(policy, Mapping) else [policy]
    if of_models.get("vec_normalize") is not None and not any(map(is_model, members)):
        raise ValueError("vec_normalize is for a Stable-Baselines3 model; leave it out.")
    if isinstance(policy, str) and modes and setup.env and not is_customized(setup.env):
        modes = modes_of(setup.env.unwrapped) | dict(modes)
        setup = setup._replace(env=None)
    scored: ScoredPolicy
    if isinstance(policy, Mapping) or isinstance(setup.env, TeamEnv):
        scored = _team(policy, setup, modes, options, of_models)
    else:
        try:
            scored = _single(policy, setup, modes, options, of_models)
        except SpacesError as error:  # then all agents may share it
            if setup.env or family_of(setup.task).scoring.parallel_env is None:
                raise
            try:
                scored = _team(policy, setup, modes, options, of_models)
            except (SpacesError, _checks.MissingExtraError):
                raise error from None
    for key, mode in modes.items():
        if mode != scored.modes.get(key, mode):
            settled = f"its spaces are those of {scored.modes[key]!r}"
            raise ValueError(f"{key} is {mode!r}, but {settled}; leave {key} out.")
    return scored


def _single(
    policy: Any,
    setup: EnvSetup,
    modes: Mapping[str, str],
    options: Mapping[str, Any],
    of_models: Mapping[str, Any],
) -> ScoredPolicy:
    """A policy for a single env, or for one agent of a team."""
    task, scenario, env = setup
    agent = env.agent if isinstance(env, AgentEnv) else None
    if isinstance(policy, str):
        return NamedMethod(policy, task, options, modes.get("action"), env)
    if is_model(policy):
        return Model(policy, task, scenario, env=env, **of_models)
    if not (callable(policy) or hasattr(policy, "predict")):
        raise ValueError(
            f"{f'The policy of {agent}' if agent else 'policy'} is {policy!r:.60}; give a method's "
            "name, a model with predict(), or a callable from observation to action."
        )
    scored = Function(policy, agent=agent, modes=modes, env=env)
    if isinstance(trained := getattr(policy, "task", None), Task):  # as `load_policy` gives
        scored.check_task(trained, task)
        check_can_read(trained, task, state=False)
    elif scored.built_in:
        check_can_read(policy.reader.env.task, task, state=True)
    return scored


def _team(
    policies: Any,
    setup: EnvSetup,
    modes: Mapping[str, str],
    options: Mapping[str, Any],
    of_models: Mapping[str, Any],
) -> Team:
    """A team in the first env that its models fit, from one policy for all or a dict by agent."""
    errors, shared = [], not isinstance(policies, Mapping)
    for env in _team_envs([policies] if shared else list(policies.values()), setup, modes):
        by_agent = dict.fromkeys(env.agents, policies) if shared else policies
        _checks.keywords("agent", by_agent, env.agents)
        if missing := [agent for agent in env.agents if agent not in by_agent]:
            raise ValueError(f"There is no policy for {', '.join(missing)}; give each agent one.")
        members: dict[str, ScoredPolicy] = {}
        try:
            for agent in env.agents:
                policy, side = by_agent[agent], setup._replace(env=AgentEnv(env, agent))
                keywords = dict(of_models)
                if isinstance(statistics := keywords.get("vec_normalize"), Mapping):
                    _checks.keywords("agent", statistics, env.agents)
                    keywords["vec_normalize"] = statistics.get(agent)
                # A built-in policy decides once for all the agents that it plays.
                twins = (m for a, m in members.items() if m.built_in and by_agent[a] is policy)
                members[agent] = next(twins, None) or _single(policy, side, {}, options, keywords)
        except SpacesError as error:
            errors.append(error)
        else:
            name = members[env.agents[0]].name if shared else "team"
            return Team(name, members, env, of_models.get("content"))
    raise errors[0]


def _team_envs(policies: list[Any], setup: EnvSetup, modes: Mapping[str, str]) -> Iterator[TeamEnv]:
    """The user's parallel env, or one with the wrappers of a model's training, or each mode's."""
    task, scenario, env = setup
    family = family_of(task)
    if isinstance(env, TeamEnv):
        yield env
        return
    if family.scoring.parallel_env is None or env is not None:
        raise ValueError(
            "policy is a dict, which stands for a policy for each agent; give a task that has "
            'several, such as "network", or its parallel env. compare() takes policies by name.'
        )
    for known in map(provenance_of, filter(is_model, policies)):
        if known.par_env is not None and known.wrappers:
            trained, *wrappers = layers_of(known.par_env)
            central = family.env(task, scenario=scenario, **modes_of(trained))
            if central.observation_space == trained.observation_space:
                yield TeamEnv(rewrapped(wrappers, central))
    allowed = [each for each in family.scoring.modes(task) if modes.items() <= each.items()]
    for each in allowed or [dict(modes)]:  # the env refuses an unknown mode
        yield TeamEnv(family.scoring.parallel_env(scenario, **each))


class Reference(NamedMethod):
    """The method that differences refer to. It plays the setup's env too, if it can."""

    def __init__(self, setup: EnvSetup) -> None:
        task, _, env = setup
        method = family_of(task).scoring.reference
        steps = method_named(method, task).has_policy(task)
        action = modes_of(env.unwrapped)["action"] if env and steps else None
        super().__init__(method, task, action=action)
        self._wrapped = adapted(method, setup) if env and is_customized(env) else None
        if self._wrapped:
            self.content = None

    def same_on(self, task: Task) -> Task:
        return self._wrapped.same_on(task) if self._wrapped else super().same_on(task)

    def play(self, task: Task, scenario: Any, instance: Any, seed: int) -> Play:
        if self._wrapped is None:
            return super().play(task, scenario, instance, seed)
        # The user's wrappers may want actions of any form, and must not fail the user's score.
        with contextlib.suppress(Exception):
            return self._wrapped.play(task, scenario, instance, seed)
        play = super().play(task, scenario, instance, seed)
        return play._replace(doubts=("it cannot play the env's wrappers, and played without.",))
