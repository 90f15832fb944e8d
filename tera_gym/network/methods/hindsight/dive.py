"""From the bound's prices to whole decisions: which requests to serve, and along which paths.

At the bound's prices a few requests are served in part, and devices waver between paths. Each
round settles some of these, and lets the prices adjust.
"""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Ints
from tera_gym.network.bound.descent import Pace, descend
from tera_gym.network.bound.market import Demand, Market, first_quotes
from tera_gym.network.bound.relaxation import Relaxation
from tera_gym.network.methods.hindsight.paths import best_path

ROUNDS = 14
# With a floor under the price of data, an AP with room to spare still has prices to steer by.
FIRST_PACE = Pace(rounds=500, first_step=0.2, last_step=0.03, floor=0.15)
PACE = Pace(rounds=120, first_step=0.08, last_step=0.03, floor=0.15)
HEADROOM = 0.01  # of each request, for interference and whole subwindows
FAVOUR = 1.3  # the factor on the worth of a request that is mostly served


class Sketch(NamedTuple):
    """A schedule without its grants."""

    paths: Ints  # (K, T)
    chosen: Array  # (R,) the requests to serve
    prices: Floats  # (R,) of a nat, in m·bit/s


def dive(
    problem: Relaxation,
    market: Market,
    handover_slots: int,
    generator: np.random.Generator,
) -> Sketch:
    """One sketch. The generator varies the order of the decisions."""
    market = market._replace(
        needs=market.needs * (1 + HEADROOM * generator.uniform(0, 2)),
        worths=market.worths.copy(),
        sufficient=market.sufficient.copy(),
        ceilings=market.ceilings.copy(),
    )
    quotes, _ = descend(market, first_quotes(problem, market), FIRST_PACE)
    devices, _, _, slots = market.floors.shape
    paths, wavering = np.empty((devices, slots), np.int64), generator.permutation(devices)
    # Requests are settled in every round, and paths in the middle ones.
    idle = [wavering[:0]] * 3
    for group in [*idle, *np.array_split(wavering, ROUNDS - 6), *idle]:
        quotes, demand = descend(market, quotes, PACE)
        _settle_requests(market, demand, generator)
        for k in group:
            path = best_path(_merits(problem, market, demand, k), 0, handover_slots)
            market.ceilings[k] *= (path == np.arange(market.aps.shape[1])[:, None])[:, None]
            paths[k] = np.where(path >= 0, market.aps[k, path], -1)
    return Sketch(paths, demand.completed > 0.5, quotes.data.mean(axis=1) * np.float64(market.unit))


def _settle_requests(market: Market, demand: Demand, generator: np.random.Generator) -> None:
    shares = demand.completed
    doubtful = (shares > 0.02) & (shares < 0.98) & (generator.random(len(shares)) < 0.4)
    kept = shares > generator.uniform(0.4, 0.9, len(shares))
    market.worths[doubtful & kept] *= FAVOUR
    market.sufficient[doubtful & ~kept] = False


def _merits(problem: Relaxation, market: Market, demand: Demand, k: int) -> Floats:
    """The (T, C) worth that a device received at each AP. Ties go to the better link."""
    nats = demand.nats[k].T + 0.02 * problem.capacities[:, k, market.aps[k]]
    weights = np.zeros(len(nats))
    for r in problem.queues[k]:
        worth = market.worths[r] * (demand.completed[r] + 0.05) * market.sufficient[r].any()
        weights[market.arrivals[r] : market.deadlines[r]] = worth / market.needs[r]
    return np.ascontiguousarray(nats * weights[:, None])
