"""Policies for the agents of a PettingZoo env, scored together as one."""

from collections.abc import Mapping
from typing import Any

import gymnasium
from gymnasium import spaces

from tera_gym._watching import WatchedEnv
from tera_gym.benchmark.play import Policy, plain
from tera_gym.benchmark.policies import ScoredPolicy
from tera_gym.benchmark.wrapped import check_takes_bare_actions
from tera_gym.family import Task


def is_parallel_env(env: Any) -> bool:
    """Whether this is a family's PettingZoo parallel env, perhaps inside wrappers."""
    central = getattr(getattr(env, "unwrapped", None), "central", None)
    return isinstance(central, WatchedEnv) and not hasattr(env, "agent_iter")


class TeamEnv(gymnasium.Wrapper[Any, Any, Any, Any]):
    """A parallel env as one env, whose observations, actions and infos are dicts by agent."""

    def __init__(self, par_env: Any) -> None:
        super().__init__(par_env.unwrapped.central)
        self.par_env, self.agents = par_env, list(par_env.possible_agents)
        self.action_space = spaces.Dict({a: par_env.action_space(a) for a in self.agents})

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.par_env.reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observations, _, ended, truncated, infos = self.par_env.step(action)
        info = {**infos, "repaired": infos[self.agents[0]].get("repaired")}
        return observations, 0.0, all(ended.values()), any(truncated.values()), info


class AgentEnv(gymnasium.Wrapper[Any, Any, Any, Any]):
    """The spaces and the masks of one agent of a team. It is never stepped."""

    def __init__(self, env: Any, agent: str) -> None:
        super().__init__(env.unwrapped)
        self.par_env, self.agent = env.par_env, agent
        self.observation_space = env.par_env.observation_space(agent)
        self.action_space = env.par_env.action_space(agent)

    def action_masks(self) -> Any:
        """The agent's."""
        return self.par_env.unwrapped.action_masks(self.agent)


class Team(ScoredPolicy):
    """A policy for each agent, which is shown only that agent's observation and info.

    A built-in one decides for the whole network, from the central observation, and its agents
    take their parts of that.
    """

    def __init__(
        self, name: str, members: Mapping[str, ScoredPolicy], env: TeamEnv, content: str | None
    ) -> None:
        super().__init__(name, env=env, content=content)
        self.members = members
        self.networks = [network for each in members.values() for network in each.networks]
        self.doubts = list({doubt: None for each in members.values() for doubt in each.doubts})

    def policy_for(self, env: Any, seed: int) -> Policy:
        policies = {}
        for agent, member in self.members.items():
            member.deterministic = self.deterministic
            if member not in policies:
                if member.built_in:
                    check_takes_bare_actions(env, member.name)
                seen = env.unwrapped if member.built_in else AgentEnv(env, agent)
                policies[member] = member.policy_for(seen, seed)
        split = env.par_env.unwrapped.actions_for

        def policy(observations: Any, infos: Any = None) -> dict[str, Any]:
            parts = {each: split(act(None)) for each, act in policies.items() if each.built_in}
            return {
                agent: parts[member][agent]
                if member.built_in
                else plain(
                    policies[member](observations[agent], infos and infos[agent]),
                    env.action_space[agent],
                )
                for agent, member in self.members.items()
            }

        return policy

    def describe(self, task: Task) -> dict[str, Any]:
        agents = {agent: member.describe(task) for agent, member in self.members.items()}
        return {
            "kind": "team",
            "content": self.content,
            "normalized": any(member.get("normalized") for member in agents.values()),
            "agents": agents,
            **self.modes,
        }
