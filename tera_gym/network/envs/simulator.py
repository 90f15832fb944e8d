"""What the single, the vector and the multi-agent env have in common: a batch of episodes."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from gymnasium import spaces

from tera_gym import _checks
from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym.network.envs.actions import ACTION_MODES
from tera_gym.network.envs.batch import advance_each
from tera_gym.network.envs.scenes import scene_of
from tera_gym.network.envs.state import (
    NO_GAINS,
    Episode,
    gains_shape_of,
    load,
    new_decisions,
    new_episodes,
    rewind,
)
from tera_gym.network.envs.view import Layout, View, columns_of, encode
from tera_gym.network.files import as_scenario
from tera_gym.network.plots.picture import Viewer
from tera_gym.network.plots.scene import Scene
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.scenario import (
    NetworkScenario,
    Setting,
    draw_instance,
    next_key,
    sizes_of,
)
from tera_gym.network.problem.schedule import Schedule
from tera_gym.sources import OwnInstances
from tera_gym.vector import EpisodeOverError
from tera_gym.vector.memory import check_memory

ScenarioLike = str | os.PathLike[str] | dict[str, Any] | Setting | OwnInstances

OBSERVATION_MODES = ("flat", "dict")
MOST_THREADS = 256
RENDER_FPS = 20


class Simulator:
    """`size` episodes of one scenario.

    Attributes:
        sizes: M, K and N.
        episodes, views, decisions: Each has a row for each env.
    """

    _ARRAYS: tuple[str, ...] = ("episodes", "views", "decisions")  # that kernels write to

    def __init__(
        self,
        size: int,
        scenario: ScenarioLike,
        action: str,
        observation: str,
        threads: int = 1,
        render_mode: str | None = None,
    ) -> None:
        self.action_mode = _checks.choice("action mode", action, ACTION_MODES)
        self.observation_mode = _checks.choice("observation mode", observation, OBSERVATION_MODES)
        self.threads = _checks.integer("threads", threads, 1, MOST_THREADS)
        self._viewer = None if render_mode is None else Viewer(render_mode, RENDER_FPS)
        self.scenario = as_scenario(scenario)
        sizes = sizes_of(self.scenario)
        slots, self.sizes = sizes[0], sizes[1:]
        self.layout, self.actions = Layout(*self.sizes), ACTION_MODES[action](*self.sizes)
        self.all_envs = np.arange(size, dtype=np.int64)
        self.episodes = self._room_for(slots)
        self.views, self.decisions = self.layout.new_views(size), new_decisions(*self.sizes, size)
        self._columns = columns_of(self.views)
        self._instances: list[NetworkInstance | None] = [None] * size

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.episodes.has_gains is None:  # a pickle of the first release
            self.episodes = self._grown(self.episodes.positions.shape[1], NO_GAINS)
        # A copy no longer shares the views' memory, and an unpickled array may be read-only.
        for name in self._ARRAYS:
            arrays = getattr(self, name)
            setattr(self, name, arrays._make(np.require(each, None, ("W", "A")) for each in arrays))
        self._columns = columns_of(self.views)

    def _room_for(self, slots: int, gains_shape: tuple[int, ...] = NO_GAINS) -> Episode:
        room = functools.partial(new_episodes, slots, *self.sizes, gains_shape=gains_shape)
        # The instances take about as much again.
        check_memory(len(self.all_envs), 2 * sum(array.nbytes for array in room()))
        return room(len(self.all_envs))

    def _grown(self, slots: int, gains_shape: tuple[int, ...]) -> Episode:
        """The episodes as they are, in a room that is at least as large."""
        grown = self._room_for(slots, gains_shape)
        for name in Episode._fields:
            old, new = getattr(self.episodes, name), getattr(grown, name)
            if old is not None and old.size:
                constant_gains = name == "gains" and old.shape[1] == 1
                new[:, : None if constant_gains else old.shape[1]] = old
        return grown

    def _make_room(self, instance: NetworkInstance) -> None:
        """Grow the episodes' arrays if the instance is longer, or its gains vary on more axes."""
        room = self.episodes.positions.shape[1], *self.episodes.gains.shape[1:]
        needed = tuple(map(max, room, (instance.n_slots, *gains_shape_of(instance))))
        if needed != room:
            slots, gain_slots, *links = needed
            self.episodes = self._grown(slots, (slots if gain_slots > 1 else gain_slots, *links))

    def observation_space(self) -> spaces.Space[Any]:
        """The space of one env's observations."""
        flat = spaces.Box(-1.0, 1.0, (self.layout.size,), np.float32)
        if self.observation_mode == "flat":
            return flat
        mask_size = self.actions.masks(self.layout.new_views(1)).shape[1]
        return spaces.Dict(observations=flat, action_mask=spaces.MultiBinary(mask_size))

    def check_instance(self, instance: Any) -> None:
        """Refuse an instance that does not fit the spaces."""
        if not isinstance(instance, NetworkInstance):
            raise ValueError(
                f'The option "instance" is {instance!r:.60}; give a '
                "tera_gym.network.NetworkInstance."
            )
        if (sizes := sizes_of(instance)[1:]) != self.sizes:
            described = "{} access points, {} devices and {} subwindows".format
            raise ValueError(
                f"The instance has {described(*sizes)}, but this env has "
                f"{described(*self.sizes)}; make an env for it with scenario=instance."
            )

    def begin(self, envs: Ints, generators: Sequence[np.random.Generator]) -> None:
        """Start each env i of these on an instance that it draws with `generators[i]`."""
        keys, setting = {i: next_key(generators[i]) for i in envs.tolist()}, self.scenario
        # A user's function need not be safe for threads, and the room must not grow under them.
        own = not isinstance(setting, NetworkScenario)
        drawn = {i: draw_instance(setting, key) for i, key in keys.items()} if own else {}
        for instance in drawn.values():
            self._make_room(instance)

        def begin_some(some: Ints) -> None:
            for i in some.tolist():
                self.begin_instance(i, drawn[i] if own else draw_instance(setting, keys[i]))

        self._share(begin_some, envs)

    def begin_instance(self, i: int, instance: NetworkInstance) -> None:
        """Start env i on an instance that `check_instance` has passed."""
        self._make_room(instance)
        rewind(instance, self.episode(i))
        self.continue_on(i, instance)

    def continue_on(self, i: int, instance: NetworkInstance) -> None:
        """Let env i play on in an instance that equals its own up to the present slot."""
        self._instances[i] = instance
        load(instance, self.episode(i), self.view(i))
        self._advance(self.all_envs[i : i + 1], False, np.empty(0))

    def step(self, actions: Any, envs: Ints) -> Floats:
        """Play one slot in these envs, from all envs' checked actions. Return all rewards."""
        rewards = np.zeros(len(self.all_envs))

        def step_some(some: Ints) -> None:
            self.actions.write(some, self.episodes, self.views, actions, self.decisions)
            self._advance(some, True, rewards)

        self._share(step_some, envs)
        if self.action_mode == "exact":
            asked = np.where(actions.devices >= 0, actions.shares, 0).sum(axis=2).max(axis=1)
            self.episodes.totals["repaired"][envs, 0] |= asked[envs] > 1 + 1e-9
        return rewards

    def _advance(self, envs: Ints, play: bool, rewards: Floats) -> None:
        advance_each(envs, self.episodes, self.views, self.decisions, play, rewards)

    def _share(self, work: Callable[[Ints], None], envs: Ints) -> None:
        """Do the work for these envs, on several threads if that was asked for."""
        if self.threads == 1 or len(envs) < 2:
            return work(envs) if len(envs) else None
        own, *others = np.array_split(envs, min(self.threads, len(envs)))
        running = [_pool(os.getpid()).submit(work, some) for some in others]
        try:
            return work(own)
        finally:
            for future in running:
                future.result()

    def observe(self) -> tuple[Any, Array]:
        """New arrays with every env's observation and mask."""
        flat: Floats32 = np.empty((len(self.all_envs), self.layout.size), np.float32)
        encode(self._columns, self.layout.bends, self.layout.scales, flat)
        masks = self.actions.masks(self.views).view(np.int8)
        if self.observation_mode == "flat":
            return flat, masks
        return {"observations": flat, "action_mask": masks.copy()}, masks

    def episode(self, i: int) -> Episode:
        """Env i's rows, in the batch's memory."""
        return Episode(*(array[i] for array in self.episodes))

    def view(self, i: int) -> View:
        """What env i can measure now, in the batch's memory."""
        return View(*(array[i] for array in self.views))

    def instance(self, i: int) -> NetworkInstance:
        """Env i's instance."""
        if (instance := self._instances[i]) is None:
            raise EpisodeOverError("No episode has begun; call reset() first.")
        return instance

    def schedule(self, i: int) -> Schedule:
        """The slots that env i has played."""
        self.instance(i)
        episode = self.episode(i)
        played = episode.slot[0]
        return Schedule(
            devices=episode.granted[:played],
            powers_w=episode.powers[:played],
            access_points=episode.attached[:played],
            transport_capacity=episode.totals["transport_capacity"][0],
        )

    def scene(self, i: int) -> Scene:
        """What a picture of env i shows."""
        hall_m = self.scenario.floor_m if isinstance(self.scenario, NetworkScenario) else None
        return scene_of(self.instance(i), self.episode(i), hall_m)

    def render(self, i: int) -> Any:
        """Env i in the render mode, or None without one."""
        return None if self._viewer is None else self._viewer.render(self.scene(i))

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """This process's threads. Those of a parent do not survive a fork."""
    return ThreadPoolExecutor(MOST_THREADS, "tera-gym")
