"""The table of what each device is worth on each subwindow, at a price on power.

The entries are `priced_link`'s values. Filling the table is most of the exact solver's work, so
what depends only on the row, only on the column, or not on the price is computed once.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.cell.problem.instance import Links
from tera_gym.channel.best_link import best_efficiency_at_depth, priced_at_efficiency, priced_link
from tera_gym.channel.link_budget import LN2, required_snr, snr_per_w
from tera_gym.solvers.loops import rising_order

_NEAR = 1e-6  # this close to the edge between two regimes, `priced_link` decides
_FAINT_NATS = 0.02  # below this ln(1 + SNR), terms of the factored value would cancel


class Market(NamedTuple):
    """Links with the devices in rows by rising demand, and equal devices grouped into kinds.

    The last kind is "nobody". Its N - K rows are worth nothing and hold the unused subwindows.
    """

    links: Links  # its demands are the rows'
    devices: Ints  # (K,) the device in each row
    starts: Ints  # (kinds + 1,) each kind's first row, then N
    floors: Floats  # (kinds - 1, N) watts per unit of SNR if distances are fixed, else empty


@compiled
def market_of(links: Links) -> Market:
    """Sort and group the devices."""
    variable, gains, absorption, given, budget = links
    count, devices = len(given), rising_order(given)
    # No link runs below Lemma 1's efficiency in clear air, so lower minimum rates are all alike.
    lowest = best_efficiency_at_depth(0.0) - _NEAR if variable else 0.0
    demands, starts, kinds = np.empty(count), np.empty(count + 2, np.int64), 0
    for row in range(count):
        demands[row] = max(given[devices[row]], lowest)
        if row == 0 or demands[row] != demands[row - 1]:
            starts[kinds] = row
            kinds += 1
    starts[kinds], starts[kinds + 1] = count, len(gains)
    floors = np.empty((0 if variable else kinds, len(gains)))
    for kind in range(len(floors)):
        for n in range(len(gains)):
            floors[kind, n] = 1 / snr_per_w(gains[n], absorption[n], demands[starts[kind]])
    rows = Links(variable, gains, absorption, demands, budget)
    return Market(rows, devices, starts[: kinds + 2], floors)


@compiled
def priced_pair(links: Links, row: int, subwindow: int, price: float) -> tuple[float, float]:
    """`priced_link` for one device on one subwindow: its power and its value."""
    gain, absorption = links.gains[subwindow], links.absorption[subwindow]
    return priced_link(links.variable, gain, absorption, price, links.demands[row])


@compiled
def _fill_variable(market: Market, price: float, table: Floats) -> None:
    """A minimum rate that does not bind leaves the subwindow's own value; one that does fixes η."""
    _, gains, absorption, demands, _ = market.links
    own_values, own_efficiencies = np.empty(len(gains)), np.empty(len(gains))
    for n in range(len(gains)):
        power, own_values[n] = priced_link(True, gains[n], absorption[n], price, 0.0)
        depth = own_values[n] / (price * power) - 1
        own_efficiencies[n] = best_efficiency_at_depth(max(depth, 0.0))
    for kind in range(len(table) - 1):
        row, values = market.starts[kind], table[kind]
        demand = demands[row]
        snr_price = price * required_snr(demand)
        for n in range(len(gains)):
            if demand > own_efficiencies[n] + _NEAR:
                values[n] = priced_at_efficiency(gains[n], absorption[n], demand, snr_price)[1]
            elif demand < own_efficiencies[n] - _NEAR:
                values[n] = own_values[n]
            else:
                values[n] = priced_pair(market.links, row, n, price)[1]


@compiled
def _fill_fixed(market: Market, price: float, table: Floats) -> None:
    """Under water-filling ln(1 + SNR) is a sum of logarithms, so no pair needs one of its own.

    Entries are rounded up by more than that sum can lose.
    """
    _, gains, absorption, demands, _ = market.links
    log_gains, nats, largest = np.empty(len(gains)), np.empty(len(gains)), 0.0
    for n in range(len(gains)):
        log_gains[n] = math.log(gains[n])
        largest = max(largest, abs(log_gains[n]))
    for kind in range(len(table) - 1):
        row, values, floors = market.starts[kind], table[kind], market.floors[kind]
        distance = demands[row]
        weight, log_level = distance / LN2, -math.log(price * LN2 * distance)
        one = 1 - 2e-15 * (2 + largest + abs(log_level))
        for n in range(len(gains)):
            nats[n] = log_gains[n] + log_level - absorption[n] * distance
            unfilled = price * floors[n]
            values[n] = weight * (nats[n] - one) + unfilled if unfilled < weight else 0.0
        for n in range(len(gains)):
            if abs(nats[n] - _FAINT_NATS / 2) < _FAINT_NATS / 2 + _NEAR:
                values[n] = priced_pair(market.links, row, n, price)[1]


@compiled
def fill_table(market: Market, price: float, table: Floats) -> None:
    """Write the (kinds, N) values of d·η - price·power."""
    if market.links.variable:
        _fill_variable(market, price, table)
    else:
        _fill_fixed(market, price, table)
    table[-1].fill(0.0)


@kernel
def forbid(allowed: Array, table: Floats) -> None:
    """Write -inf where a pair is not allowed."""
    for kind in range(len(table)):
        values, flags = table[kind], allowed[kind]
        for n in range(len(values)):
            values[n] = values[n] if flags[n] else -np.inf


@kernel
def by_device(market: Market, by_row: Array, out: Array) -> None:
    """Put the rows' entries back into the devices' order."""
    for row, device in enumerate(market.devices):
        out[device] = by_row[row]
