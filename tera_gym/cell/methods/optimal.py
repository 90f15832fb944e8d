"""The proven optimum: the Lagrangian bound, and branch and bound where it leaves a gap."""

import dataclasses
import heapq

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Array, Ints
from tera_gym._jit import compiled
from tera_gym.cell.methods.coarse_to_fine import solve_coarse_to_fine
from tera_gym.cell.methods.price_search import Outcome, Plan, is_closed, search_price
from tera_gym.cell.methods.price_table import Market, fill_table, market_of, priced_pair
from tera_gym.cell.methods.relaxation import MAX_ROUNDS, device_prices_of
from tera_gym.cell.methods.table_size import check_table_fits
from tera_gym.cell.problem import Allocation, Instance, Prices
from tera_gym.cell.problem.instance import Links, links_of
from tera_gym.cell.problem.splits import allocate_powers

# Every bound is raised by this share, which covers rounding and the link formulas' tables.
BOUND_MARGIN = 5e-11


def optimal(
    instance: Instance, *, tolerance: float | None = None, work_limit: int = 5000
) -> Allocation:
    """The best allocation, with `upper_bound` as its proof and the dual `prices`.

    Args:
        tolerance: Stop once the TC is within this share of the bound. By default 1e-9, and 1e-7
            above 200 subwindows, where countless assignments lie closer together than that.
        work_limit: Stop after this many assignment problems. If a wider gap is left then,
            `converged` is False; the bound holds all the same.
    """
    if tolerance is None:
        tolerance = 1e-9 if instance.n_subwindows <= 200 else 1e-7
    tolerance = _checks.number("tolerance", tolerance, 0, 1)
    work_limit = _checks.integer("work_limit", work_limit, 1)
    check_table_fits(instance)
    market = market_of(links_of(instance))
    target = max(tolerance - 2 * BOUND_MARGIN, BOUND_MARGIN / 2)
    root = solve_coarse_to_fine(market, target, min(work_limit, MAX_ROUNDS))
    best, bound = _branch_and_bound(market, root, target, work_limit)
    rows = np.argsort(market.devices)
    scale = instance.subwindow_bandwidth_hz * (1 + BOUND_MARGIN)
    return dataclasses.replace(
        allocate_powers(instance, best.columns[rows], best.powers[rows]),
        converged=is_closed(bound, best.capacity, target),
        upper_bound=scale * bound,
        prices=Prices(
            power=scale * root.dual.price,
            subwindows=scale * root.dual.subwindows,
            devices=scale * device_prices_of(market, root.dual),
        ),
    )


def _branch_and_bound(
    market: Market, root: Outcome, tolerance: float, work_limit: int
) -> tuple[Plan, float]:
    """The best plan and the bound. The node with the highest bound is always split next."""
    shape = (len(market.starts) - 1, len(market.links.gains))
    best, work, unsplit = root.best, root.rounds, 0.0
    # The work done so far breaks ties. Masks are packed, since thousands may wait.
    nodes = [(-root.dual.bound, work, root, np.packbits(np.ones(shape, bool)))]
    while nodes and work < work_limit and not is_closed(-nodes[0][0], best.capacity, tolerance):
        key, _, parent, packed = heapq.heappop(nodes)
        allowed = np.unpackbits(packed, count=shape[0] * shape[1]).view(bool).reshape(shape)
        _rule_out(market, parent, best.capacity, allowed)
        if (split := _split(market, parent)) is None:
            unsplit = max(unsplit, -key)
            continue
        for mask, side in _children(market.links, allowed, parent, *split):
            if work == work_limit:
                unsplit = max(unsplit, -key)
                break
            rounds = min(work_limit - work, MAX_ROUNDS)
            guess = side.price, parent.dual.subwindows, side.columns
            child = search_price(market, mask, *guess, best, tolerance, rounds)
            best, work = child.best, work + child.rounds
            heapq.heappush(nodes, (max(key, -child.dual.bound), work, child, np.packbits(mask)))
    return best, max(best.capacity, unsplit, -nodes[0][0] if nodes else 0.0)


@compiled
def _rule_out(market: Market, node: Outcome, reached: float, allowed: Array) -> None:
    """Forbid each pair that costs more of the bound than its lead over the TC `reached`."""
    dual, table = node.dual, np.empty(allowed.shape)
    fill_table(market, dual.price, table)
    lead = dual.bound - reached
    for kind in range(len(table)):
        for n in range(len(dual.subwindows)):
            allowed[kind, n] &= dual.kinds[kind] + dual.subwindows[n] - table[kind, n] <= lead


@compiled
def _powers_by_subwindow(market: Market, columns: Ints, price: float) -> Array:
    powers = np.zeros(len(columns))
    for row in range(len(market.devices)):
        powers[columns[row]] = priced_pair(market.links, row, columns[row], price)[0]
    return powers


@compiled
def _split(market: Market, node: Outcome) -> tuple[int, Array] | None:
    """The subwindow whose power differs most across the gap, and the kinds that spend much on it.

    Splitting by power keeps equal devices, and all dead links, on one side. Forbidding one pair
    at a time would only move the gap to its twin.
    """
    price = node.dual.price
    high = _powers_by_subwindow(market, node.over.columns, price)
    low = _powers_by_subwindow(market, node.under.columns, price)
    n = int(np.argmax(high - low))
    if high[n] <= low[n]:
        return None
    hungry = np.zeros(len(market.starts) - 1, np.bool_)
    for kind in range(len(hungry) - 1):
        power = priced_pair(market.links, market.starts[kind], n, price)[0]
        hungry[kind] = power - low[n] > high[n] - power
    return n, hungry


def _children(
    links: Links, allowed: Array, parent: Outcome, n: int, hungry: Array
) -> list[tuple[Array, Plan]]:
    """Each child's allowed pairs, and the side of the gap that it starts from.

    Either a hungry device has subwindow n, or none has n or any of its twins: twins can swap.
    """
    twins = np.flatnonzero(
        (links.gains == links.gains[n]) & (links.absorption == links.absorption[n])
    )
    twins = twins[(allowed[:, twins] == allowed[:, [n]]).all(axis=0)]
    some, none = allowed.copy(), allowed.copy()
    some[~hungry, n] = False
    none[np.ix_(hungry, twins)] = False
    return [(some, parent.over), (none, parent.under)]
