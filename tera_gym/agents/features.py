"""What the set network reads from an observation: one token per free subwindow, and a summary.

Nothing here depends on the order or the number of subwindows and devices. Both are put in rank
order, best subwindow beside most sensitive device, and each token describes its subwindow for the
current device and for the device of the same rank. All values are closed-form link budgets at a
rough price of power; the network learns how far the optimum departs from this pairing.

Power is counted in units of 1/N of the budget, as in the observation.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.channel.best_link import link, priced_link
from tera_gym.channel.link_budget import LN2, required_snr
from tera_gym.envs import observations as slots
from tera_gym.envs.observations import (
    read_absorption,
    read_bandwidth,
    read_demand,
    read_gain,
    section_starts,
)
from tera_gym.envs.episode import REWARD_UNIT
from tera_gym.problem.instance import Links

TOKEN_SIZE = 26
SUMMARY_SIZE = 14
SUGGESTED_X = 0  # in a token: the power that the rough price suggests, on the power scale
CAPACITY_LEFT, SHARE_LEFT = 0, 1  # in the summary: the scales of the value function

_TINY = 1e-30
_USUAL_RATE_SPAN = 7.0  # bit/s/Hz; widens the range of the first few minimum rates seen online


class Features(NamedTuple):
    """B observations with T free subwindows in all. Each observation's tokens lie together."""

    tokens: Floats32  # (T, TOKEN_SIZE)
    summaries: Floats32  # (B, SUMMARY_SIZE)
    owners: Ints  # (T,) the observation that a token belongs to
    subwindows: Ints  # (T,) the subwindow that it stands for
    homes: Ints  # (B,) the token whose rank is the current device's


@compiled
def features_of(observations: Floats32, n_subwindows: int) -> Features:
    """The features of (B, size) observations."""
    starts = np.zeros(len(observations) + 1, np.int64)
    for b in range(len(observations)):
        starts[b + 1] = starts[b] + max(_count_free(observations[b], n_subwindows), 1)
    tokens = np.zeros((starts[-1], TOKEN_SIZE), np.float32)
    summaries = np.zeros((len(observations), SUMMARY_SIZE), np.float32)
    owners, subwindows = np.empty(starts[-1], np.int64), np.zeros(starts[-1], np.int64)
    homes = starts[:-1].copy()
    for b in range(len(observations)):
        own = slice(starts[b], starts[b + 1])
        owners[own] = b
        if observations[b, slots.DEMAND] >= 0:  # a finished episode keeps one blank token
            homes[b] += _describe(
                observations[b], n_subwindows, tokens[own], summaries[b], subwindows[own]
            )
    return Features(tokens, summaries, owners, subwindows, homes)


@compiled
def _count_free(view: Floats32, n_subwindows: int) -> int:
    """The number of free subwindows. What no env could have shown is refused."""
    _, _, first_free, first_device = section_starts(n_subwindows)
    n_free = n_listed = n_inside = 0
    for j, entry in enumerate(view):
        n_inside += abs(entry) <= 1
        n_free += first_free <= j < first_device and entry > 0
        n_listed += first_device <= j and entry >= 0
    servable = min(n_listed, n_free) > 0 and (view[slots.ONLINE] > 0 or n_listed <= n_free)
    fits = first_device < len(view) <= first_device + n_subwindows and n_inside == len(view)
    if not (fits and (servable or view[slots.DEMAND] < 0)):
        raise ValueError(
            "The observation is not one that the env returns; the set network needs it as it is, "
            "so leave out wrappers that normalize or stack observations."
        )
    return n_free


@compiled
def _order(keys: Floats) -> Ints:
    return np.argsort(keys)


@compiled
def _demands(view: Floats32, n_subwindows: int, count: int) -> Floats:
    """The demands still to serve, far devices or low rates first. Online, quantiles stand in for them."""
    variable = view[slots.VARIABLE] > 0
    listed, seen = np.empty(n_subwindows), 0
    for entry in view[section_starts(n_subwindows)[3] :]:
        if entry >= 0:
            listed[seen] = read_demand(entry, variable)
            seen += 1
    demands = listed[:seen]
    if view[slots.ONLINE] > 0:
        low, high, margin = demands.min(), demands.max(), _USUAL_RATE_SPAN / (seen + 1)
        low, high = (
            (max(low - margin, 0.0), high + margin) if variable else (0.0, high * (1 + 0.5 / seen))
        )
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
            free[j], gains[j] = n, max(read_gain(view[first_gain + n]), _TINY)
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
    return capacity / count + _TINY, marginal / (count * equal_power) + _TINY


@compiled
def _priced(links: Links, price: float, demand: float, rank: int) -> tuple[float, float]:
    return priced_link(
        links.variable, links.gains[rank], links.absorption[rank], price, max(demand, _TINY)
    )


@kernel
def _soft(value: float, scale: float) -> float:
    """Linear within `scale` of zero and logarithmic beyond, so that small and large both show."""
    return math.copysign(math.log(1 + min(abs(value) / scale, 1e4)), value) / 3


