"""The PettingZoo environment of the network task. Importing this needs the extra `multiagent`."""

import copy
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from tera_gym import _checks
from tera_gym._arrays import Array, Floats, Floats32
from tera_gym._settings import FixedSettings
from tera_gym.network.envs.simulator import ScenarioLike
from tera_gym.network.envs.single import INFO_KEYS, KEYWORDS, NetworkEnv
from tera_gym.network.envs.team import Team, flat_part
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.named_scenarios import DEFAULT_SCENARIO
from tera_gym.network.problem.scenario import Setting
from tera_gym.network.problem.schedule import Schedule

REWARDS = ("team", "own")
ByAgent = dict[str, Any]


class NetworkParallelEnv(FixedSettings, ParallelEnv[str, Any, Any]):
    """`TeraIoT-Network-v0` with an agent for each access point: "ap_0", "ap_1" and so on.

    Action: The central mode's, for the agent's own subwindows and devices.
    Observation: The agent's own devices in rows, and its neighbours' load, as `layout` names
        them. `state()` is the central observation.
    Reward: With `reward="team"` each agent gets the central reward. With "own" it gets the part
        that its own devices completed.
    Start and end: As in the single env, whose episodes it plays from the same seed.
    Version: v0. docs/multi-agent.md is its definition.

    Attributes:
        central: The single env that the agents play. Read it, and leave the stepping to this env.
    """

    metadata = NetworkEnv.metadata | {"name": "tera_iot_network_v0", "is_parallelizable": True}

    def __init__(
        self,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        *,
        action: str = "priorities",
        observation: str = "flat",
        reward: str = "team",
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        _checks.keywords("keyword", unknown, (*KEYWORDS, "reward"))
        self.reward_mode = _checks.choice("reward", reward, REWARDS)
        self.central = NetworkEnv(
            scenario=scenario, action=action, observation=observation, render_mode=render_mode
        )
        self.action_mode, self.observation_mode = action, observation
        self.metadata, self.render_mode = copy.deepcopy(self.metadata), render_mode
        self._team = team = Team(self.central)
        self.possible_agents, self.layout = list(team.agents), team.layout
        self.observation_spaces = {agent: team.observation_space() for agent in team.agents}
        self.action_spaces = {agent: team.action_space() for agent in team.agents}
        self.state_space = spaces.Box(-1.0, 1.0, (self.central.layout.size,), np.float32)
        self._rows = team.layout.arrange(np.zeros(self.central.layout.size, np.float32))

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """The agent's own object. All agents' are equal."""
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """The agent's own object. All agents' are equal."""
        return self.action_spaces[self._known(agent)]

    def _known(self, agent: str) -> str:
        return _checks.choice("agent", agent, self.possible_agents)

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start an episode, on `options["instance"]` if that is given."""
        # PettingZoo's own test passes an option called "options".
        options = {name: value for name, value in (options or {}).items() if name != "options"}
        return self._show(*self.central.reset(seed=seed, options=options))

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Play one slot, with an action from every agent. A refused action changes nothing."""
        self.central._check_running()
        observation, reward, ended, _, info = self.central.step(
            self._team.join(self._rows, actions)
        )
        observations, infos = self._show(observation, info)
        agents = self.possible_agents
        rewards = dict.fromkeys(agents, reward)
        if self.reward_mode == "own":
            earned = self.central._simulator.episodes.earned[0]
            rewards = dict(zip(agents, earned.tolist(), strict=True))
        terminated, truncated = dict.fromkeys(agents, ended), dict.fromkeys(agents, False)
        return observations, rewards, terminated, truncated, infos

    def _show(self, observation: Any, info: dict[str, Any]) -> tuple[ByAgent, ByAgent]:
        self._rows, observations, infos = self._team.observe(observation)
        totals = {key: info[key] for key in INFO_KEYS}
        return observations, {agent: totals | own for agent, own in infos.items()}

    def state(self) -> Floats32:
        """The central observation. A scored agent that reads it is marked as seeing the state."""
        self.central._reveal_observation()
        return self._central_observation()

    def _central_observation(self) -> Floats32:
        simulator = self.central._simulator
        simulator.instance(0)  # refuses before the first reset
        return flat_part(simulator.observe()[0])[0]

    def action_masks(self, agent: str) -> Array:
        """Which of the agent's choices make sense now, or which priorities have an effect."""
        masks = self._team.masks(self.layout.arrange(self._central_observation()))
        return masks[self.possible_agents.index(self._known(agent))]

    def actions_for(self, action: Any) -> ByAgent:
        """Each agent's part of a central action, to replay or to imitate it."""
        return self._team.split(self.layout.arrange(self._central_observation()), action)

    def fork(self, seed: int | None = None) -> Self:
        """A copy to plan on, with this episode's past and present, and a future drawn afresh."""
        twin = copy.deepcopy(self, {id(self.central): self.central.fork(seed)})
        twin._rows = twin.layout.arrange(twin._central_observation())
        return twin

    def render(self) -> Any:
        """The whole hall, as the single env draws it."""
        return self.central.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self.central.close()

    @property
    def agents(self) -> list[str]:
        """All agents during an episode, and none outside it."""
        running = self.central._simulator.views.hall["slots_left"].item()
        return list(self.possible_agents) if running else []

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that `reset` seeds. SuperSuit's wrappers draw from it."""
        return self.central.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self.central.np_random = generator

    @property
    def gains(self) -> Floats:
        """The present slot's true path gains, as the single env gives them."""
        return self.central.gains

    @property
    def scenario(self) -> Setting:
        """What episodes are drawn from."""
        return self.central.scenario

    @property
    def instance(self) -> NetworkInstance:
        """The episode's instance. It holds the future, which a fair policy leaves alone."""
        return self.central.instance

    @property
    def schedule(self) -> Schedule:
        """The slots played so far. `check_schedule` takes it when the episode has ended."""
        return self.central.schedule

    @property
    def slot(self) -> int:
        """The number of slots played, which is the index of the present one."""
        return self.central.slot
