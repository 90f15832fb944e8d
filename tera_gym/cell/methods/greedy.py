"""The best free subwindow for each device in turn, at an equal share of the remaining power."""

import numpy as np

from tera_gym._arrays import Array, Floats, Ints
from tera_gym._jit import compiled
from tera_gym.cell.methods.online import OnlinePolicy, View
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.cell.problem.instance import Links, links_of
from tera_gym.cell.problem.splits import allocate_powers
from tera_gym.channel.best_link import link


@compiled
def capacities(links: Links, demand: float, subwindows: Ints, powers: Floats) -> Floats:
    """One device's TC in m·bit/s/Hz, with a row for each subwindow and a column for each power."""
    table = np.empty((len(subwindows), len(powers)))
    for i, n in enumerate(subwindows):
        for j, power in enumerate(powers):
            distance, efficiency = link(
                links.variable, links.gains[n], links.absorption[n], power, demand
            )
            table[i, j] = distance * efficiency
    return table


def _best_free(links: Links, demand: float, free: Array, power_w: float) -> int:
    return int(free[capacities(links, demand, free, np.array([power_w])).argmax()])


def greedy(instance: Instance) -> Allocation:
    """Every device gets the same power, and the best subwindow that those before it left."""
    links, count = links_of(instance), instance.n_devices
    free, subwindows = np.ones(instance.n_subwindows, bool), np.empty(count, np.int64)
    for k, demand in enumerate(links.demands):
        subwindows[k] = _best_free(links, demand, np.flatnonzero(free), links.power / count)
        free[subwindows[k]] = False
    return allocate_powers(instance, subwindows, np.full(count, links.power / count))


class OnlineGreedy(OnlinePolicy):
    """The share is that of the expected number of devices."""

    def grant(self, view: View) -> tuple[int, float]:
        power_w = view.power_left_w / view.devices_left
        return _best_free(view.links, view.demand, view.free, power_w), power_w