@compiled
def _describe(
    view: Floats32, n_subwindows: int, tokens: Floats32, summary: Floats32, subwindows: Ints
) -> int:
    """Write one observation's features, and return the current device's rank."""
    devices_left = max(round(2 * n_subwindows * np.float64(view[slots.DEVICES_LEFT])) / 2, 1.0)
    links = _ranked(view, n_subwindows, devices_left, subwindows)
    demands, n_free, count = links.demands, len(subwindows), len(links.demands)
    demand, equal_power = (
        read_demand(view[slots.DEMAND], links.variable),
        links.power / devices_left,
    )
    first = last = int(np.argmin(np.abs(demands - demand)))
    while last + 1 < count and demands[last + 1] == demands[first]:
        last += 1
    home = (first + last) // 2
    unit, price = _rough_price(links, equal_power)

    # Each paired device's power and value, and what it gains from moving one rank up or down.
    powers, values, up, down = (
        np.zeros(n_free),
        np.zeros(n_free),
        np.zeros(n_free + 1),
        np.zeros(n_free + 1),
    )
    for rank in range(n_free):
        up[rank + 1], down[rank + 1] = up[rank], down[rank]
        if rank < count:
            powers[rank], values[rank] = _priced(links, price, demands[rank], rank)
            up[rank + 1] += _priced(links, price, demands[rank], max(rank - 1, 0))[1] - values[rank]
            down[rank + 1] += (
                _priced(links, price, demands[rank], min(rank + 1, n_free - 1))[1] - values[rank]
            )
    others_power = max(powers.sum() - powers[home], 0.0) / max(count - 1, 1)

    gains = np.empty(n_free)  # of the whole pairing, if the current device cuts in at this rank
    for rank in range(n_free):
        token, paired, rival = tokens[rank], rank < count, demands[min(rank, count - 1)]
        power, value = _priced(links, price, demand, rank)
        shift = up[rank + 1] - up[home + 1] if rank > home else down[home] - down[rank]
        gains[rank] = (value - values[home] + shift) / unit
        swap = (
            value - values[home] + paired * (_priced(links, price, rival, home)[1] - values[rank])
        )
        front_moves_here = _priced(links, price, demands[0], rank)[1] - values[0] + up[rank + 1]
        distance, efficiency = link(
            links.variable, links.gains[rank], links.absorption[rank], equal_power, demand
        )
        offset = rank - min(max(rank, first), last)
        token[SUGGESTED_X] = (power - others_power) / (power + others_power + _TINY)
        token[1] = min((rank + 0.5) / devices_left, 3.0) - 1
        token[2] = 2 * (rank + 0.5) / n_free - 1
        token[3] = paired
        token[4] = min(offset / devices_left, 2.0)
        token[5] = _soft(offset / devices_left, 0.03)
        token[6] = offset / (1 + abs(offset))
        token[7] = offset == 0
        token[8] = _soft(links.absorption[rank] * distance, 0.2)
        token[9] = _soft(efficiency, 0.3)
        token[10] = _soft(distance * efficiency / unit, 0.1)
        token[11] = _soft(value / unit, 0.05)
        token[12] = min(power / equal_power, 5.0) - 1
        token[13] = (rival - demand) / (rival + demand + _TINY)
        token[14] = _soft(values[rank] / unit, 0.05)
        token[15] = min(powers[rank] / equal_power, 5.0) - 1
        token[16] = _soft(gains[rank], 0.003)
        token[17] = min(max(gains[rank], -2.0), 2.0)
        token[18] = _soft(swap / unit, 0.01)
        token[19] = _soft(front_moves_here / unit, 0.03)
        token[20] = _soft(_priced(links, price, rival, 0)[1] / unit, 0.05)
        token[21] = _soft((up[n_free] - up[rank + 1]) / unit, 0.05)
        token[22] = _soft(links.absorption[rank], 0.01) - 0.5
        token[23] = _soft(links.gains[rank] / links.gains[0] - 1, 0.1)
        token[24] = _soft(
            (efficiency - demand) if links.variable else links.absorption[rank] * rival, 0.2
        )
    best = gains.max()
    for rank in range(n_free):
        tokens[rank, 25] = 1 - _soft(best - gains[rank], 0.002)

    served, most, fewest = view[slots.SERVED], view[slots.MOST_LEFT], view[slots.FEWEST_LEFT]
    summary[CAPACITY_LEFT] = min(
        unit * devices_left * read_bandwidth(view[slots.BANDWIDTH]) / REWARD_UNIT, 1e6
    )
    summary[SHARE_LEFT] = devices_left / (devices_left + served * n_subwindows)
    summary[2] = 1 / devices_left
    summary[3] = 1 / math.sqrt(devices_left)
    summary[4] = 2 * devices_left / n_free - 1
    summary[5] = _soft(n_free - devices_left, 1.0) / (1 + _soft(devices_left, 1.0))
    summary[6] = (most - fewest) / most
    summary[7] = view[slots.ONLINE] / math.sqrt(1 + served * n_subwindows)
    summary[8] = 2 * (home + 0.5) / count - 1
    summary[9] = 4 * view[slots.DEMAND] - 2
    summary[10] = _soft(math.log(links.gains[0] * equal_power / 1000), 0.5)
    summary[11] = _soft(demands[0 if not links.variable else count - 1], 1.0) - 1
    summary[12] = _soft(price * equal_power / unit, 0.1)
    summary[13] = _soft(best, 0.01)
    return home
