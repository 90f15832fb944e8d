"""Try every way to put the devices on subwindows, alone or in pairs."""

import dataclasses

import numpy as np

from tera_gym._arrays import Ints
from tera_gym._jit import compiled
from tera_gym.cell.methods.optimal import BOUND_MARGIN
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.cell.problem.instance import Links, links_of
from tera_gym.cell.problem.noma import efficiencies_of, water_fill_pairs
from tera_gym.cell.problem.splits import exact_split

_MOST_CANDIDATES = 10**7  # ten devices on five subwindows


def exhaustive(instance: Instance) -> Allocation:
    """The best of all assignments, each with its best powers."""
    count, size = instance.n_devices, instance.n_subwindows
    if size**count > _MOST_CANDIDATES:
        raise ValueError(
            f"{count} devices on {size} subwindows are too many for 'exhaustive', which needs N^K "
            f"at or below {_MOST_CANDIDATES:,}; use 'optimal'."
        )
    best = exact_split(instance, _best_subwindows(links_of(instance)))
    return dataclasses.replace(best, upper_bound=best.transport_capacity * (1 + BOUND_MARGIN))


@compiled
def _best_subwindows(links: Links) -> Ints:
    """Backtrack: device k moves to its next subwindow with room, or hands back to device k - 1."""
    subwindows, users = np.full(len(links.demands), -1), np.zeros(len(links.gains), np.int64)
    highest, best, k = -np.inf, subwindows.copy(), 0
    while k >= 0:
        n = subwindows[k] + 1
        if n > 0:
            users[n - 1] -= 1
        while n < len(users) and users[n] == 2:
            n += 1
        if n == len(users):
            subwindows[k] = -1
            k -= 1
            continue
        subwindows[k] = n
        users[n] += 1
        if k < len(subwindows) - 1:
            k += 1
            continue
        powers = water_fill_pairs(links, subwindows)[0]
        capacity = (links.demands * efficiencies_of(links, subwindows, powers)).sum()
        if capacity > highest:
            highest, best = capacity, subwindows.copy()
    return best
