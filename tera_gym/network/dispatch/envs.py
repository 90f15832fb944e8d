"""The dispatch task's single env, and its native vector env."""

import copy
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from tera_gym import _checks
from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym._watching import followed
from tera_gym.network.dispatch.board import LAYOUT, ROWS, Board
from tera_gym.network.dispatch.choices import DEFAULT_ACTION
from tera_gym.network.dispatch.dispatcher import Dispatcher
from tera_gym.network.envs import NetworkEnv, NetworkVectorEnv
from tera_gym.network.envs.actions import Exact
from tera_gym.network.envs.simulator import ScenarioLike
from tera_gym.network.envs.single import KEYWORDS, check_task
from tera_gym.network.envs.view import View
from tera_gym.network.problem.named_scenarios import DEFAULT_SCENARIO
from tera_gym.network.problem.task import DISPATCH
from tera_gym.task import Task
from tera_gym.vector import NativeVectorEnv


class DispatchEnv(NetworkEnv):
    """The network task, with a step for each access point's decision.

    Action: A row of the AP's waiting requests to serve, and an offered handover to make, or none.
        `"multi-discrete"` is that pair, and `"discrete"` has one number for each pair.
    Observation: One Box that `layout` names, or with `observation="dict"` that and the mask.
        Neither space depends on the hall's size.
    Reward: After a slot's last AP, what its completed requests add to the TC, in Tbit·m/s.
        It is 0 in the other steps.
    Start: An instance drawn from `scenario`, or `reset(options={"instance": instance})`.
    End: Terminated after T × M steps, and never truncated.
    Version: v0. docs/dispatch.md is its definition.

    Args:
        scenario: Anything that the network's env takes.
    """

    layout: Any = followed(state=False)
    _simulator: Dispatcher = followed()

    def __init__(
        self,
        task: str | Task = DISPATCH,
        *,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        action: str = DEFAULT_ACTION,
        observation: str = "flat",
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        if "frameskip" in unknown:  # TorchRL tries it on every env, and drops it on this very error
            raise TypeError("DispatchEnv() got an unexpected keyword argument 'frameskip'")
        _checks.keywords("keyword", unknown, KEYWORDS)
        check_task(task, DISPATCH)
        self._adopt(Dispatcher(1, scenario, action, observation, 1, render_mode), 0, render_mode)

    def _adopt(self, simulator: Any, row: int, render_mode: str | None) -> None:
        self._simulator, self._row, self._setting = simulator, row, simulator.scenario
        self.task, self.layout, self.action_mode = DISPATCH, LAYOUT, simulator.choice_mode
        self.action_space, self.observation_mode = (
            simulator.choices.space(),
            simulator.observation_mode,
        )
        self.observation_space = simulator.observation_space()
        self.metadata, self.render_mode = copy.deepcopy(self.metadata), render_mode

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take one AP's decision, and play the slot after the last. A refusal changes nothing."""
        slots_left, simulator = self._check_running(), self._simulator
        reward = simulator.take_turn(simulator.choices.checked(action), simulator.all_envs).item()
        observation, info = self._show(simulator)
        return observation, reward, slots_left == 1 and self.turn == 0, False, info

    def action_masks(self) -> Array:
        """Which rows and offers are there. The first row, and staying, are always allowed."""
        simulator, row = self._simulator, self._row
        return simulator.choices.masks(simulator.turns.mask[row : row + 1])[0]

    def action_for(self, devices: ArrayLike, power_shares: ArrayLike, handovers: ArrayLike) -> Any:
        """This turn's action that is nearest to a slot's decision in the network's `"exact"` mode.

        It serves the row that gets the most of the power that it can use in one slot, so that a
        request's last bits are not passed over. It takes the first offer that is to move.
        """
        self._reveal_state()  # it tells which devices the rows stand for
        simulator, row = self._simulator, self._row
        given = {"devices": devices, "power_shares": power_shares, "handovers": handovers}
        granted, shares, targets = (part[0] for part in Exact(*simulator.sizes).checked(given))
        turns = simulator.turns
        listed, offered = turns.queue[row, : turns.mask[row, :ROWS].sum()], turns.offered[row]
        powers = (listed[:, None] == granted[self.turn]) @ shares[self.turn]
        powers /= self.board.requests["slots_needed"][: len(listed)].clip(1e-3, 1)
        moving = (offered >= 0) & ~np.isin(targets[offered], (-1, self.turn))
        return simulator.choices.action_for(powers.argmax(), moving.any() + moving.argmax())

    @property
    def turn(self) -> int:
        """The AP that decides in this step."""
        return int(self._simulator.turns.ap[self._row, 0])

    @property
    def board(self) -> Board:
        """The present observation in its own units, as `layout.decode` gives it."""
        self._reveal_observation()
        return LAYOUT.decode(self._simulator.turns.observation[self._row])

    @property
    def view(self) -> View:
        """All that the network task would show in this slot. It marks a score."""
        self._reveal_state()
        return super().view

    def _present(self) -> Floats32 | None:
        simulator, row = self._simulator, self._row
        return (
            None if simulator._instances[row] is None else simulator.turns.observation[row].copy()
        )


class DispatchVectorEnv(NetworkVectorEnv):
    """`num_envs` copies of `DispatchEnv`, stepped in compiled loops.

    After `reset(seed=s)`, env i plays exactly the episodes of a single env seeded s + i.

    Args:
        autoreset_mode: An `AutoresetMode`, or "next_step", "same_step" or "disabled".
        threads: How many share the envs. The results do not depend on it.
    """

    _simulator: Dispatcher
    layout: Any

    def __init__(
        self,
        num_envs: int = 1,
        task: str | Task = DISPATCH,
        *,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        action: str = DEFAULT_ACTION,
        observation: str = "flat",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        **unknown: Any,
    ) -> None:
        _checks.keywords("keyword", unknown, (*KEYWORDS, "autoreset_mode", "threads"))
        check_task(task, DISPATCH)
        num_envs = _checks.integer("num_envs", num_envs, 1, 10_000_000)
        self._simulator = simulator = Dispatcher(
            num_envs, scenario, action, observation, threads, render_mode
        )
        self.task, self.scenario, self.layout = DISPATCH, simulator.scenario, LAYOUT
        self.action_mode, self.observation_mode = action, observation
        spaces = simulator.observation_space(), simulator.choices.space()
        NativeVectorEnv.__init__(self, num_envs, *spaces, render_mode, autoreset_mode)

    def _play(self, actions: Any, envs: Ints) -> Floats:
        simulator = self._simulator
        return simulator.take_turn(simulator.choices.checked(actions, self.num_envs), envs)

    def _action_masks(self) -> Array:
        return self._simulator.choices.masks(self._simulator.turns.mask)

    def _single(self, i: int) -> DispatchEnv:
        env = DispatchEnv.__new__(DispatchEnv)
        env._adopt(self._simulator, i, self.render_mode)
        return env
