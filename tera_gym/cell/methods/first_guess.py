"""Where the exact solver starts: devices and subwindows matched in sorted order.

Long links gain most from a clear subwindow, so the optimum is close to that matching.
"""

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled
from tera_gym.cell.methods.price_table import priced_pair
from tera_gym.cell.problem.instance import Links
from tera_gym.cell.problem.splits import split_power
from tera_gym.channel.best_link import link
from tera_gym.channel.link_budget import LN2, snr_per_w
from tera_gym.solvers.loops import rising_order


@compiled
def _sorted_matching(links: Links) -> Ints:
    """Each row's subwindow, nobody's rows included. The longest link gets the best one."""
    count, size = len(links.demands), len(links.gains)
    typical, losses = links.demands[count // 2], np.empty(size)
    for n in range(size):
        distance, efficiency = link(
            links.variable, links.gains[n], links.absorption[n], links.power / count, typical
        )
        losses[n] = -distance * efficiency
    columns = rising_order(losses)
    for row in range(0 if links.variable else count // 2):
        columns[row], columns[count - 1 - row] = columns[count - 1 - row], columns[row]
    return columns


@compiled
def _lowest_price(links: Links) -> float:
    """The price at which the nearest device alone spends the budget. Far below, SNRs overflow."""
    nearest, snr = links.demands[0], 0.0
    for n in range(len(links.gains)):
        snr = max(snr, snr_per_w(links.gains[n], links.absorption[n], nearest))
    return nearest * snr / (LN2 * (1 + snr * links.power))


@compiled
def _ladder_prices(links: Links, columns: Ints, price: float) -> Floats:
    """Subwindow prices under which no device would swap with its neighbour in the order."""
    count, prices = len(links.demands), np.zeros(len(columns))
    row = count - 1 if links.variable else 0
    step, own = -1 if links.variable else 1, priced_pair(links, row, columns[row], price)[1]
    if count < len(columns):
        prices[columns[row]] = (own - priced_pair(links, row, columns[count], price)[1]) / 2
    for _ in range(count - 1):
        worse, better = columns[row], columns[row + step]
        least = priced_pair(links, row, better, price)[1] - own
        row += step
        own = priced_pair(links, row, better, price)[1]
        most = own - priced_pair(links, row, worse, price)[1]
        prices[better] = prices[worse] + (least + most) / 2
    return prices


@compiled
def first_guess(links: Links) -> tuple[float, Floats, Ints]:
    """The price of power, the subwindows' prices and the rows' subwindows, for sorted demands."""
    columns = _sorted_matching(links)
    price = split_power(links, columns[: len(links.demands)])[1]
    if not links.variable:
        price = max(price, _lowest_price(links))
    return price, _ladder_prices(links, columns, price), columns
