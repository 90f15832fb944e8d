"""The Gymnasium environment of the network task."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tera_gym import _checks
from tera_gym._arrays import Array, Floats, Floats32
from tera_gym._watching import WatchedEnv, followed
from tera_gym.family import Task
from tera_gym.network.envs.actions import Exact
from tera_gym.network.envs.simulator import RENDER_FPS, ScenarioLike, Simulator
from tera_gym.network.envs.state import TOTALS, Decision
from tera_gym.network.envs.view import Layout, View, encode
from tera_gym.network.problem.futures import with_fresh_future
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.links import path_gains_in_slot
from tera_gym.network.problem.named_scenarios import DEFAULT_SCENARIO
from tera_gym.network.problem.scenario import Setting, next_key
from tera_gym.network.problem.schedule import Schedule
from tera_gym.network.problem.task import TASK
from tera_gym.plots.render_modes import RENDER_MODES
from tera_gym.sources import InstanceList
from tera_gym.vector import EpisodeOverError

KEYWORDS = ("scenario", "action", "observation", "render_mode")
INFO_KEYS = TOTALS.names or ()


class NetworkEnv(WatchedEnv):
    """Access points schedule moving devices' requests, slot by slot, among people who block beams.

    Action: `"priorities"` is a priority and a handover value for each device. `"discrete"` is each
        subwindow's device and power level, and each device's handover. `"exact"` is the slot's
        whole decision. No sequence of actions breaks a constraint.
    Observation: One Box that `layout` names, or with `observation="dict"` that and the mask.
    Reward: What the requests completed in this slot add to the TC, in Tbit·m/s.
    Start: An instance drawn from `scenario`, or `reset(options={"instance": instance})`.
    End: Terminated after the last slot, and never truncated.
    Version: v0. docs/network.md is its definition.

    Args:
        scenario: A name, a file, a dict, a `NetworkScenario`, one `NetworkInstance`, a function
            from a NumPy generator to an instance, or a list or a folder of instances.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012

    _fork_shows_state = True  # everyone's exact position and heading

    layout: Layout = followed(state=False)
    _setting: Setting = followed(state=False)
    _simulator: Simulator = followed()
    _row: int = followed()

    def __init__(
        self,
        task: str | Task = TASK,
        *,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        action: str = "priorities",
        observation: str = "flat",
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        if "frameskip" in unknown:  # TorchRL tries it on every env, and drops it on this very error
            raise TypeError("NetworkEnv() got an unexpected keyword argument 'frameskip'")
        _checks.keywords("keyword", unknown, KEYWORDS)
        check_task(task)
        self._adopt(Simulator(1, scenario, action, observation, 1, render_mode), 0, render_mode)

    def _adopt(self, simulator: Simulator, row: int, render_mode: str | None) -> None:
        """Become the env in this row of a simulator."""
        self._simulator, self._row = simulator, row
        self.task, self._setting, self.layout = TASK, simulator.scenario, simulator.layout
        self.action_mode, self.observation_mode = simulator.action_mode, simulator.observation_mode
        self.action_space = simulator.actions.space
        self.observation_space = simulator.observation_space()
        self.metadata, self.render_mode = copy.deepcopy(self.metadata), render_mode

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, on `options["instance"]` if that is given."""
        self._claim("reset")
        simulator, options = self._simulator, options or {}
        # Minari passes its own option on to the env.
        _checks.keywords("reset option", options.keys() - {"minari_autoseed"}, ("instance",))
        if "instance" in options:
            simulator.check_instance(options["instance"])
        super().reset(seed=None if seed is None else _checks.integer("seed", seed, 0))
        if "instance" in options:
            simulator.begin_instance(0, options["instance"])
        else:
            simulator.begin(simulator.all_envs, [self.np_random])
        return self._show(simulator)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one slot. A refused action changes nothing."""
        slots_left, simulator = self._check_running(), self._simulator
        reward = simulator.step(simulator.actions.checked(action), simulator.all_envs).item()
        observation, info = self._show(simulator)
        return observation, reward, slots_left == 1, False, info

    def _check_running(self) -> float:
        """Refuse a step outside an episode. Return the slots that are left."""
        self._claim("step")
        slots_left = self._simulator.views.hall.item()[0]
        if not slots_left:
            state = f"ended after {self.slot} slots" if self.slot else "has not begun"
            raise EpisodeOverError(f"The episode {state}; call reset() to start one.")
        return slots_left

    def _show(self, simulator: Simulator) -> tuple[Any, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        observations, masks = simulator.observe()
        info = dict(zip(INFO_KEYS, simulator.episodes.totals.item(), strict=True))
        info["action_mask"] = masks[0]
        if simulator.observation_mode == "flat":
            return observations[0], info
        return {key: rows[0] for key, rows in observations.items()}, info

    def action_masks(self) -> Array:
        """Which choices make sense now. With priorities, which entries can have an effect."""
        simulator, row = self._simulator, self._row
        return simulator.actions.masks(View(*(part[row : row + 1] for part in simulator.views)))[0]

    def action_for(self, devices: ArrayLike, power_shares: ArrayLike, handovers: ArrayLike) -> Any:
        """The action nearest to this one of the `"exact"` mode."""
        actions = self._simulator.actions
        given = {"devices": devices, "power_shares": power_shares, "handovers": handovers}
        decision = Decision(*(rows[0] for rows in Exact(*actions.sizes).checked(given)))
        return actions.from_decision(self._simulator.view(self._row), decision)

    @property
    def view(self) -> View:
        """The present observation in its own units, as `layout.decode` gives it."""
        self._reveal_observation()
        row = self._row
        return View(*(part[row].copy() for part in self._simulator.views))

    def _present(self) -> Floats32 | None:
        simulator, row = self._simulator, self._row
        if simulator._instances[row] is None:
            return None
        layout, flat = simulator.layout, np.empty((1, simulator.layout.size), np.float32)
        columns = tuple(part[row : row + 1] for part in simulator._columns)
        encode(columns, layout.bends, layout.scales, flat)
        return flat[0]

    def _clock(self) -> tuple[NetworkInstance, int]:
        """The instance and the slot, by which a built-in policy tells its episodes apart."""
        return self._simulator.instance(self._row), self.slot

    @property
    def gains(self) -> Floats:
        """The present slot's true (K, M, N) path gains, without blockage. They mark a score."""
        self._reveal_state()
        instance, slot = self._clock()
        return np.array(path_gains_in_slot(instance, min(slot, instance.n_slots - 1)))

    @property
    def scenario(self) -> Setting:
        """What episodes are drawn from."""
        if isinstance(self._setting, NetworkInstance | InstanceList):
            self._reveal_future()
        return self._setting

    @property
    def instance(self) -> NetworkInstance:
        """The episode's instance. It holds the future, which a fair policy leaves alone."""
        self._reveal_future()
        return self._simulator.instance(self._row)

    @property
    def schedule(self) -> Schedule:
        """The slots played so far. `check_schedule` takes it when the episode has ended."""
        return self._simulator.schedule(self._row)

    @property
    def slot(self) -> int:
        """The number of slots played, which is the index of the present one."""
        return int(self._simulator.episodes.slot[self._row, 0])

    def render(self) -> Any:
        """A frame, a text or a window, as `render_mode` says."""
        return self._simulator.render(self._row)

    def close(self) -> None:
        """Close the window of `render_mode="human"`."""
        self._simulator.close()

    def _redraw_future(self, generator: np.random.Generator) -> None:
        simulator, row = self._simulator, self._row
        instance = with_fresh_future(
            simulator.instance(row), self.slot, self._setting, next_key(generator)
        )
        simulator.continue_on(row, instance)
        if isinstance(self._setting, NetworkInstance | InstanceList):
            self._setting = simulator.scenario = instance
            self.spec = None  # its keywords hold the true instances too


def check_task(task: str | Task, own: Task = TASK) -> None:
    """Refuse any task but the env's own."""
    name = task.name if isinstance(task, Task) else str(task).removeprefix("tera_gym:")
    _checks.choice(f"{own.name} task", name, (own.name, own.env_id))
