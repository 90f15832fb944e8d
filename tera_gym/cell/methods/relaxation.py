"""The exact solver without branching, for callers that need it millions of times."""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled
from tera_gym.cell.methods.first_guess import first_guess
from tera_gym.cell.methods.price_search import Dual, Outcome, plan_of, search_price
from tera_gym.cell.methods.price_table import Market, by_device, fill_table, market_of, priced_pair
from tera_gym.cell.problem.instance import Links
from tera_gym.solvers.assignment import assign, removal_costs
from tera_gym.solvers.loops import range_of, total_of

MAX_ROUNDS = 40  # of one search; about two are usual
_TOLERANCE = 1e-7
_LEAST_POWER = 1e-60  # stands in for a budget that is used up


class Relaxation(NamedTuple):
    """A feasible allocation and dual prices, with TC in m·bit/s/Hz."""

    subwindows: Ints  # (K,)
    powers: Floats  # (K,) in W, the exact split
    capacity: float  # the TC of the two above
    power_price: float
    subwindow_prices: Floats  # (N,) never negative, and zero on unused subwindows
    device_prices: Floats  # (K,) plus a subwindow's price, at least `priced_link`'s value there
    bound: float  # power_price·budget plus all other prices


@compiled
def solve_root(market: Market, tolerance: float, max_rounds: int) -> Outcome:
    """Search for the price of power with every pair allowed."""
    price, prices, columns = first_guess(market.links)
    allowed = np.ones((len(market.starts) - 1, len(columns)), np.bool_)
    best = plan_of(market.links, columns)
    return search_price(market, allowed, price, prices, columns, best, tolerance, max_rounds)


@compiled
def device_prices_of(market: Market, dual: Dual) -> Floats:
    """Each device's price, rounded up so that adding a subwindow's never falls short."""
    prices, rounding = np.empty(len(market.devices)), 1e-15 * range_of(dual.subwindows)[1]
    for kind in range(len(dual.kinds) - 1):
        for row in range(market.starts[kind], market.starts[kind + 1]):
            prices[market.devices[row]] = dual.kinds[kind] * (1 + 1e-15) + rounding
    return prices


@compiled
def _free_unused(market: Market, dual: Dual, unused: Ints) -> None:
    """Move any price on an unused subwindow to the devices that would want it for free."""
    for n in unused:
        if dual.subwindows[n] > 1e-15 * dual.bound:
            for kind in range(len(dual.kinds) - 1):
                value = priced_pair(market.links, market.starts[kind], n, dual.price)[1]
                dual.kinds[kind] = max(dual.kinds[kind], value)
            dual.subwindows[n] = 0.0
    noise = 0.0
    for n in unused:
        noise, dual.subwindows[n] = max(noise, dual.subwindows[n]), 0.0
    for kind in range(len(dual.kinds)):
        dual.kinds[kind] += 2 * noise


@compiled
def relax(links: Links) -> Relaxation:
    """The Lagrangian bound, its prices, and the best allocation met on the way to it.

    K may be anything from 0 to N, and the budget may be zero. The allocation is within 1e-7 of
    the bound unless the instance has a duality gap.
    """
    count = len(links.demands)
    subwindows, powers = np.empty(count, np.int64), np.empty(count)
    if count == 0:
        return Relaxation(subwindows, powers, 0.0, 0.0, np.zeros(len(links.gains)), powers, 0.0)
    budget = max(links.power, _LEAST_POWER)
    market = market_of(Links(links.variable, links.gains, links.absorption, links.demands, budget))
    best, dual, _, _, _ = solve_root(market, _TOLERANCE, MAX_ROUNDS)
    _free_unused(market, dual, best.columns[count:])
    by_device(market, best.columns, subwindows)
    by_device(market, best.powers, powers)
    reached = best.capacity
    if links.power < budget:
        powers.fill(0.0)
        reached = 0.0
    devices = device_prices_of(market, dual)
    bound = dual.price * links.power + total_of(dual.subwindows) + total_of(devices)
    return Relaxation(subwindows, powers, reached, dual.price, dual.subwindows, devices, bound)


@compiled
def subwindow_losses(
    market: Market, price: float, prices: Floats, columns: Ints, losses: Floats, detours: Ints
) -> None:
    """Write what the devices lose without each subwindow at this price, as `removal_costs` does.

    One subwindow at least must be spare. `prices` and `columns` are guesses, as in `assign`.
    """
    table = np.empty((len(market.starts) - 1, len(columns)))
    fill_table(market, price, table)
    assign(table, market.starts, prices, columns)
    removal_costs(table, market.starts, prices, columns, losses, detours)
