"""Gymnasium's vector interface over a batch that compiled code steps."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import Space, error
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from tera_gym import _checks
from tera_gym._arrays import Array, Floats, Ints
from tera_gym.vector import memory, rows
from tera_gym.vector.members import MembersVectorEnv
from tera_gym.vector.rows import Columns

_AUTORESET_MODES = {mode.value: mode for mode in AutoresetMode} | {
    mode.name.lower(): mode for mode in AutoresetMode
}


class EpisodeOverError(ValueError, error.ResetNeeded):
    """There is no episode under way."""


class NativeVectorEnv(MembersVectorEnv):
    """Behaves as a `SyncVectorEnv` of single envs that are never truncated.

    A family writes the abstract methods, here and in `MembersVectorEnv`. They exchange
    *observations*, an array or a dict of arrays, and *columns*, a dict with an array for each key
    of the single env's `info`. All have a row for each env, and are new at each call.
    """

    closed = True  # until there is something to close

    # Whether `_step` itself starts the next episode of the envs that had ended.
    _restarts_in_step = False

    def __init__(
        self,
        num_envs: int,
        observation_space: Space[Any],
        action_space: Space[Any],
        render_mode: str | None,
        autoreset_mode: AutoresetMode | str,
    ) -> None:
        super().__init__(num_envs)
        if not isinstance(autoreset_mode, AutoresetMode):
            autoreset_mode = _AUTORESET_MODES[
                _checks.choice("autoreset mode", autoreset_mode, _AUTORESET_MODES)
            ]
        self.single_observation_space, self.single_action_space = observation_space, action_space
        self.observation_space = batch_space(observation_space, num_envs)
        self.action_space = batch_space(action_space, num_envs)
        self.autoreset_mode, self.render_mode = autoreset_mode, render_mode
        self.metadata = copy.deepcopy(self.metadata) | {"autoreset_mode": autoreset_mode}
        self._ended = np.zeros(num_envs, np.bool_)
        self._begun = self.closed = False

    @abstractmethod
    def _check_instance(self, instance: Any) -> None:
        """Raise ValueError unless an episode can start on this."""

    @abstractmethod
    def _begin(self, envs: Ints) -> None:
        """Start each env i of these on an instance that it draws with `self._generators[i]`."""

    @abstractmethod
    def _begin_instance(self, i: int, instance: Any) -> None:
        """Start env i on a checked instance."""

    @abstractmethod
    def _observe(self) -> tuple[Any, Columns]:
        """The observations and columns of the present state."""

    @abstractmethod
    def _step(self, actions: Any, ended: Array) -> tuple[Any, Floats, Array, Columns]:
        """The observations, rewards, terminated flags and columns after one step.

        Refuse a bad action with ValueError before any env moves. Leave the `ended` envs alone:
        their rows are overwritten, and their actions are replaced if they are refused.
        """

    def _observe_rows(self, envs: Ints, observations: Any, columns: Columns) -> None:
        """Write the rows of these envs, which have just begun. Override it to skip the others."""
        for target, source in zip((observations, columns), self._observe(), strict=True):
            rows.assign(target, source, envs)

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
                instance for all envs, or a list with an instance or None for each.
        """
        self._claim("reset")
        options = options or {}
        _checks.keywords("reset option", options, ("instance", "reset_mask"))
        chosen = self._chosen(options.get("reset_mask"))
        instances = self._instances(options["instance"]) if "instance" in options else {}
        self._seed(seed, chosen)
        drawn = chosen.copy()
        for i, instance in instances.items():
            if chosen[i]:
                self._begin_instance(i, instance)
                drawn[i] = False
        if drawn.any():
            self._begin(rows.where(drawn))
        observations, columns = self._observe()
        if not self._begun:
            memory.keep_freed_memory(columns | {"observations": observations})
        self._begun, self._ended = True, self._ended & ~chosen
        if self.render_mode == "human" and chosen[0]:
            self.render()
        return observations, rows.infos(columns, chosen)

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

    def _instances(self, given: Any) -> dict[int, Any]:
        if not isinstance(given, list | tuple):
            self._check_instance(given)
            return dict.fromkeys(range(self.num_envs), given)
        listed = enumerate(rows.one_each("instances", given, self.num_envs))
        instances = {i: instance for i, instance in listed if instance is not None}
        for instance in instances.values():
            self._check_instance(instance)
        return instances

    def step(self, actions: Any) -> tuple[Any, Floats, Array, Array, dict[str, Any]]:
        """Step each env. If any action is refused, no env moves."""
        self._claim("step")
        ended, mode = self._ended, self.autoreset_mode
        if not self._begun:
            raise EpisodeOverError("No episode has begun; call reset() to start one.")
        if mode is AutoresetMode.DISABLED and np.count_nonzero(ended):
            raise EpisodeOverError(
                f"The episode of env {ended.argmax()} has ended and autoreset is disabled; "
                'call reset(options={"reset_mask": terminated}).'
            )
        observations, rewards, terminated, columns = self._step_ignoring(actions, ended)
        if not self._restarts_in_step and np.count_nonzero(ended):
            self._restart(ended, observations, columns)
            rewards[ended], terminated[ended] = 0.0, False
        if self.render_mode == "human":
            self.render()
        truncated = np.zeros(self.num_envs, np.bool_)
        infos = rows.infos(columns, ~truncated)
        if mode is not AutoresetMode.SAME_STEP:
            self._ended = terminated.copy()
        elif np.count_nonzero(terminated):
            infos |= rows.final_infos(observations, columns, terminated)
            self._restart(terminated, observations, columns)
            if self.render_mode == "human" and terminated[0]:
                self.render()
        return observations, rewards, terminated, truncated, infos

    def _step_ignoring(self, actions: Any, ended: Array) -> tuple[Any, Floats, Array, Columns]:
        """`_step`, whatever the actions of the ended envs are."""
        try:
            return self._step(actions, ended)
        except ValueError:
            valid = copy.deepcopy(self.single_action_space).sample()
            if not ended.any() or (actions := rows.replaced(actions, ended, valid)) is None:
                raise
        return self._step(actions, ended)

    def _restart(self, ended: Array, observations: Any, columns: Columns) -> None:
        envs = rows.where(ended)
        self._begin(envs)
        self._observe_rows(envs, observations, columns)
