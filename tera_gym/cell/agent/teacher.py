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
from tera_gym.cell.methods.relaxation import Relaxation, relax
from tera_gym.cell.problem.instance import Links
from tera_gym.channel.best_link import link, priced_link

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
        unit = (episode["capacity"] / episode["bandwidth"] + best.capacity) / episode[
            "n_devices"
        ] + _TINY
        costs = weight * _forcing_costs(rest, best)
        for j in range(len(free)):
            costs[j] -= (1 - weight) * _value(rest, best, 0, j)
        costs -= costs.min()
        for j, n in enumerate(free):
            lesson.subwindows[i, n] = costs[j] / unit
        gain, absorption = batch.gains[i, chosen[i]], batch.absorption[i, chosen[i]]
        values = _level_values(rest, best, gain, absorption, episode, levels, weight)
        for level in range(len(levels)):
            lesson.levels[i, level] = (values.max() - values[level]) / unit
    return lesson


@compiled
def _forcing_costs(rest: Links, best: Relaxation) -> Floats:
    """The loss, at the optimum's price of power, if device 0 must take each subwindow.

    The device that it displaces takes another subwindow, and so on until one takes the subwindow
    that device 0 left. The cheapest such chain is a shortest path in the reduced costs.
    """
    n_free = len(rest.gains)
    holders = np.full(n_free, -1)
    for k, n in enumerate(best.subwindows):
        holders[n] = k
    chains, settled = np.full(n_free, np.inf), np.zeros(n_free, np.bool_)
    nearest = best.subwindows[0]
    chains[nearest] = 0.0
    for _ in range(n_free - 1):
        settled[nearest], target, nearest = True, nearest, -1
        for n in range(n_free):
            if not settled[n]:
                chains[n] = min(
                    chains[n], chains[target] + _reduced_cost(rest, best, holders[n], target)
                )
                if nearest < 0 or chains[n] < chains[nearest]:
                    nearest = n
    for n in range(n_free):
        chains[n] += _reduced_cost(rest, best, 0, n)
    return chains


@compiled
def _reduced_cost(rest: Links, best: Relaxation, device: int, n: int) -> float:
    """Device -1 is nobody, who holds the unused subwindows."""
    if device < 0:
        return best.subwindow_prices[n]
    return best.device_prices[device] + best.subwindow_prices[n] - _value(rest, best, device, n)


@compiled
def _value(rest: Links, best: Relaxation, device: int, n: int) -> float:
    gain, absorption, demand = rest.gains[n], rest.absorption[n], rest.demands[device]
    return priced_link(rest.variable, gain, absorption, best.power_price, demand)[1]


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
