"""Two devices on a subwindow, by power-domain NOMA. docs/noma.md states the model.

The nearer device cancels the other's signal, and the farther one hears the nearer one's power as
noise. Of two at the same distance, the lower index is the nearer. A device that is alone counts as
the farther. Prices are in m·bit/s/Hz per watt.
"""

import math

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.cell.problem.instance import Links
from tera_gym.channel.best_link import priced_link
from tera_gym.channel.link_budget import LN2, snr_per_w
from tera_gym.solvers.water_filling import water_fill

# A subwindow's seats hold the indices of its devices.
FAR, NEAR = range(2)
NOBODY = -1


@kernel
def take_seat(seats: Ints, distances: Floats, device: int) -> None:
    """Add a device to one subwindow's (2,) seats. It has a higher index than any that is there."""
    holder = seats[FAR]
    if holder != NOBODY and distances[device] < distances[holder]:
        seats[NEAR] = device
    else:
        seats[FAR], seats[NEAR] = device, holder


@compiled
def seats_of(links: Links, subwindows: Ints) -> Ints:
    """The (N, 2) seats when device k is on `subwindows[k]`."""
    seats = np.full((len(links.gains), 2), NOBODY)
    for k, n in enumerate(subwindows):
        take_seat(seats[n], links.demands, k)
    return seats


@kernel
def pair_efficiencies(
    near_snr: float, far_snr: float, near_w: float, far_w: float
) -> tuple[float, float]:
    """The nearer and the farther device's bit/s/Hz, from their SNRs per watt and their powers."""
    far_sinr = far_w * far_snr / (1 + near_w * far_snr)
    return math.log1p(near_w * near_snr) / LN2, math.log1p(far_sinr) / LN2


@kernel
def crossover_w(near_m: float, far_m: float, near_snr: float, far_snr: float) -> float:
    """The nearer device's best power. Beyond it, a watt adds more TC at the farther one."""
    if far_m <= near_m or far_snr < 1e-280:
        return math.inf
    return max((near_m / far_snr - far_m / near_snr) / (far_m - near_m), 0.0)


@kernel
def pair_gain(near_m: float, far_m: float, near_snr: float, far_snr: float, near_w: float) -> float:
    """The m·bit/s/Hz gained when `near_w` of the farther device's power go to the nearer one."""
    return (near_m * math.log1p(near_w * near_snr) - far_m * math.log1p(near_w * far_snr)) / LN2


@kernel
def pair_capacity(
    gain: float, absorption: float, one_m: float, other_m: float, total_w: float
) -> float:
    """The m·bit/s/Hz of two devices that split `total_w` best. For one alone, give it twice."""
    near_m, far_m = min(one_m, other_m), max(one_m, other_m)
    near_snr, far_snr = snr_per_w(gain, absorption, near_m), snr_per_w(gain, absorption, far_m)
    near_w = min(crossover_w(near_m, far_m, near_snr, far_snr), total_w)
    near, far = pair_efficiencies(near_snr, far_snr, near_w, total_w - near_w)
    return near_m * near + far_m * far


@kernel
def priced_pair(
    gain: float, absorption: float, one_m: float, other_m: float, price: float, least_w: float
) -> tuple[float, float]:
    """The total power, from `least_w` up, that maximizes TC - price·power, and that maximum."""
    total_w = max(
        least_w,
        priced_link(False, gain, absorption, price, one_m)[0],
        priced_link(False, gain, absorption, price, other_m)[0],
    )
    return total_w, pair_capacity(gain, absorption, one_m, other_m, total_w) - price * total_w


@compiled
def _snrs(links: Links, subwindows: Ints) -> Floats:
    snrs = np.empty(len(subwindows))
    for k, n in enumerate(subwindows):
        snrs[k] = snr_per_w(links.gains[n], links.absorption[n], links.demands[k])
    return snrs


@compiled
def efficiencies_of(links: Links, subwindows: Ints, powers: Floats) -> Floats:
    """The (K,) bit/s/Hz with these subwindows and powers."""
    snrs, efficiencies = _snrs(links, subwindows), np.empty(len(subwindows))
    for far, near in seats_of(links, subwindows):
        if near != NOBODY:
            efficiencies[near], efficiencies[far] = pair_efficiencies(
                snrs[near], snrs[far], powers[near], powers[far]
            )
        elif far != NOBODY:
            efficiencies[far] = pair_efficiencies(0.0, snrs[far], 0.0, powers[far])[1]
    return efficiencies


@compiled
def split_in_pairs(links: Links, subwindows: Ints, powers: Floats) -> Floats:
    """The (K,) powers when each pair splits the sum of its `powers` best."""
    distances, snrs, split = links.demands, _snrs(links, subwindows), powers.copy()
    for far, near in seats_of(links, subwindows):
        if near != NOBODY:
            total_w = powers[near] + powers[far]
            best_w = crossover_w(distances[near], distances[far], snrs[near], snrs[far])
            split[near] = min(best_w, total_w)
            split[far] = total_w - split[near]
    return split


@compiled
def water_fill_pairs(links: Links, subwindows: Ints) -> tuple[Floats, float]:
    """The (K,) powers with the largest TC on these subwindows, and the price of power.

    A subwindow's total is what water-filling gives its farther device or, if that is below the
    crossover, its nearer one. Each change to a nearer device lowers the level, so none is undone.
    """
    distances, snrs, seats = links.demands, _snrs(links, subwindows), seats_of(links, subwindows)
    seats = seats[seats[:, FAR] != NOBODY]
    filled, changed = seats[:, FAR].copy(), True
    while changed:
        totals, price = water_fill(distances[filled], snrs[filled], links.power)
        changed = False
        for row, (far, near) in enumerate(seats):
            if near != NOBODY and filled[row] == far:
                best_w = crossover_w(distances[near], distances[far], snrs[near], snrs[far])
                if totals[row] <= best_w:
                    filled[row], changed = near, True
    powers = np.zeros(len(subwindows))
    for row, device in enumerate(filled):
        powers[device] = totals[row]
    return split_in_pairs(links, subwindows, powers), price
