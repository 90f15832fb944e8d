"""The native vector env behind `gymnasium.make_vec`."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from tera_gym import _checks
from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym.cell.envs.episode import copy_out_each, settle, step_all
from tera_gym.cell.envs.power_scale import power_levels
from tera_gym.cell.envs.simulator import EpisodeOverError, ScenarioLike, Simulator
from tera_gym.cell.envs.single import KEYWORDS, TeraEnv
from tera_gym.cell.problem import Instance
from tera_gym.cell.problem.named_scenarios import DEFAULT_SCENARIO
from tera_gym.cell.problem.task import Task
from tera_gym.keys import stream_of

_AUTORESET_MODES = {mode.value: mode for mode in AutoresetMode} | {
    mode.name.lower(): mode for mode in AutoresetMode
}


class TeraVectorEnv(VectorEnv):
    """`num_envs` copies of `TeraEnv`, stepped in one compiled loop.

    After `reset(seed=s)`, env i plays exactly the episodes of a single env seeded s + i.

    Args:
        autoreset_mode: An `AutoresetMode`, or "next_step", "same_step" or "disabled".
    """

    metadata = TeraEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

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
        self.closed = True  # until there is something to close
        _checks.keywords("keyword", unknown, (*KEYWORDS, "autoreset_mode"))
        if not isinstance(autoreset_mode, AutoresetMode):
            autoreset_mode = _AUTORESET_MODES[
                _checks.choice("autoreset mode", autoreset_mode, _AUTORESET_MODES)
            ]
        self.num_envs = _checks.integer("num_envs", num_envs, 1)
        self._simulator = simulator = Simulator(
            self.num_envs, task, scenario, action, observation, strict, render_mode
        )
        self.task, self.scenario, self.layout = simulator.task, simulator.scenario, simulator.layout
        self.action_mode, self.observation_mode = action, observation
        self.levels = power_levels(self.task.variable)
        self.single_action_space = simulator.actions.space
        self.single_observation_space = simulator.observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.autoreset_mode, self.render_mode = autoreset_mode, render_mode
        self.metadata = copy.deepcopy(self.metadata) | {"autoreset_mode": autoreset_mode}
        self._begun = self.closed = False

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: One seed s for s, s + 1, ..., or a list with a seed or None for each env.
            options: "reset_mask", booleans that say which envs to reset; "instance", one
                instance for all envs or a list with one for each.
        """
        simulator, options = self._simulator, options or {}
        _checks.keywords("reset option", options, ("instance", "reset_mask"))
        chosen = self._chosen(options.get("reset_mask"))
        envs, seeds = np.flatnonzero(chosen), self._seeds(seed)
        instances = self._instances(options["instance"]) if "instance" in options else None
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        for i in envs.tolist() if seed is not None or not self._begun else ():
            if seeds[i] is not None:
                simulator.seed(i, stream_of(np.random.default_rng(seeds[i])))
            elif not self._begun:
                simulator.seed(i, stream_of(self.np_random))
        if instances is None:
            simulator.begin(envs)
        else:
            for i in envs.tolist():
                simulator.begin_instance(i, instances[i])
        self._begun = True
        observations, masks = simulator.observe()
        infos = _infos(
            chosen, masks, np.zeros_like(chosen), simulator.batch.episodes["capacity"].copy()
        )
        return simulator.packed(observations, masks), infos

    def _chosen(self, reset_mask: Any) -> Array:
        chosen = np.ones(self.num_envs, np.bool_) if reset_mask is None else np.array(reset_mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise ValueError(
                f"reset_mask is {reset_mask!r:.60}; give {self.num_envs} booleans, "
                "one for each env."
            )
        if not (self._begun or chosen.all()):
            raise EpisodeOverError("No episode has begun; call reset() without reset_mask first.")
        return chosen

    def _for_each_env(self, name: str, values: Sequence[Any]) -> Sequence[Any]:
        if len(values) != self.num_envs:
            raise ValueError(
                f"There are {len(values)} {name} for {self.num_envs} envs; give one, "
                "or one for each env."
            )
        return values

    def _seeds(self, seed: Any) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = _checks.integer("seed", seed, 0)
            return range(first, first + self.num_envs)
        return [
            None if each is None else _checks.integer("seed", each, 0)
            for each in self._for_each_env("seeds", seed)
        ]

    def _instances(self, given: Any) -> Sequence[Instance]:
        instances = (
            self._for_each_env("instances", given)
            if isinstance(given, list | tuple)
            else [given] * self.num_envs
        )
        for instance in instances:
            self._simulator.check_instance(instance)
        return instances

    def step(self, actions: Any) -> tuple[Any, Floats, Array, Array, dict[str, Any]]:
        """Serve one device in each env. If any action is refused, no env moves."""
        simulator, size = self._simulator, self.num_envs
        self._request(actions)
        rewards, capacities = np.empty(size), np.empty(size)
        terminated, repaired = np.empty(size, np.bool_), np.empty(size, np.bool_)
        observations, masks = simulator.new_outputs()
        results = rewards, terminated, repaired, capacities, observations, masks
        step_all(simulator.batch, simulator.source, simulator.distribution, *results)
        if self.action_mode == "subwindow":
            for i in np.flatnonzero(terminated).tolist():
                rewards[i] += settle(simulator.batch, i)
            capacities[:] = simulator.batch.episodes["capacity"]
        infos = _infos(np.ones(size, np.bool_), masks, repaired, capacities)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and terminated.any():
            infos |= self._restart(terminated, observations, masks, repaired, capacities)
        return (
            simulator.packed(observations, masks),
            rewards,
            terminated,
            np.zeros(size, np.bool_),
            infos,
        )

    def _request(self, actions: Any) -> None:
        simulator = self._simulator
        episodes = simulator.batch.episodes
        if not self._begun:
            raise EpisodeOverError("No episode has begun; call reset() to start one.")
        if self.autoreset_mode is AutoresetMode.DISABLED and (over := self._over()).any():
            raise EpisodeOverError(
                f"The episode of env {over.argmax()} has ended and autoreset is disabled; "
                'call reset(options={"reset_mask": terminated}).'
            )
        simulator.actions.request_all(simulator.batch, actions)
        if simulator.strict:
            taken = simulator.batch.free[simulator.all_envs, episodes["subwindow"]] == 0
            for i in np.flatnonzero(taken & ~self._over())[:1]:
                simulator.check_free(i, episodes["subwindow"][i])

    def _over(self) -> Array:
        episodes = self._simulator.batch.episodes
        return episodes["served"] == episodes["n_devices"]

    def _restart(
        self,
        ended: Array,
        observations: Floats32,
        masks: Array,
        repaired: Array,
        capacities: Floats,
    ) -> dict[str, Any]:
        """Move the ended envs' results into the returned infos, and start new episodes."""
        simulator = self._simulator
        envs: Ints = np.flatnonzero(ended)
        last_observations, last_masks = np.full(self.num_envs, None), np.zeros(masks.shape, np.int8)
        last_masks[envs] = masks[envs]
        for i, observation in zip(envs.tolist(), observations[envs], strict=True):
            last_observations[i] = simulator.packed(observation, last_masks[i])
        last_infos = _infos(ended, last_masks, repaired & ended, capacities * ended)
        simulator.begin(envs)
        copy_out_each(simulator.batch, envs, observations, masks)
        repaired[envs], capacities[envs] = False, 0.0
        return {
            "final_obs": last_observations,
            "_final_obs": ended.copy(),
            "final_info": last_infos,
            "_final_info": ended.copy(),
        }

    def action_masks(self) -> Array:
        """Each env's `TeraEnv.action_masks`, as rows."""
        return self._simulator.observe()[1].view(np.bool_)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each env's `instance`, `visible_instance` or `allocation`, or a shared setting."""
        if name in ("instance", "visible_instance", "allocation"):
            return tuple(map(getattr(self._simulator, name), range(self.num_envs)))
        return (
            getattr(self, f"single_{name}" if name.endswith("_space") else name),
        ) * self.num_envs

    def call(self, name: str) -> tuple[Any, ...]:
        """Each env's result of `action_masks` or `render`, or else `get_attr`."""
        if name not in ("action_masks", "render"):
            return self.get_attr(name)
        results = getattr(self, name)()
        return (None,) * self.num_envs if results is None else tuple(results)

    def render(self) -> Any:
        """One frame or text for each env. The window of "human" shows the first env."""
        if self.render_mode in (None, "human"):
            return self._simulator.render(0)
        return tuple(self._simulator.render(i) for i in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window of `render_mode="human"`."""
        self._simulator.close()


def _infos(present: Array, masks: Array, repaired: Array, capacities: Floats) -> dict[str, Any]:
    """Infos in Gymnasium's form, where `_key` says which envs have `key`."""
    return {
        "action_mask": masks,
        "_action_mask": present.copy(),
        "repaired": repaired,
        "_repaired": present.copy(),
        "transport_capacity": capacities,
        "_transport_capacity": present.copy(),
    }
