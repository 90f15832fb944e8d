"""Free subwindows and waiting devices in rank order, best subwindow beside most sensitive device.

All values are closed-form link budgets at a rough price of power. Nothing is optimized here.
`rank-rule` follows this pairing, and the set network learns how far the optimum departs from it.
Power is counted in units of 1/N of the budget, as in the observation.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.cell.envs import observations as slots
from tera_gym.cell.envs.observations import read_absorption, read_demand, read_gain, section_starts
from tera_gym.cell.problem.instance import Links
from tera_gym.channel.best_link import link, priced_link
from tera_gym.channel.link_budget import LN2, required_snr

TINY = 1e-30

# What is assumed online until the devices that arrive show otherwise: the named scenarios' ranges.
_LOWEST_RATE, _HIGHEST_RATE = 1.0, 8.0
_SMALLEST_CELL_M, _LARGEST_CELL_M = 5.0, 35.0


@compiled
def _order(keys: Floats) -> Ints:
    return np.argsort(keys)


@compiled
def _rate_range(seen: Floats) -> tuple[float, float]:
    """The usual range, less any end that the rates seen stay implausibly far from."""
    margin = 4 * (_HIGHEST_RATE - _LOWEST_RATE) / (len(seen) + 1)
    lowest, highest = seen.min(), seen.max()
    return (
        min(max(_LOWEST_RATE, lowest - margin), lowest),
        max(min(_HIGHEST_RATE, highest + margin), highest),
    )


@compiled
def _cell_radius(seen: Floats) -> float:
    """The median of the radius R, whose density after m devices is proportional to R^(-2m)."""
    farthest, exponent = seen.max(), 2 * len(seen) - 1
    # Many devices, all of them close by, outweigh the usual range.
    smallest = max(farthest, min(_SMALLEST_CELL_M, farthest * 1000 ** (1 / exponent)))
    tail = (smallest / _LARGEST_CELL_M) ** exponent if smallest < _LARGEST_CELL_M else 1.0
    return smallest * ((1 + tail) / 2) ** (-1 / exponent)


@compiled
def _demands(view: Floats32, n_subwindows: int, count: int) -> Floats:
    """The demands to serve, far devices or low rates first. Online, quantiles stand in."""
    variable = view[slots.VARIABLE] > 0
    listed, seen = np.empty(n_subwindows), 0
    for entry in view[section_starts(n_subwindows)[3] :]:
        if entry >= 0:
            listed[seen] = read_demand(entry, variable)
            seen += 1
    demands = listed[:seen]
    if view[slots.ONLINE] > 0:
        low, high = _rate_range(demands) if variable else (0.0, _cell_radius(demands))
        demands = np.empty(count)
        demands[0] = read_demand(view[slots.DEMAND], variable)
        for k in range(1, count):
            share = (k - 0.5) / (count - 1)
            demands[k] = low + (high - low) * (share if variable else math.sqrt(share))
    return demands[_order(demands if variable else -demands)]


@compiled
def _ranked(view: Floats32, n_subwindows: int, devices_left: float, subwindows: Ints) -> Links:
    """What is left of the episode in rank order. Writes each rank's subwindow."""
    variable, n_free = view[slots.VARIABLE] > 0, len(subwindows)
    first_gain, first_absorption, first_free, _ = section_starts(n_subwindows)
    demands = _demands(view, n_subwindows, min(math.ceil(devices_left), n_free))
    power = max(np.float64(view[slots.POWER_LEFT]), 1e-12) * n_subwindows
    free, gains, absorption, keys = (
        np.empty(n_free, np.int64),
        np.empty(n_free),
        np.empty(n_free),
        np.empty(n_free),
    )
    typical, j = demands[len(demands) // 2], 0
    for n in range(n_subwindows):
        if view[first_free + n] > 0:
            free[j], gains[j] = n, max(read_gain(view[first_gain + n]), TINY)
            absorption[j] = read_absorption(view[first_absorption + n])
            if variable:
                distance, efficiency = link(
                    True, gains[j], absorption[j], power / devices_left, 0.0
                )
                keys[j] = -distance * efficiency
            else:
                keys[j] = absorption[j] * typical - math.log(gains[j])
            j += 1
    order = _order(keys)
    for rank in range(n_free):
        subwindows[rank] = free[order[rank]]
    return Links(variable, gains[order], absorption[order], demands, power)


@kernel
def _rough_price(links: Links, equal_power: float) -> tuple[float, float]:
    """The mean TC and mean marginal TC per unit of power, with equal powers and equal ranks."""
    capacity = marginal = 0.0
    for rank, demand in enumerate(links.demands):
        distance, efficiency = link(
            links.variable, links.gains[rank], links.absorption[rank], equal_power, demand
        )
        capacity += distance * efficiency
        if links.variable:
            marginal += distance * efficiency / (2 + links.absorption[rank] * distance)
        else:
            marginal += distance * -required_snr(-efficiency) / LN2
    count = len(links.demands)
    return capacity / count + TINY, marginal / (count * equal_power) + TINY


@compiled
def priced(links: Links, price: float, demand: float, rank: int) -> tuple[float, float]:
    """The best power at this price on the subwindow of this rank, and its value."""
    return priced_link(
        links.variable, links.gains[rank], links.absorption[rank], price, max(demand, TINY)
    )


class Pairing(NamedTuple):
    """Each device on the subwindow of its own rank, at the rough price. Arrays go by rank."""

    links: Links
    devices_left: float
    demand: float  # the current device's
    first: int  # the first and last rank with that demand
    last: int
    home: int  # the current device's rank, between those two
    price: float
    unit: float  # the mean TC of a device, which all values are divided by
    powers: Floats
    values: Floats
    up: Floats  # what the devices before each rank gain in all, if each moves one rank up
    down: Floats  # likewise, one rank down


@compiled
def pair_by_rank(view: Floats32, n_subwindows: int, subwindows: Ints) -> Pairing:
    """The pairing for one observation. Writes the subwindow of each rank."""
    devices_left = max(round(2 * n_subwindows * np.float64(view[slots.DEVICES_LEFT])) / 2, 1.0)
    links = _ranked(view, n_subwindows, devices_left, subwindows)
    demands, n_free = links.demands, len(subwindows)
    demand = read_demand(view[slots.DEMAND], links.variable)
    first = last = int(np.argmin(np.abs(demands - demand)))
    while last + 1 < len(demands) and demands[last + 1] == demands[first]:
        last += 1
    unit, price = _rough_price(links, links.power / devices_left)
    powers, values = np.zeros(n_free), np.zeros(n_free)
    up, down = np.zeros(n_free + 1), np.zeros(n_free + 1)
    for rank in range(n_free):
        up[rank + 1], down[rank + 1] = up[rank], down[rank]
        if rank < len(demands):
            above, below = max(rank - 1, 0), min(rank + 1, n_free - 1)
            powers[rank], values[rank] = priced(links, price, demands[rank], rank)
            up[rank + 1] += priced(links, price, demands[rank], above)[1] - values[rank]
            down[rank + 1] += priced(links, price, demands[rank], below)[1] - values[rank]
    ranks = first, last, (first + last) // 2
    return Pairing(links, devices_left, demand, *ranks, price, unit, powers, values, up, down)
