"""The search for the price of power that gives the lowest Lagrangian bound.

Each assignment has a convex curve, price·budget plus its links' values, whose minimum is its TC
under the exact split. The bound at a price is the highest curve there. The search keeps one
assignment that overspends and one that underspends, and moves to the lowest point of their two
curves. docs/cell-methods.md derives this.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Ints
from tera_gym._jit import compiled, formula
from tera_gym.cell.methods.price_table import Market, fill_table, forbid, priced_pair
from tera_gym.cell.problem.instance import Links
from tera_gym.cell.problem.splits import capacity, split_power
from tera_gym.solvers.assignment import assign, best_surplus
from tera_gym.solvers.loops import total_of

# A TC in m·bit/s/Hz below this has underflowed on the way, and counts as nothing.
NEGLIGIBLE = 1e-250
# Where the SNR is below a double's resolution, a price that was rounded down would buy power
# many times the budget.
_ROUND_UP = 1 + 1e-14
_STEEPEST_FALL = 1e-6


class Plan(NamedTuple):
    """An assignment with its exact split."""

    columns: Ints  # (N,) each row's subwindow
    powers: Floats  # (K,)
    price: float  # at which it spends the budget
    capacity: float


class Dual(NamedTuple):
    """Prices that no allowed pair's value exceeds, and the bound that they prove."""

    price: float
    subwindows: Floats  # (N,)
    kinds: Floats  # (kinds,)
    bound: float


class Outcome(NamedTuple):
    """What a search found. If a gap is left, `over` and `under` are its two sides."""

    best: Plan
    dual: Dual
    over: Plan
    under: Plan
    rounds: int


@compiled
def plan_of(links: Links, columns: Ints) -> Plan:
    """Split the budget for this assignment."""
    used = columns[: len(links.demands)]
    powers, price = split_power(links, used)
    return Plan(columns.copy(), powers, price, capacity(links, used, powers))


@compiled
def _curve(links: Links, columns: Ints, price: float) -> tuple[float, float]:
    """An assignment's curve at this price, and its slope: the power left unspent."""
    height, slope = price * links.power, links.power
    for row in range(len(links.demands)):
        power, value = priced_pair(links, row, columns[row], price)
        height += value
        slope -= power
    return height, slope


@compiled
def _lowest_point(
    links: Links, over: Plan, under: Plan, low: float, high: float
) -> tuple[float, float]:
    """The price from `low` to `high` where the higher of two curves is lowest, and that height."""
    if over.price < high and _curve(links, under.columns, over.price)[0] <= over.capacity:
        return over.price, over.capacity
    if under.price > low and _curve(links, over.columns, under.price)[0] <= under.capacity:
        return under.price, under.capacity
    low, high = max(low, under.price), min(high, over.price)
    price = math.sqrt(low) * math.sqrt(high)
    for _ in range(60):  # Newton's method for the crossing, kept inside the bracket
        falling, falling_slope = _curve(links, over.columns, price)
        rising, rising_slope = _curve(links, under.columns, price)
        if abs(falling - rising) <= 1e-13 * rising:
            break
        low, high = (price, high) if falling > rising else (low, price)
        price += (falling - rising) / (rising_slope - falling_slope)
        if not low < price < high:
            price = math.sqrt(low) * math.sqrt(high)
    return price, min(falling, rising)


@compiled
def _dual_of(market: Market, table: Floats, price: float, prices: Floats) -> Dual:
    """The bound comes from the prices alone, so it holds even if the assignment were not best."""
    kinds, bound = np.zeros(len(table)), price * market.links.power + total_of(prices)
    for kind in range(len(table)):
        rows = market.starts[kind + 1] - market.starts[kind]
        if rows:
            kinds[kind] = best_surplus(table[kind], prices)
            bound += rows * kinds[kind]
    return Dual(price, prices.copy(), kinds, bound)


@formula
def is_closed(bound: float, reached: float, tolerance: float) -> bool:
    """Whether `reached` is within the relative `tolerance` of `bound`."""
    return bound * (1 - tolerance) <= reached + NEGLIGIBLE


@compiled
def search_price(
    market: Market,
    allowed: Array,
    price: float,
    prices: Floats,
    columns: Ints,
    best: Plan,
    tolerance: float,
    max_rounds: int,
) -> Outcome:
    """Lower the bound on the `allowed` (kind, subwindow) pairs, and improve on the plan `best`.

    `price`, `prices` and `columns` are the guesses to start from. A round solves one assignment
    problem. The search ends when the bound meets the best plan or can fall no further. The bound
    is -inf if no assignment is allowed.
    """
    links, table = market.links, np.empty(allowed.shape)
    prices, columns = prices.copy(), columns.copy()
    dual = Dual(price, prices, prices, np.inf)
    over, under, low, high, rounds = best, best, 0.0, np.inf, 0
    while rounds < max_rounds:
        rounds += 1
        price *= _ROUND_UP
        fill_table(market, price, table)
        forbid(allowed, table)
        if not assign(table, market.starts, prices, columns):
            return Outcome(best, Dual(price, prices, prices, -np.inf), over, under, rounds)
        plan, latest = plan_of(links, columns), _dual_of(market, table, price, prices)
        best = plan if plan.capacity > best.capacity else best
        dual = latest if latest.bound < dual.bound else dual
        if is_closed(dual.bound, best.capacity, tolerance):
            break
        if plan.price > price:
            over, low = plan, price
        else:
            under, high = plan, price
        target, floor = max(plan.price, price * _STEEPEST_FALL), plan.capacity
        if low > 0 and high < np.inf:
            target, floor = _lowest_point(links, over, under, low, high)
        if is_closed(dual.bound, floor, max(tolerance / 16, 1e-12)):
            break
        if not 0.5 < target / price < 2:  # prices of another magnitude would cost digits
            prices.fill(0.0)
        price = target
    return Outcome(best, dual, over, under, rounds)
