"""What the single and the vector env have in common: checked settings, spaces and a batch."""

import copy
import dataclasses
import os
from typing import Any

import numpy as np
from gymnasium import spaces

from tera_gym import _checks
from tera_gym._arrays import Array, Floats32, Ints
from tera_gym.cell.envs import episode
from tera_gym.cell.envs.actions import ACTION_MODES, actions_for
from tera_gym.cell.envs.observations import layout_for
from tera_gym.cell.envs.state import (
    DISTANCE,
    EFFICIENCY,
    POWER,
    SUBWINDOW,
    Batch,
    bytes_per_env,
    new_batch,
)
from tera_gym.cell.files import as_scenario
from tera_gym.cell.plots.viewer import RENDER_MODES, Viewer
from tera_gym.cell.problem import Allocation, Instance, Scenario, Setting
from tera_gym.cell.problem.draws import DEMAND, DEVICES, Distribution, always, draw_instance
from tera_gym.cell.problem.futures import draw_futures
from tera_gym.cell.problem.instance import first_devices
from tera_gym.cell.problem.scenario import distribution_for
from tera_gym.cell.problem.task import Task, as_task
from tera_gym.keys import training_key
from tera_gym.sources import InstanceList, OwnInstances, Source, example_of
from tera_gym.vector import EpisodeOverError
from tera_gym.vector.memory import check_memory

ScenarioLike = str | os.PathLike[str] | dict[str, Any] | Setting | OwnInstances

OBSERVATION_MODES = ("flat", "dict")
RENDER_FPS = 8


