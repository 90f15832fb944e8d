"""The table of what each device is worth on each subwindow, at a price on power."""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.channel.best_link import best_efficiency_at_depth, priced_link
from tera_gym.problem.instance import Links


class Market(NamedTuple):
    """Links with the devices in rows by rising demand, and equal devices grouped into kinds.

    The last kind is "nobody". Its N - K rows are worth nothing and hold the unused subwindows.
    """

    links: Links  # its demands are the rows'
    devices: Ints  # (K,) the device in each row
    starts: Ints  # (kinds + 1,) each kind's first row, then N


@compiled
def market_of(links: Links) -> Market:
    """Sort and group the devices."""
    count = len(links.demands)
    devices = np.argsort(links.demands)
    # No link runs below Lemma 1's efficiency in clear air, so lower minimum rates are all alike.
    lowest = best_efficiency_at_depth(0.0) - 1e-6 if links.variable else 0.0
    demands, starts, kinds = np.empty(count), np.empty(count + 2, np.int64), 0
    for row in range(count):
        demands[row] = max(links.demands[devices[row]], lowest)
        if row == 0 or demands[row] != demands[row - 1]:
            starts[kinds] = row
            kinds += 1
    starts[kinds], starts[kinds + 1] = count, len(links.gains)
    rows = Links(links.variable, links.gains, links.absorption, demands, links.power)
    return Market(rows, devices, starts[: kinds + 2])


@compiled
def priced_pair(links: Links, row: int, subwindow: int, price: float) -> tuple[float, float]:
    """`priced_link` for one device on one subwindow: its power and its value."""
    gain, absorption = links.gains[subwindow], links.absorption[subwindow]
    return priced_link(links.variable, gain, absorption, price, links.demands[row])


@compiled
def fill_table(market: Market, allowed: Array, price: float, table: Floats) -> None:
    """Write the (kinds, N) values of d·η - price·power, and -inf where a pair is not allowed."""
    variable, gains, absorption, demands, _ = market.links
    for kind in range(len(table) - 1):
        demand = demands[market.starts[kind]]
        for n in range(len(gains)):
            table[kind, n] = (
                priced_link(variable, gains[n], absorption[n], price, demand)[1]
                if allowed[kind, n]
                else -np.inf
            )
    for n in range(len(gains)):
        table[-1, n] = 0.0 if allowed[-1, n] else -np.inf


@kernel
def by_device(market: Market, by_row: Array, out: Array) -> None:
    """Put the rows' entries back into the devices' order."""
    for row, device in enumerate(market.devices):
        out[device] = by_row[row]
