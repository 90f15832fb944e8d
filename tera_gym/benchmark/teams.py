"""Policies for the agents of a PettingZoo env, scored together as one contender."""

import inspect
from collections.abc import Mapping
from typing import Any

import gymnasium
from gymnasium import spaces

from tera_gym import _checks
from tera_gym._watching import WatchedEnv
from tera_gym.benchmark.callables import Function, UsersPolicy
from tera_gym.benchmark.models import Model, is_model
from tera_gym.benchmark.play import Env, Policy
from tera_gym.family import Task


def is_parallel_env(env: Any) -> bool:
    """Whether this is a family's PettingZoo parallel env, perhaps inside wrappers."""
    central = getattr(getattr(env, "unwrapped", None), "central", None)
    return isinstance(central, WatchedEnv) and not hasattr(env, "agent_iter")


class TeamEnv(gymnasium.Wrapper[Any, Any, Any, Any]):
    """A parallel env as one env, whose observations and actions are dicts by agent."""

    def __init__(self, parallel: Any) -> None:
        super().__init__(parallel.unwrapped.central)
        self.parallel, self.agents = parallel, list(parallel.possible_agents)
        self.action_space = spaces.Dict({a: parallel.action_space(a) for a in self.agents})

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.parallel.reset(seed=seed, options=options)[0], {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observations, _, ended, _, infos = self.parallel.step(action)
        return observations, 0.0, all(ended.values()), False, infos[self.agents[0]]


class _AgentsSide(gymnasium.Wrapper[Any, Any, Any, Any]):
    """The spaces and the masks of one agent. It is never stepped."""

    def __init__(self, env: Any, agent: str) -> None:
        super().__init__(env.unwrapped)
        self._parallel, self._agent = env.parallel, agent
        self.observation_space = env.parallel.observation_space(agent)
        self.action_space = env.parallel.action_space(agent)

    def action_masks(self) -> Any:
        return self._parallel.unwrapped.action_masks(self._agent)


class Team(UsersPolicy):
    """A callable or a model for each agent, which is shown only that agent's observations.

    Args:
        policies: One for all agents, or a dict by agent. A callable that needs a second argument
            is given the agent's name.
        of_models: `Model`'s keywords.
    """

    def __init__(
        self,
        policies: Any,
        task: Task,
        env: TeamEnv,
        name: str | None = None,
        content: str | None = None,
        **of_models: Any,
    ) -> None:
        shared = not isinstance(policies, Mapping)
        by_agent = dict.fromkeys(env.agents, policies) if shared else policies
        _checks.keywords("agent", by_agent, env.agents)
        if missing := [agent for agent in env.agents if agent not in by_agent]:
            raise ValueError(f"There is no policy for {', '.join(missing)}; give each agent one.")
        self.members: dict[str, UsersPolicy] = {}
        for agent in env.agents:
            policy, side = by_agent[agent], _AgentsSide(env, agent)
            if is_model(policy):
                self.members[agent] = Model(policy, task, None, env=side, name=name, **of_models)
            elif callable(policy):
                self.members[agent] = _Member(policy, agent)
            else:
                raise ValueError(
                    f"The policy of {agent} is {policy!r:.60}; give a Stable-Baselines3 model or "
                    "a callable from its observation to its action."
                )
        first = self.members[env.agents[0]]
        super().__init__(name or (first.name if shared else "team"), env=env, content=content)
        self.repeatable = all(member.repeatable for member in self.members.values())
        self.doubts = list({doubt: 0 for each in self.members.values() for doubt in each.doubts})

    def policy_for(self, env: Env, seed: int) -> Policy:
        policies = {
            agent: member.policy_for(_AgentsSide(env, agent), seed)
            for agent, member in self.members.items()
        }
        return lambda seen: {agent: policy(seen[agent]) for agent, policy in policies.items()}

    def networks(self) -> list[Any]:
        return [network for member in self.members.values() for network in member.networks()]

    def describe(self, task: Task) -> dict[str, Any]:
        agents = {agent: member.describe(task) for agent, member in self.members.items()}
        for member in agents.values():
            member.pop("wrappers", None)  # which would name `_AgentsSide`
        return {
            "kind": "team",
            "content": self.content,
            "normalized": any(member.get("normalized") for member in agents.values()),
            "agents": agents,
            **self.modes,
        }


class _Member(Function):
    def __init__(self, policy: Any, agent: str) -> None:
        super().__init__(policy)
        self._arguments = (agent,) if _needs_two_arguments(policy) else ()

    def policy_for(self, env: Env, seed: int) -> Policy:
        return lambda observation: self._policy(observation, *self._arguments)


def _needs_two_arguments(policy: Any) -> bool:
    try:
        inspect.signature(policy).bind(None)
    except TypeError:
        return True
    except ValueError:  # compiled code may have no signature
        pass
    return False
