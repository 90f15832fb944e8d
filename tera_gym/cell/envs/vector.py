"""The native vector env behind `gymnasium.make_vec`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from tera_gym import _checks
from tera_gym._arrays import Array, Floats, Ints
from tera_gym.cell.envs.episode import apply_exact_split, copy_out_each, step_all
from tera_gym.cell.envs.power_scale import power_levels
from tera_gym.cell.envs.simulator import ScenarioLike, Simulator
from tera_gym.cell.envs.single import KEYWORDS, TeraEnv
from tera_gym.cell.envs.streams import put_position, take_position
from tera_gym.cell.problem.named_scenarios import DEFAULT_SCENARIO
from tera_gym.cell.problem.task import Task
from tera_gym.vector import NativeVectorEnv, rows
from tera_gym.vector.rows import Columns


class TeraVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `TeraEnv`, stepped in one compiled loop.

    After `reset(seed=s)`, env i plays exactly the episodes of a single env seeded s + i.

    Args:
        autoreset_mode: An `AutoresetMode`, or "next_step", "same_step" or "disabled".
    """

    metadata = TeraEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _keywords = KEYWORDS
    _restarts_in_step = True

    # Episodes follow the streams in the batch, and the generators fall behind. Once the user holds
    # them, and so may change them, each episode's start is taken from its generator instead.
    _lent = False

    def __init__(
        self,
        num_envs: int = 1,
        task: str | Task = "variable",
        *,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        action: str = "discrete",
        observation: str = "flat",
        strict: bool = False,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **unknown: Any,
    ) -> None:
        _checks.keywords("keyword", unknown, (*KEYWORDS, "autoreset_mode"))
        num_envs = _checks.integer("num_envs", num_envs, 1)
        self._simulator = simulator = Simulator(
            num_envs, task, scenario, action, observation, strict, render_mode
        )
        self.task, self.scenario, self.layout = simulator.task, simulator.scenario, simulator.layout
        self.action_mode, self.observation_mode = action, observation
        self.levels = power_levels(self.task.variable)
        spaces = simulator.observation_space(), simulator.actions.space
        super().__init__(num_envs, *spaces, render_mode, autoreset_mode)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_ended" not in state:  # pickled by version 0.1.0, whose envs had no generators
            episodes = self._simulator.batch.episodes
            self._ended = (episodes["served"] == episodes["n_devices"]) & self._begun
            self._seeds, self._notes = [-1] * self.num_envs, {}
            streams = episodes["stream"].tolist() if self._begun else []
            self._generators = [self._spawn(stream) for stream in streams]

    def _set_generator(self, i: int, generator: np.random.Generator) -> None:
        self._generators[i] = generator
        if not self._lent:
            self._simulator.seed(i, take_position(generator, 0))

    def _spawn(self, entropy: int) -> np.random.Generator:
        generator = np.random.default_rng(entropy)
        put_position(generator, entropy, 0)
        return generator

    def _read_generators(self, lend: bool) -> list[np.random.Generator]:
        if not self._lent:
            places = self._simulator.batch.episodes[["stream", "drawn"]].tolist()
            for generator, (stream, drawn) in zip(self._generators, places, strict=True):
                put_position(generator, stream, drawn)
        if lend:
            self._lent = True
        return self._generators

    def _follow_generators(self, envs: Ints) -> None:
        for i in envs.tolist():
            self._simulator.seed(i, take_position(self._generators[i], 1))

    def _check_instance(self, instance: Any) -> None:
        self._simulator.check_instance(instance)

    def _begin(self, envs: Ints) -> None:
        if self._lent:
            self._follow_generators(envs)
        self._simulator.begin(envs)

    def _begin_instance(self, i: int, instance: Any) -> None:
        self._simulator.begin_instance(i, instance)

    def _observe(self) -> tuple[Any, Columns]:
        simulator = self._simulator
        observations, masks = simulator.observe()
        return simulator.packed(observations, masks), {
            "action_mask": masks,
            "repaired": np.zeros(self.num_envs, np.bool_),
            "transport_capacity": simulator.batch.episodes["capacity"].copy(),
        }

    def _observe_rows(self, envs: Ints, observations: Any, columns: Columns) -> None:
        masks, packed = columns["action_mask"], self.observation_mode == "dict"
        flat = observations["observations"] if packed else observations
        copy_out_each(self._simulator.batch, envs, flat, masks)
        if packed:
            observations["action_mask"][envs] = masks[envs]
        columns["repaired"][envs], columns["transport_capacity"][envs] = False, 0.0

    def _step(self, actions: Any, ended: Array) -> tuple[Any, Floats, Array, Columns]:
        simulator, size = self._simulator, self.num_envs
        batch = simulator.batch
        simulator.actions.request_all(batch, actions)
        if simulator.strict:
            asked = batch.episodes["subwindow"]
            for i in rows.where((batch.free[simulator.all_envs, asked] == 0) & ~ended)[:1]:
                simulator.check_free(i, asked[i])
        if self._lent:
            self._follow_generators(rows.where(ended))
        rewards, capacities = np.empty(size), np.empty(size)
        terminated, repaired = np.empty(size, np.bool_), np.empty(size, np.bool_)
        masks = np.empty((size, simulator.actions.mask_size), np.int8)
        words = masks.view(np.int64) if self.action_mode == "discrete" else masks
        results = rewards, terminated, repaired, capacities, words
        step_all(batch, simulator.true_distribution, simulator.distribution, *results)
        if simulator.has_source and ended.any():
            simulator.draw_from_source(rows.where(ended))
            masks = simulator.observe()[1]
        if self.action_mode == "subwindow":
            for i in rows.where(terminated).tolist():
                rewards[i] += apply_exact_split(batch, i)
            capacities[:] = batch.episodes["capacity"]
        columns = {"action_mask": masks, "repaired": repaired, "transport_capacity": capacities}
        return simulator.packed(batch.views.copy(), masks), rewards, terminated, columns

    def _action_masks(self) -> Array:
        return self._simulator.observe()[1].view(np.bool_)

    def _single(self, i: int) -> TeraEnv:
        env = TeraEnv.__new__(TeraEnv)
        env._adopt(self._simulator.part(i), self.render_mode)
        env._running = self._begun and not self._ended[i]
        return env

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window of `render_mode="human"`."""
        self._simulator.close()