class Simulator:
    """`size` episodes of one task and scenario.

    Attributes:
        true_distribution: What the instances are drawn from.
        distribution: What the agent may know of that, its prior.
    """

    _first = 0  # in a `part`, the index of its env in the whole batch

    def __init__(
        self,
        size: int,
        task: str | Task,
        scenario: ScenarioLike,
        action: str,
        observation: str,
        strict: bool,
        render_mode: str | None,
    ) -> None:
        self.task = as_task(task)
        self.action_mode = _checks.choice("action mode", action, ACTION_MODES)
        self.observation_mode = _checks.choice("observation mode", observation, OBSERVATION_MODES)
        self.strict = _checks.flag("strict", strict)
        if self.task.online and action == "subwindow":
            raise ValueError(
                'action is "subwindow", whose exact split needs all devices, '
                f"but grants in {self.task.env_id} "
                'are final; use "discrete" or "continuous".'
            )
        self._viewer = None
        if render_mode is not None:
            self._viewer = Viewer(
                _checks.choice("render mode", render_mode, RENDER_MODES), RENDER_FPS
            )
        self.scenario = as_scenario(scenario)
        if isinstance(example := example_of(self.scenario), Instance):
            self.task.check_instance(example)
            self.true_distribution = always(example)
        else:
            self.true_distribution = distribution_for(example, self.task)
        hidden = self.has_source or (self.task.online and isinstance(self.scenario, Instance))
        self.distribution = (
            _with_unknown_devices(self.true_distribution) if hidden else self.true_distribution
        )
        self.n_subwindows = len(self.true_distribution.frequencies_hz)
        self.most_devices = int(self.distribution.ranges[DEVICES, 1])
        noma = self.task.devices_per_subwindow > 1
        self.layout = layout_for(self.n_subwindows, self.most_devices, noma)
        self.actions = actions_for(action, self.n_subwindows, self.task)
        shape = self.n_subwindows, self.most_devices, self.layout.size
        if size > 1:
            check_memory(
                size, bytes_per_env(new_batch(self.task, 1, *shape), self.actions.mask_size)
            )
        self.batch = new_batch(self.task, size, *shape)
        self.all_envs = np.arange(size, dtype=np.int64)
        # Env -> (keys drawn when its episode began, its instance), for those given or asked for.
        self._instances: dict[int, tuple[int, Instance]] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "source" in state:  # its name in version 0.1.0
            self.true_distribution = vars(self).pop("source")

    @property
    def has_source(self) -> bool:
        """Whether a user's function or list gives the instances, which compiled code cannot."""
        return isinstance(self.scenario, Source)

    def part(self, i: int) -> "Simulator":
        """A simulator of env i alone, which shares that env's state."""
        part, rows = copy.copy(self), slice(i, i + 1)
        fields: list[Any] = [x[rows] if isinstance(x, np.ndarray) else x for x in self.batch]
        part.batch, part.all_envs, part._first = Batch(*fields), self.all_envs[:1], i
        return part

    def observation_space(self) -> spaces.Space[Any]:
        """The space of one env's observations."""
        flat = spaces.Box(-1.0, 1.0, (self.layout.size,), np.float32)
        if self.observation_mode == "flat":
            return flat
        return spaces.Dict(
            observations=flat, action_mask=spaces.MultiBinary(self.actions.mask_size)
        )

    def seed(self, i: int, stream: int) -> None:
        """Give env i a new stream of instances, from its next episode on."""
        state = self.batch.episodes[i]
        drawn, instance = self._instances.pop(i, (None, None))
        if instance is not None and drawn == state["drawn"]:
            self._instances[i] = (0, instance)
        state["stream"], state["drawn"] = stream, 0

    def begin(self, envs: Ints) -> None:
        """Start the next episode of each of these envs."""
        episode.begin_each(self.batch, envs, self.true_distribution, self.distribution)
        self.draw_from_source(envs)

    def draw_from_source(self, envs: Ints) -> None:
        """Start these envs again, on a source's instances for the keys that they just drew."""
        if isinstance(self.scenario, Source):
            for i in envs.tolist():
                self.begin_instance(i, self.scenario.draw(self.batch.episodes["key"][i]))

    def begin_instance(self, i: int, instance: Instance) -> None:
        """Start env i on an instance that `check_instance` has passed."""
        episode.begin(self.batch, i, always(instance), np.uint64(0), self.distribution)
        self._instances[i] = (int(self.batch.episodes["drawn"][i]), instance)

    def begin_alone(self, stream: int, instance: Instance | None) -> tuple[Floats32, Array]:
        """Start a batch of one on `instance`, or else the stream's first. Returns what it shows."""
        self._instances.clear()
        drawn_from = self.true_distribution
        if instance is None and isinstance(self.scenario, Source):
            instance = self.scenario.draw(int(training_key(np.uint64(stream), 0)))
        if instance is not None:
            drawn_from = always(instance)
            self._instances[0] = (int(self.batch.episodes["drawn"][0]), instance)
        observation = np.empty(self.batch.views.shape[1], np.float32)
        mask = np.empty(self.actions.mask_size, np.int8)
        episode.begin_one(
            self.batch, drawn_from, self.distribution, np.uint64(stream), observation, mask
        )
        return observation, mask

    def redraw_future(self, i: int, generator: np.random.Generator) -> None:
        """Replace the devices that have yet to arrive in env i by a draw given those that have."""
        state, demands = self.batch.episodes[i], self.batch.demands[i]
        if not self.task.online or state["served"] == state["n_devices"]:
            return
        known, seen = self.visible_instance(i), int(state["served"]) + 1
        futures = draw_futures(self.distribution, demands[:seen], 1, generator)
        later = futures.demands[0, : futures.counts[0]]
        state["n_devices"], state["key"] = seen + len(later), 0
        demands[seen:] = 0.0
        demands[seen : seen + len(later)] = later
        name, unit = "distances_m", 1.0
        if self.task.variable:
            name, unit = "min_rates_bps", known.subwindow_bandwidth_hz
        changes: dict[str, Any] = {name: np.append(getattr(known, name), later * unit)}
        instance = dataclasses.replace(known, **changes)
        self._instances[i] = (int(state["drawn"]), instance)
        if isinstance(self.scenario, Instance | InstanceList):
            self.scenario, self.true_distribution = instance, always(instance)

    def check_instance(self, instance: Any) -> None:
        """Refuse an instance that does not fit the task and the spaces."""
        if not isinstance(instance, Instance):
            raise ValueError(
                f'The option "instance" is {instance!r:.60}; give a tera_gym.Instance.'
            )
        self.task.check_instance(instance)
        if instance.n_subwindows != self.n_subwindows or instance.n_devices > self.most_devices:
            raise ValueError(
                f"The instance has {instance.n_subwindows} subwindows and {instance.n_devices} "
                "devices, but this env "
                f"has {self.n_subwindows} subwindows and at most {self.most_devices} devices; "
                "make an env for it with scenario=instance."
            )

    def check_free(self, i: int, subwindow: int) -> None:
        """Refuse a taken subwindow."""
        if not self.batch.free[i, subwindow]:
            where = f" in env {i}" if len(self.all_envs) > 1 else ""
            raise ValueError(
                f"Subwindow {subwindow} is already taken{where}; "
                "choose one that action_masks() allows"
                + (", or set strict=False to have it replaced." if self.strict else ".")
            )

    def observe(self) -> tuple[Floats32, Array]:
        """New arrays with every env's flat observation and mask."""
        observations = np.empty_like(self.batch.views)
        masks = np.empty((len(observations), self.actions.mask_size), np.int8)
        episode.copy_out_each(self.batch, self.all_envs, observations, masks)
        return observations, masks

    def packed(self, observation: Floats32, mask: Array) -> Any:
        """An observation, or a batch of them, in the form that was asked for."""
        if self.observation_mode == "flat":
            return observation
        return {"observations": observation, "action_mask": mask.copy()}

    def instance(self, i: int) -> Instance:
        """Env i's instance. It is built when first asked for, since training never needs it."""
        state = self.batch.episodes[i]
        if state["n_devices"] == 0:
            raise EpisodeOverError("No episode has begun; call reset() first.")
        i += self._first
        if self._instances.get(i, (None,))[0] != state["drawn"]:
            instance = (
                self.scenario
                if isinstance(self.scenario, Instance)
                else draw_instance(self.true_distribution, state["key"])
            )
            self._instances[i] = (int(state["drawn"]), instance)
        return self._instances[i][1]

    def visible_instance(self, i: int) -> Instance:
        """Env i's instance without the devices that have yet to arrive."""
        if not self.task.online:
            return self.instance(i)
        return first_devices(self.instance(i), self.batch.episodes["served"][i] + 1)

    def allocation(self, i: int) -> Allocation:
        """The grants that env i has made in this episode."""
        state = self.batch.episodes[i]
        grants = self.batch.grants[i, : state["served"]]
        return Allocation(
            subwindows=grants[:, SUBWINDOW].astype(np.int64),
            powers_w=grants[:, POWER],
            distances_m=grants[:, DISTANCE],
            rates_bps=grants[:, EFFICIENCY] * state["bandwidth"],
        )

    def render(self, i: int) -> Any:
        """Env i in the render mode, or None without one."""
        if self._viewer is None:
            return None
        return self._viewer.render(self.visible_instance(i), self.allocation(i))

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()


def _with_unknown_devices(distribution: Distribution) -> Distribution:
    """One instance's channel, with any number of devices as a default scenario draws them."""
    most = len(distribution.frequencies_hz) * distribution.devices_per_subwindow
    ranges = distribution.ranges.copy()
    ranges[DEVICES] = 1, most
    ranges[DEMAND] = (
        Scenario.min_rate_bps_per_hz if distribution.variable else Scenario.cell_radius_m
    )
    return distribution._replace(ranges=ranges, listed=np.empty(0))
