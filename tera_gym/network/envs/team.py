"""The access points as a team of agents: between the central env's terms and theirs."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from tera_gym import _checks
from tera_gym._arrays import Array, Floats32
from tera_gym.network.envs.local_actions import LOCAL_ACTION_MODES
from tera_gym.network.envs.local_view import LocalLayout, Rows
from tera_gym.network.envs.single import NetworkEnv


class Team:
    """Translates for an env with these sizes and modes. It keeps no state, and no env.

    All that it does follows from the central observation, so agents play the single env too:

        rows, observations, infos = team.observe(observation)
        action = team.join(rows, {name: policy(seen) for name, seen in observations.items()})
    """

    def __init__(self, env: NetworkEnv) -> None:
        (devices, aps), (subwindows,) = env.layout.shapes["links"], env.layout.shapes["subwindows"]
        self.agents = tuple(f"ap_{m}" for m in range(aps))
        self.layout = LocalLayout(aps, devices, subwindows)
        self._actions = LOCAL_ACTION_MODES[env.action_mode](aps, devices, subwindows)
        self.mask_key, self._flat = self._actions.mask_key, env.observation_mode == "flat"

    def observation_space(self) -> spaces.Space[Any]:
        """A new space of one agent's observations."""
        flat = spaces.Box(-1.0, 1.0, (self.layout.size,), np.float32)
        if self._flat:
            return flat
        mask = spaces.MultiBinary(self._actions.mask_size)
        return spaces.Dict({"observation": flat, self.mask_key: mask})

    def action_space(self) -> spaces.Space[Any]:
        """A new space of one agent's actions."""
        return copy.deepcopy(self._actions.space)

    def observe(self, central: Any) -> tuple[Rows, dict[str, Any], dict[str, dict[str, Any]]]:
        """The rows of a central observation, and each agent's observation and own part of info."""
        flat = flat_part(central)
        rows = self.layout.arrange(flat)
        seen: Any = self.layout.observe(flat, rows)
        masks = [{self.mask_key: mask} for mask in self.masks(rows).view(np.int8)]
        infos = [{"devices": devices} for devices in rows.devices.copy()]
        if self._flat:
            infos = [info | mask for info, mask in zip(infos, masks, strict=True)]
        else:  # TorchRL fails on a mask that is in both places
            seen = [{"observation": own} | mask for own, mask in zip(seen, masks, strict=True)]
        return rows, self._by_agent(seen), self._by_agent(infos)

    def masks(self, rows: Rows) -> Array:
        """A row of booleans for each agent."""
        return self._actions.masks(rows)

    def join(self, rows: Rows, actions: Mapping[str, Any]) -> Any:
        """The central action that all agents' actions make."""
        if not isinstance(actions, Mapping):
            raise ValueError(
                f"The actions are {actions!r:.60}; give a dict with one for each agent: "
                f"{', '.join(self.agents)}."
            )
        if actions.keys() != set(self.agents):
            _checks.keywords("agent", actions, self.agents)
            missing = ", ".join(agent for agent in self.agents if agent not in actions)
            raise ValueError(f"There is no action for {missing}; every agent acts in every slot.")
        checked = []
        for agent in self.agents:
            try:
                checked.append(self._actions.checked(actions[agent]))
            except ValueError as error:
                raise ValueError(f"{agent}: {error}") from None
        return self._actions.join(rows, checked)

    def split(self, rows: Rows, action: Any) -> dict[str, Any]:
        """Each agent's part of a central action. A grant to another's device becomes idle."""
        return self._by_agent(self._actions.split(rows, action))

    def _by_agent(self, values: Iterable[Any]) -> dict[str, Any]:
        return dict(zip(self.agents, values, strict=True))


def flat_part(central: Any) -> Floats32:
    """A central observation without its mask."""
    return central["observations"] if isinstance(central, dict) else central
