"""The free subwindows from best to worst, which is how continuous actions name them."""

import numpy as np

from tera_gym._arrays import Floats
from tera_gym._jit import compiled
from tera_gym.cell.envs.power_scale import granted_power
from tera_gym.cell.envs.state import Batch
from tera_gym.channel.best_link import best_link
from tera_gym.channel.link_budget import snr_per_w


@compiled
def subwindow_costs(batch: Batch, i: int) -> Floats:
    """An (N,) cost that falls as the current device's TC at an equal share of power rises.

    Taken subwindows cost infinity. Equal costs rank by index.
    """
    episode = batch.episodes[i]
    demand, power = batch.demands[i, episode["served"]], granted_power(episode, 0.0)
    costs = np.full(batch.free.shape[1], np.inf)
    for n in range(len(costs)):
        if batch.free[i, n] and batch.variable:
            distance, efficiency = best_link(
                batch.gains[i, n], batch.absorption[i, n], power, demand
            )
            costs[n] = -distance * efficiency
        elif batch.free[i, n]:
            costs[n] = -snr_per_w(batch.gains[i, n], batch.absorption[i, n], demand)
    return costs


@compiled
def subwindow_at(batch: Batch, i: int, position: float) -> int:
    """The free subwindow at a position from -1 (the best) to 1 (the worst)."""
    costs = subwindow_costs(batch, i)
    n_free = int(np.count_nonzero(batch.free[i]))
    rank = min(int((position + 1) / 2 * n_free), n_free - 1)
    cost = np.partition(costs, rank)[rank]
    return np.flatnonzero(costs == cost)[rank - np.count_nonzero(costs < cost)]


def position_of(batch: Batch, i: int, subwindow: int) -> float:
    """The middle of the positions that `subwindow_at` maps to this free subwindow."""
    costs = subwindow_costs(batch, i)
    rank = np.sum(costs < costs[subwindow]) + np.sum(costs[:subwindow] == costs[subwindow])
    return float((2 * rank + 1) / np.isfinite(costs).sum() - 1)
