"""What each action would cost against the optimum, for imitation. Only training calls this.

The optimum of what is left of the episode is solved anew at every step, so the costs are right in
whatever state the learner has led itself to. Online they use the true later devices; a learner
that cannot see those learns the costs' expectation.
"""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Floats32, Ints
from tera_gym._jit import compiled
from tera_gym.cell.envs.power_scale import granted_power
from tera_gym.cell.envs.state import Batch
from tera_gym.cell.methods.price_table import market_of, priced_pair
from tera_gym.cell.methods.relaxation import Relaxation, relax, subwindow_losses
from tera_gym.cell.problem.instance import Links
from tera_gym.channel.best_link import link

_TINY = 1e-30


class Lesson(NamedTuple):
    """Losses of TC, in units of the episode's mean TC per device."""

    subwindows: Floats32  # (B, N) from each free subwindow, with the best power
    levels: Floats32  # (B, L) from each level, on the subwindow that was chosen


@compiled
def lesson_for(batch: Batch, chosen: Ints, levels: Floats, weight: float) -> Lesson:
    """The costs for each env's current device. No episode may be over.

    The later devices' TC counts by `weight`: online, less of it is reached than hindsight promises.
    """
    size, n_subwindows = batch.free.shape
    lesson = Lesson(
        np.zeros((size, n_subwindows), np.float32), np.zeros((size, len(levels)), np.float32)
    )
    for i in range(size):
        episode, free = batch.episodes[i], np.flatnonzero(batch.free[i])
        waiting = batch.demands[i, episode["served"] : episode["n_devices"]]
        rest = Links(
            batch.variable,
            batch.gains[i][free],
            batch.absorption[i][free],
            waiting,
            episode["power_left"],
        )
        best = relax(rest)
        reached = episode["capacity"] / episode["bandwidth"] + best.capacity
        unit = reached / episode["n_devices"] + _TINY
        costs = weight * _later_losses(rest, best)
        for j in range(len(free)):
            costs[j] -= priced_pair(rest, 0, j, best.power_price)[1]
        costs -= costs.min()
        for j, n in enumerate(free):
            lesson.subwindows[i, n] = costs[j] / unit
        gain, absorption = batch.gains[i, chosen[i]], batch.absorption[i, chosen[i]]
        values = _level_values(rest, best, gain, absorption, episode, levels, weight)
        for level in range(len(levels)):
            lesson.levels[i, level] = (values.max() - values[level]) / unit
    return lesson


@compiled
def _later_losses(rest: Links, best: Relaxation) -> Floats:
    """What the later devices lose without each subwindow, at the optimum's price of power."""
    later = market_of(
        Links(rest.variable, rest.gains, rest.absorption, rest.demands[1:], rest.power)
    )
    n_free = len(rest.gains)
    columns, losses, detours = np.full(n_free, -1), np.empty(n_free), np.empty(n_free, np.int64)
    for row, device in enumerate(later.devices):
        columns[row] = best.subwindows[1 + device]
    prices = best.subwindow_prices.copy()
    subwindow_losses(later, best.power_price, prices, columns, losses, detours)
    return losses


@compiled
def _level_values(
    rest: Links,
    best: Relaxation,
    gain: float,
    absorption: float,
    episode: np.void,
    levels: Floats,
    weight: float,
) -> Floats:
    """Device 0's TC at each level, plus the others' as a power law through their optimum."""
    home = best.subwindows[0]
    distance, efficiency = link(
        rest.variable, rest.gains[home], rest.absorption[home], best.powers[0], rest.demands[0]
    )
    others, others_power = max(best.capacity - distance * efficiency, 0.0), best.powers[1:].sum()
    elasticity = min(best.power_price * others_power / (others + _TINY), 1.0)
    values = np.empty(len(levels))
    for level, x in enumerate(levels):
        power = granted_power(episode, x)
        distance, efficiency = link(rest.variable, gain, absorption, power, rest.demands[0])
        values[level] = distance * efficiency
        if others_power > 0:
            values[level] += (
                weight * others * (max(rest.power - power, 0.0) / others_power) ** elasticity
            )
    return values
