"""The Gymnasium environment."""

import copy
from typing import Any

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Array, Floats, Floats32
from tera_gym._watching import WatchedEnv, followed
from tera_gym.cell.envs.actions import level_powers
from tera_gym.cell.envs.episode import apply_exact_split, step_one
from tera_gym.cell.envs.observations import Layout
from tera_gym.cell.envs.power_scale import power_levels
from tera_gym.cell.envs.simulator import (
    RENDER_FPS,
    RENDER_MODES,
    ScenarioLike,
    Simulator,
)
from tera_gym.cell.envs.streams import put_position, take_position
from tera_gym.cell.problem import Allocation, Instance, Setting
from tera_gym.cell.problem.draws import Distribution
from tera_gym.cell.problem.named_scenarios import DEFAULT_SCENARIO
from tera_gym.cell.problem.task import Task
from tera_gym.sources import InstanceList
from tera_gym.vector import EpisodeOverError

KEYWORDS = ("scenario", "action", "observation", "strict", "render_mode")


class TeraEnv(WatchedEnv):
    """An access point serves one device per step with a subwindow, power and perhaps a distance.

    Action: `"discrete"` is `subwindow * L + level`. `"continuous"` is the subwindow's position
        among the free ones, the power and, if variable, the distance. `"subwindow"` leaves power
        and distance to the exact split. No sequence of actions breaks a constraint. With NOMA a
        subwindow takes two devices, and the third continuous entry splits their power.
    Observation: One Box that `layout` names, or with `observation="dict"` that and the mask.
    Reward: The TC that the step adds, in Tbit·m/s, so that the return is the TC.
    Start: An instance drawn from `scenario`, or `reset(options={"instance": instance})`.
    End: Terminated when the last device is served, and never truncated.
    Version: v0. docs/cell.md and docs/noma.md are its definition.

    Args:
        task: An env id, or its short name.
        scenario: A name, a file, a dict, a `Scenario`, one `Instance`, a function from a NumPy
            generator to an instance, or a list or a folder of instances.
        strict: Raise on a taken subwindow, instead of using the nearest free one.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012

    layout: Layout = followed(state=False)
    levels: Floats = followed(state=False)
    distribution: Distribution = followed(state=False)
    _simulator: Simulator = followed()
    _running: bool = followed()

    def __init__(
        self,
        task: str | Task = "variable",
        *,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        action: str = "discrete",
        observation: str = "flat",
        strict: bool = False,
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        if "frameskip" in unknown:  # TorchRL tries it on every env, and drops it on this very error
            raise TypeError("TeraEnv() got an unexpected keyword argument 'frameskip'")
        _checks.keywords("keyword", unknown, KEYWORDS)
        simulator = Simulator(1, task, scenario, action, observation, strict, render_mode)
        self._adopt(simulator, render_mode)

    def _adopt(self, simulator: Simulator, render_mode: str | None) -> None:
        self._simulator = simulator
        self.task, self.layout = simulator.task, simulator.layout
        self.action_mode, self.observation_mode = simulator.action_mode, simulator.observation_mode
        self.distribution = simulator.distribution
        self.levels = power_levels(self.task.variable)
        self.action_space, self.observation_space = (
            simulator.actions.space,
            simulator.observation_space(),
        )
        self.metadata, self.render_mode = copy.deepcopy(self.metadata), render_mode
        self._running = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Version 0.1.0 kept the place in this generator's stream in the batch.
        if (generator := vars(self).pop("_stream_source", None)) is not None:
            episodes = state["_simulator"].batch.episodes
            put_position(generator, int(episodes["stream"][0]), int(episodes["drawn"][0]))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, on `options["instance"]` if that is given."""
        self._claim("reset")
        own, instance = self.__dict__, None  # as in `step`
        simulator = own["_simulator"]
        if options:  # Minari passes its own option on to the env
            _checks.keywords("reset option", options.keys() - {"minari_autoseed"}, ("instance",))
            if "instance" in options:
                simulator.check_instance(instance := options["instance"])
        if seed is not None:
            super().reset(seed=_checks.integer("seed", seed, 0))
        generator = own.get("_np_random") or self.np_random
        stream = take_position(generator, episodes=1 if instance is None else 0)
        observation, mask = simulator.begin_alone(stream, instance)
        own["_running"] = True
        if self.render_mode == "human":
            self.render()
        info = {"action_mask": mask, "repaired": False, "transport_capacity": 0.0}
        return simulator.packed(observation, mask), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Serve the current device. A refused action changes nothing."""
        self._claim("step")
        own = self.__dict__  # a claimed env follows no other, and the detour is a tenth of a step
        if not own["_running"]:
            self._check_running()
        simulator = own["_simulator"]
        batch, actions = simulator.batch, simulator.actions
        subwindow, x, y = actions.request(batch, action)
        if simulator.strict:
            simulator.check_free(0, subwindow)
        observation = np.empty(batch.views.shape[1], np.float32)
        mask = np.empty(actions.mask_size, np.int8)
        reward, terminated, repaired, capacity = step_one(batch, subwindow, x, y, observation, mask)
        own["_running"] = not terminated
        if terminated and simulator.action_mode == "subwindow":
            reward += apply_exact_split(batch, 0)
            capacity = float(batch.episodes["capacity"][0])
        if self.render_mode == "human":
            self.render()
        info = {"action_mask": mask, "repaired": repaired, "transport_capacity": capacity}
        return simulator.packed(observation, mask), reward, terminated, False, info

    def _check_running(self) -> None:
        if not self._running:
            state = (
                f"The episode ended after {self.served} steps"
                if self.served
                else "No episode has begun"
            )
            raise EpisodeOverError(f"{state}; call reset() to start one.")

    def action_masks(self) -> Array:
        """Which actions name a free subwindow. If continuous, which subwindows are free."""
        return self._simulator.observe()[1][0].view(np.bool_)

    def action_for(self, subwindow: int, power_w: float, distance_m: float | None = None) -> Any:
        """The action nearest to this grant. Without a distance, it chooses the best one."""
        self._check_running()
        simulator = self._simulator
        subwindow = _checks.integer("subwindow", subwindow, 0, simulator.n_subwindows - 1)
        simulator.check_free(0, subwindow)
        power_w = _checks.number("power_w", power_w, 0, 1e300)
        if distance_m is not None:
            distance_m = _checks.number("distance_m", distance_m, 1e-300, 1e300)
        return simulator.actions.nearest(simulator.batch, subwindow, power_w, distance_m)

    def level_powers_w(self) -> Floats:
        """The (L,) watts that each of `levels` would grant the current device."""
        self._check_running()
        return level_powers(self._simulator.batch, self.levels)

    def _redraw_future(self, generator: np.random.Generator) -> None:
        self._simulator.redraw_future(0, generator)
        if isinstance(self._simulator.scenario, Instance):
            self.spec = None  # its keywords hold the true instances

    @property
    def scenario(self) -> Setting:
        """What its episodes are drawn from. One instance, or a list, holds the future."""
        scenario = vars(self._answering(state=False))["_simulator"].scenario
        if isinstance(scenario, Instance | InstanceList):
            self._reveal_future()
        return scenario

    @property
    def instance(self) -> Instance:
        """The episode's instance. Online it holds the future, and reading it marks a score."""
        self._reveal_future()
        return self._simulator.instance(0)

    @property
    def visible_instance(self) -> Instance:
        """The instance as far as the agent may know it. Online, the current device is its last."""
        self._reveal_observation()
        return self._simulator.visible_instance(0)

    def _present(self) -> Floats32 | None:
        batch = self._simulator.batch
        return batch.views[0].copy() if batch.episodes["n_devices"][0] else None

    @property
    def allocation(self) -> Allocation:
        """The grants to the devices served so far."""
        return self._simulator.allocation(0)

    @property
    def served(self) -> int:
        """The number of devices served, which is the index of the current one."""
        return int(self._simulator.batch.episodes["served"][0])

    @property
    def free(self) -> Array:
        """The (N,) booleans that say which subwindows are free."""
        return self._simulator.batch.free[0].astype(np.bool_)

    @property
    def power_left_w(self) -> float:
        """What is left of the budget."""
        return float(self._simulator.batch.episodes["power_left"][0])

    @property
    def devices_left(self) -> float:
        """The number of devices to serve, the current one included. Online, its expectation."""
        return float(self._simulator.batch.episodes["devices_left"][0])

    def render(self) -> Any:
        """A frame, a text or a window, as `render_mode` says."""
        return self._simulator.render(0)

    def close(self) -> None:
        """Close the window of `render_mode="human"`."""
        self._simulator.close()
