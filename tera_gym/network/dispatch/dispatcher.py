"""The network's simulator, played one access point at a time."""

from typing import Any

import numpy as np
from gymnasium import spaces

from tera_gym import _checks
from tera_gym._arrays import Array, Floats, Ints
from tera_gym.network.dispatch.board import LAYOUT
from tera_gym.network.dispatch.choices import ACTION_MODES
from tera_gym.network.dispatch.turns import choose_each, new_turns, show_each
from tera_gym.network.envs.simulator import ScenarioLike, Simulator
from tera_gym.network.problem.instance import NetworkInstance


class Dispatcher(Simulator):
    """It gathers the APs' choices as the network's priorities, and plays a slot after the last.

    Attributes:
        choice_mode, choices: The dispatch task's action mode, by name and as an object.
        turns: Has a row for each env.
    """

    _ARRAYS = (*Simulator._ARRAYS, "turns")

    def __init__(
        self,
        size: int,
        scenario: ScenarioLike,
        action: str,
        observation: str,
        threads: int = 1,
        render_mode: str | None = None,
    ) -> None:
        self.choice_mode = _checks.choice("action mode", action, ACTION_MODES)
        super().__init__(size, scenario, "priorities", observation, threads, render_mode)
        self.choices, self.turns = ACTION_MODES[action], new_turns(*self.sizes[:2], size)

    def observation_space(self) -> spaces.Space[Any]:
        flat = spaces.Box(-1.0, 1.0, (LAYOUT.size,), np.float32)
        if self.observation_mode == "flat":
            return flat
        mask_size = self.choices.masks(self.turns.mask[:1]).shape[1]
        return spaces.Dict(observations=flat, action_mask=spaces.MultiBinary(mask_size))

    def begin_instance(self, i: int, instance: NetworkInstance) -> None:
        self.turns.ap[i] = 0
        super().begin_instance(i, instance)

    def continue_on(self, i: int, instance: NetworkInstance) -> None:
        super().continue_on(i, instance)
        self._show(self.all_envs[i : i + 1])

    def take_turn(self, choices: Ints, envs: Ints) -> Floats:
        """Let one AP decide in each of these envs, from all envs' pairs. Return all rewards."""
        turns, repaired = self.turns, np.zeros(len(self.all_envs), np.bool_)
        choose_each(envs, turns, choices, repaired)
        rewards = self.step(turns.priorities, envs[turns.ap[envs, 0] == 0])
        self.episodes.totals["repaired"][envs, 0] = repaired[envs]
        self._share(self._show, envs)
        return rewards

    def _show(self, envs: Ints) -> None:
        show_each(envs, self.views, self.turns)

    def observe(self) -> tuple[Any, Array]:
        flat, masks = self.turns.observation.copy(), self.choices.masks(self.turns.mask)
        if self.observation_mode == "flat":
            return flat, masks.view(np.int8)
        return {"observations": flat, "action_mask": masks.astype(np.int8)}, masks.view(np.int8)
