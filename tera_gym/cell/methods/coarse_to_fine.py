"""A start for large instances, from the prices of a thinned-out copy."""

import numpy as np

from tera_gym.cell.methods.first_guess import first_guess
from tera_gym.cell.methods.price_search import Outcome, plan_of, search_price
from tera_gym.cell.methods.price_table import Market, fill_table, market_of
from tera_gym.cell.methods.relaxation import MAX_ROUNDS, solve_root

_FEWEST_DEVICES = 150  # below this the sorted matching is start enough
_EVERY_THIRD = slice(1, None, 3)
_COARSE_TOLERANCE = 1e-5


def solve_coarse_to_fine(market: Market, tolerance: float, max_rounds: int) -> Outcome:
    """Like `solve_root`. A device's price varies smoothly with its demand, so it interpolates."""
    links = market.links
    if len(links.demands) < _FEWEST_DEVICES:
        return solve_root(market, tolerance, max_rounds)
    sorted_price, _, columns = first_guess(links)
    kept, demands = columns[_EVERY_THIRD], links.demands[_EVERY_THIRD].copy()
    coarse = market_of(
        links._replace(
            gains=links.gains[kept],
            absorption=links.absorption[kept],
            demands=demands,
            power=links.power * len(demands) / len(links.demands),
        )
    )
    dual = solve_coarse_to_fine(coarse, _COARSE_TOLERANCE, MAX_ROUNDS).dual
    price = max(dual.price, sorted_price / 100)  # the copy may have lost every live link
    table = np.empty((len(market.starts) - 1, len(columns)))
    fill_table(market, price, table)
    device_prices = np.interp(
        links.demands[market.starts[:-2]], demands[coarse.starts[:-2]], dual.kinds[:-1]
    )
    table[:-1] -= device_prices[:, None]
    prices, allowed = table.max(axis=0), np.ones(table.shape, bool)
    del table  # the search holds one of its own
    best = plan_of(links, columns)
    return search_price(market, allowed, price, prices, columns, best, tolerance, max_rounds)
