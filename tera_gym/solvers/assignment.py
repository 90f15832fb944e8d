"""The assignment problem by shortest augmenting paths, with dual prices and a warm start.

SciPy's solver gives no prices and starts from nothing, while the exact solver needs prices and
solves many tables that barely differ.

The problem is square. Rows that are alike form a kind and share one line of the table: kind g has
the rows `starts[g]` to `starts[g + 1]`. A value of -inf forbids a pair.
"""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.solvers.loops import range_of

# Doubles that are not negative sort as their bits do. With a column's number in the lowest bits,
# one integer minimum finds the nearest column, and that loop compiles to vector instructions.
_COLUMN_BITS = 17
_TAKEN = 1 << _COLUMN_BITS  # set for a taken column, so that a free one wins a tie
_VALUE_MASK = -(_TAKEN << 1)
_FARTHEST = 2**63 - 1
_GOLDEN_SECTION = 0.618034


class _Search(NamedTuple):
    """Dijkstra's state. Every array has one entry per column."""

    distances: Floats  # from the source; inf once the column is settled
    open_prices: Floats  # the column's price; inf once it is settled
    settled_at: Floats  # its final distance; inf until then
    reached_from: Ints  # the row before it on its shortest path
    tags: Ints  # its number, plus _TAKEN


@kernel
def best_surplus(values: Floats, prices: Floats) -> float:
    """The largest value less price: the smallest dual price that a row can have."""
    best = -np.inf
    for n in range(len(prices)):
        best = max(best, values[n] - prices[n])
    return best


@kernel
def _scan(values: Floats, row: int, offset: float, search: _Search) -> int:
    """Shorten the paths through `row`, and return the nearest column that is not settled."""
    distances, prices, _, reached_from, tags = search
    nearest = _FARTHEST
    for n in range(len(distances)):
        known, through = distances[n], offset + (prices[n] - values[n])
        shorter = through < known
        distance = through if shorter else known
        distances[n] = distance
        reached_from[n] = row if shorter else reached_from[n]
        nearest = min(nearest, (np.float64(distance).view(np.int64) & _VALUE_MASK) | tags[n])
    return nearest & (_TAKEN - 1)


@kernel
def _settle(columns: Ints, first: int, last: int, distance: float, search: _Search) -> None:
    """Settle the columns of one kind's rows. Its rows can swap for free, so all are as far."""
    for row in range(first, last):
        n = columns[row]
        if n >= 0:
            search.settled_at[n] = distance
            search.distances[n] = search.open_prices[n] = np.inf


@kernel
def _augment(
    table: Floats,
    starts: Ints,
    kinds: Ints,
    source: int,
    surplus: float,
    prices: Floats,
    columns: Ints,
    owners: Ints,
    search: _Search,
) -> bool:
    """Give the row `source` a column along a shortest path. False if there is none."""
    for n in range(len(prices)):
        search.distances[n] = search.settled_at[n] = np.inf
        search.open_prices[n] = prices[n]
    row, distance, kind = source, 0.0, kinds[source]
    for n in columns[starts[kind] : starts[kind + 1]]:
        if n >= 0:  # earlier paths may have lowered the surplus, which this kind's rows share
            surplus = table[kind, n] - prices[n]
            break
    while row >= 0:
        kind = kinds[row]
        _settle(columns, starts[kind], starts[kind + 1], distance, search)
        column = _scan(table[kind], row, distance + surplus, search)
        distance, row = search.distances[column], owners[column]
        if distance == np.inf:
            return False
        if row >= 0:
            surplus = table[kinds[row], column] - prices[column]
    for n in range(len(prices)):
        prices[n] += max(distance - search.settled_at[n], 0.0)
    search.tags[column] |= _TAKEN
    while column >= 0:
        row = search.reached_from[column]
        owners[column] = row
        columns[row], column = column, columns[row]
    return True


@compiled
def assign(table: Floats, starts: Ints, prices: Floats, columns: Ints) -> bool:
    """Find the assignment of largest value. False if forbidden pairs leave none.

    `prices` (per column) and `columns` (per row, -1 for none) come in as guesses and leave as the
    solution. Any finite prices will do; good ones save time. The lowest price ends at zero.
    """
    size = len(prices)
    reals, whole = np.empty((4, size)), np.empty((4, size), np.int64)
    search = _Search(reals[0], reals[1], reals[2], whole[0], whole[1])
    surpluses, kinds, owners = reals[3], whole[2], whole[3]
    for n in range(size):
        search.tags[n], owners[n] = n, -1
    for kind in range(len(starts) - 1):
        surplus = best_surplus(table[kind], prices)
        for row in range(starts[kind], starts[kind + 1]):
            if surplus == -np.inf:
                return False
            kinds[row], surpluses[row], n = kind, surplus, columns[row]
            if n >= 0 and table[kind, n] - prices[n] >= surplus:
                owners[n] = row
                search.tags[n] |= _TAKEN
            else:
                columns[row] = -1
    # In sorted order each new row would push all those before it. Scattered, paths stay short.
    span = 1
    while span < size:
        span *= 2
    stride = int(span * _GOLDEN_SECTION) | 1
    for step in range(span):
        row = step * stride & (span - 1)
        if (
            row < size
            and columns[row] < 0
            and not _augment(
                table, starts, kinds, row, surpluses[row], prices, columns, owners, search
            )
        ):
            return False
    lowest = range_of(prices)[0]
    for n in range(size):
        prices[n] -= lowest
    return True


@compiled
def removal_costs(
    table: Floats, starts: Ints, prices: Floats, columns: Ints, costs: Floats, detours: Ints
) -> None:
    """Write what a solved problem loses without each column, and where that column's row goes.

    The last kind must have rows, all worth nothing. Their columns are spare, and have detour -1.
    Any other row moves along a shortest path to a spare column.
    """
    size = len(prices)
    kinds, pending = np.empty(size, np.int64), np.ones(size, np.bool_)
    for kind in range(len(table)):
        for n in columns[starts[kind] : starts[kind + 1]]:
            kinds[n], detours[n] = kind, -1
            costs[n] = 0.0 if kind == len(table) - 1 else np.inf
    vacant = columns[size - 1]
    while vacant >= 0:  # Dijkstra's algorithm, on costs less prices
        pending[vacant], nearest, least = False, -1, np.inf
        for n in range(size):
            if pending[n]:
                cost = costs[vacant] + table[kinds[n], n] - table[kinds[n], vacant]
                if cost < costs[n] and kinds[n] < len(table) - 1:
                    costs[n], detours[n] = cost, vacant
                if costs[n] - prices[n] < least:
                    nearest, least = n, costs[n] - prices[n]
        vacant = nearest
