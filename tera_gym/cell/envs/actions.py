"""The three action modes. Each turns an action into a subwindow, a power x and a y.

y is the distance where that is chosen, and with NOMA how a pair splits its power.
"""

import operator
from typing import Any

import numpy as np
from gymnasium import spaces

from tera_gym._arrays import Array, Floats, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.cell.envs.episode import is_over
from tera_gym.cell.envs.links import LOWEST_EFFICIENCY
from tera_gym.cell.envs.power_scale import granted_power, power_levels, x_for_share
from tera_gym.cell.envs.ranking import position_of, subwindow_at
from tera_gym.cell.envs.sharing import y_that_keeps
from tera_gym.cell.envs.state import Batch
from tera_gym.cell.problem.task import Task
from tera_gym.channel.best_link import best_link
from tera_gym.channel.link_budget import spectral_efficiency

ACTION_MODES = ("discrete", "continuous", "subwindow")


class DiscreteActions:
    """`subwindow * L + level`. With the one level x = 0, the action is the subwindow alone."""

    def __init__(self, n_subwindows: int, levels: Floats) -> None:
        self.levels = levels
        self.mask_size = n_subwindows * len(levels)
        self.space: spaces.Space[Any] = spaces.Discrete(self.mask_size)
        self._level_list = levels.tolist()

    def request(self, batch: Batch, action: Any) -> tuple[int, float, float]:
        """The request that one action makes."""
        try:
            index = operator.index(action)
        except TypeError:
            alone = isinstance(action, np.ndarray) and action.size == 1  # as a tensor may be
            index = action.item() if alone and action.dtype.kind in "iu" else -1
        if not 0 <= index < self.mask_size:
            raise self._refusal(action)
        subwindow, level = divmod(index, len(self._level_list))
        return subwindow, self._level_list[level], 0.0

    def request_all(self, batch: Batch, actions: Any) -> None:
        """Store each env's request in its episode."""
        actions = _shaped(actions, batch.episodes.shape)
        if actions.dtype.kind not in "iu":
            raise self._refusal(actions.flat[0])
        refused = _request_discrete(batch, np.ascontiguousarray(actions, np.int64), self.levels)
        if refused >= 0:
            raise self._refusal(actions[refused], f" of env {refused}")

    def nearest(
        self, batch: Batch, subwindow: int, power_w: float, distance_m: float | None
    ) -> Any:
        """The action with this subwindow and the nearest power."""
        level = np.abs(level_powers(batch, self.levels) - power_w).argmin()
        return subwindow * len(self.levels) + int(level)

    def _refusal(self, action: Any, whose: str = "") -> ValueError:
        shown = action.tolist() if isinstance(action, np.ndarray | np.generic) else action
        return ValueError(
            f"The action {shown!r:.60}{whose} is outside the action space; "
            f"give an integer from 0 to {self.mask_size - 1}."
        )


class ContinuousActions:
    """The subwindow's position, x and, if the task has one, y; all clipped to [-1, 1]."""

    def __init__(self, n_subwindows: int, has_y: bool) -> None:
        self.mask_size = n_subwindows
        self._length = 3 if has_y else 2
        self.space: spaces.Space[Any] = spaces.Box(-1.0, 1.0, (self._length,), np.float32)

    def request(self, batch: Batch, action: Any) -> tuple[int, float, float]:
        """The request that one action makes."""
        position, x, *y = self._clipped(action, (self._length,)).tolist()
        return subwindow_at(batch, 0, position), x, y[0] if y else 0.0

    def request_all(self, batch: Batch, actions: Any) -> None:
        """Store each env's request in its episode."""
        _request_continuous(batch, self._clipped(actions, (len(batch.episodes), self._length)))

    def nearest(
        self, batch: Batch, subwindow: int, power_w: float, distance_m: float | None
    ) -> Any:
        """The action that makes this grant, to float32's precision."""
        episode = batch.episodes[0]
        share = min(power_w / episode["power_left"], 1.0) if episode["power_left"] > 0 else 0.0
        x = float(np.float32(x_for_share(share, episode["devices_left"])))
        y = _y_for(batch, subwindow, x, distance_m) if batch.variable and distance_m else 0.0
        if batch.noma:
            y = y_that_keeps(batch, subwindow, granted_power(episode, x))
        return np.array([position_of(batch, 0, subwindow), x, y][: self._length], np.float32)

    @staticmethod
    def _clipped(actions: Any, shape: tuple[int, ...]) -> Floats:
        actions = _shaped(actions, shape)
        if actions.dtype.kind not in "iuf" or np.isnan(actions).any():
            rows = actions.reshape(-1, shape[-1])
            row = int(np.argmax((rows != rows).any(axis=1)))
            whose = f" of env {row}" if len(shape) > 1 else ""
            raise ValueError(
                f"The action {rows[row].tolist()}{whose} has NaN or no numbers; "
                "give numbers from -1 to 1."
            )
        return np.ascontiguousarray(actions.clip(-1.0, 1.0), np.float64)


def actions_for(mode: str, n_subwindows: int, task: Task) -> DiscreteActions | ContinuousActions:
    """The decoder of an action mode."""
    if mode == "continuous":
        return ContinuousActions(n_subwindows, task.variable or task.devices_per_subwindow > 1)
    return DiscreteActions(
        n_subwindows, power_levels(task.variable) if mode == "discrete" else np.zeros(1)
    )


def _shaped(actions: Any, shape: tuple[int, ...]) -> Array:
    actions = np.asarray(actions)
    if actions.shape != shape:
        raise ValueError(f"The action has shape {actions.shape}; give one of shape {shape}.")
    return actions


@kernel
def _request_discrete(batch: Batch, actions: Ints, levels: Floats) -> int:
    """Returns the first env whose action is outside the space, or -1."""
    n_levels = np.uint32(len(levels))
    for i, action in enumerate(actions):
        if not 0 <= action < batch.free.shape[1] * len(levels):
            return i
        episode = batch.episodes[i]
        episode["subwindow"], episode["x"] = (
            np.uint32(action) // n_levels,
            levels[np.uint32(action) % n_levels],
        )
    return -1


@compiled
def _request_continuous(batch: Batch, actions: Floats) -> None:
    for i in range(len(actions)):
        episode = batch.episodes[i]
        if not is_over(episode):
            episode["subwindow"], episode["x"] = (
                subwindow_at(batch, i, actions[i, 0]),
                actions[i, 1],
            )
            episode["y"] = actions[i, 2] if actions.shape[1] > 2 else 0.0


@compiled
def level_powers(batch: Batch, levels: Floats) -> Floats:
    """The watts that each level would grant in the first env."""
    powers = np.empty(len(levels))
    for level, x in enumerate(levels):
        powers[level] = granted_power(batch.episodes[0], x)
    return powers


@kernel
def _y_for(batch: Batch, subwindow: int, x: float, distance: float) -> float:
    """The inverse of the distance scale, in the first env."""
    episode = batch.episodes[0]
    gain, absorption = batch.gains[0, subwindow], batch.absorption[0, subwindow]
    power, minimum = granted_power(episode, x), batch.demands[0, episode["served"]]
    best_distance, best = best_link(gain, absorption, power, minimum)
    if distance <= best_distance:
        return distance / best_distance - 1
    room = best - max(minimum, LOWEST_EFFICIENCY)
    return (
        min((best - spectral_efficiency(gain, absorption, power, distance)) / room, 1.0)
        if room > 0
        else 0.0
    )
