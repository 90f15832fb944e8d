"""The exact split of the power budget once subwindows are assigned.

With a price on power, each link has its own best power (`priced_link`). The best TC of a link is
concave in its power, so the price at which those powers add up to the budget gives the optimum.
Prices here are in m·bit/s/Hz per watt.
"""

import math

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.cell.problem.allocation import Allocation, allocate
from tera_gym.cell.problem.instance import Instance, Links, links_of
from tera_gym.cell.problem.noma import water_fill_pairs
from tera_gym.channel.best_link import link, priced_link
from tera_gym.channel.link_budget import snr_per_w
from tera_gym.solvers.water_filling import water_fill


@kernel
def _spend(links: Links, subwindows: Ints, price: float, powers: Floats) -> float:
    """Write each link's best power at this price, and return their sum."""
    total = 0.0
    for k, n in enumerate(subwindows):
        gain, absorption = links.gains[n], links.absorption[n]
        powers[k] = priced_link(True, gain, absorption, price, links.demands[k])[0]
        total += powers[k]
    return total


@compiled
def _split_variable(links: Links, subwindows: Ints) -> tuple[Floats, float]:
    """Search by secants of ln(power) over ln(price), whose slope stays near -1 to -2."""
    powers = np.full(len(subwindows), links.power / len(subwindows))
    price = capacity(links, subwindows, powers) / (2 * links.power)
    excess, slope = math.log(_spend(links, subwindows, price, powers) / links.power), -2.0
    for _ in range(100):
        if abs(excess) < 1e-11:
            break
        step = -excess / slope
        price *= math.exp(step)
        previous, excess = excess, math.log(_spend(links, subwindows, price, powers) / links.power)
        slope = min(-1.0, max(-2.0, (excess - previous) / step))
    scale = math.exp(-excess)
    for k in range(len(powers)):
        powers[k] *= scale
    return powers, price


@compiled
def split_power(links: Links, subwindows: Ints) -> tuple[Floats, float]:
    """The (K,) powers with the largest TC on these subwindows, and the price of power."""
    if links.variable:
        return _split_variable(links, subwindows)
    snrs = np.empty(len(subwindows))
    for k, n in enumerate(subwindows):
        snrs[k] = snr_per_w(links.gains[n], links.absorption[n], links.demands[k])
    return water_fill(links.demands, snrs, links.power)


@kernel
def capacity(links: Links, subwindows: Ints, powers: Floats) -> float:
    """The TC in m·bit/s/Hz, with the best distances where they are variable."""
    total = 0.0
    for k, n in enumerate(subwindows):
        distance, efficiency = link(
            links.variable, links.gains[n], links.absorption[n], powers[k], links.demands[k]
        )
        total += distance * efficiency
    return total


@compiled
def _distances(links: Links, subwindows: Ints, powers: Floats) -> Floats:
    distances = np.empty(len(subwindows))
    for k, n in enumerate(subwindows):
        distances[k] = link(
            links.variable, links.gains[n], links.absorption[n], powers[k], links.demands[k]
        )[0]
    return distances


def allocate_powers(instance: Instance, subwindows: Ints, powers_w: Floats) -> Allocation:
    """The allocation with these powers, and Proposition 1's distances where they are variable."""
    return allocate(
        instance, subwindows, powers_w, _distances(links_of(instance), subwindows, powers_w)
    )


def exact_split(instance: Instance, subwindows: Ints) -> Allocation:
    """The best allocation that gives device k the subwindow `subwindows[k]`."""
    split = water_fill_pairs if instance.devices_per_subwindow > 1 else split_power
    return allocate_powers(instance, subwindows, split(links_of(instance), subwindows)[0])
