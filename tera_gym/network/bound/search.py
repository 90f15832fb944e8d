"""The bound of an instance: low prices, and on small instances a proof by cases."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.network.bound.certificate import (
    Certificate,
    Prices,
    Split,
    check_certificate,
    checked_instance,
    priced_bound,
)
from tera_gym.network.bound.descent import Pace, descend
from tera_gym.network.bound.market import (
    Market,
    Quotes,
    as_prices,
    first_quotes,
    open_market,
    restricted,
)
from tera_gym.network.bound.relaxation import Relaxation, relax
from tera_gym.network.instance import NetworkInstance

FIRST_PACE = Pace(rounds=2000, first_step=0.2, last_step=0.002)
CASE_PACE = Pace(rounds=600, first_step=0.2, last_step=0.005)
# An instance gets SPLIT_WORK / (T K M N) splits, up to MOST_SPLITS.
SPLIT_WORK = 150_000
MOST_SPLITS = 60
# Several prices for a request pay only where a single request is much of the whole.
FEW_REQUESTS, DATA_PRICES = 40, 4


class Bound(NamedTuple):
    """A TC that no schedule exceeds, and its proof."""

    transport_capacity: float  # in m·bit/s; what `check_certificate` returns
    certificate: Certificate


def upper_bound(instance: NetworkInstance) -> float:
    """A TC in m·bit/s that no schedule of the instance exceeds, even knowing the future."""
    return prove_bound(instance).transport_capacity


def prove_bound(instance: NetworkInstance) -> Bound:
    """`upper_bound`, with its certificate."""
    problem = relax(checked_instance(instance))
    certificate = explore(problem, open_market(problem)).certificate()
    return Bound(check_certificate(instance, certificate), certificate)


@dataclass
class Case:
    """The schedules that complete (True) and miss (False) the `decided` requests."""

    decided: dict[int, bool]
    bound: float
    prices: Prices
    quotes: Quotes  # where the descent ended
    completed: Floats  # (R,) the share of its last rounds in which each request was completed
    request: int = -1  # on which it is split
    parts: list["Case"] = field(default_factory=list)

    def leaves(self) -> list["Case"]:
        """The cases that are not split, which together hold all of its schedules."""
        return [leaf for part in self.parts for leaf in part.leaves()] or [self]

    def certificate(self) -> Certificate:
        """The better of its own prices and its parts' proofs."""
        if max(leaf.bound for leaf in self.leaves()) >= self.bound:
            return self.prices
        return Split(self.request, *(part.certificate() for part in self.parts))


def explore(problem: Relaxation, market: Market) -> Case:
    """Price the whole instance, then keep splitting the case with the highest bound."""
    columns = DATA_PRICES if len(problem.needs) <= FEW_REQUESTS else 1
    root = _priced(problem, market, {}, first_quotes(problem, market, columns), FIRST_PACE)
    for _ in range(min(SPLIT_WORK // problem.snrs.size, MOST_SPLITS)):
        case = max(root.leaves(), key=lambda leaf: leaf.bound)
        doubts = market.worths * case.completed * (1 - case.completed)
        doubts[list(case.decided)] = 0
        if not doubts.any():
            break
        case.request = int(doubts.argmax())
        for completed in True, False:
            decided = case.decided | {case.request: completed}
            case.parts.append(
                _priced(problem, market, decided, case.quotes, CASE_PACE, case.prices)
            )
    return root


def _priced(
    problem: Relaxation,
    market: Market,
    decided: dict[int, bool],
    quotes: Quotes,
    pace: Pace,
    *inherited: Prices,
) -> Case:
    quotes, demand = descend(restricted(market, decided), quotes, pace)
    found = as_prices(market, quotes)
    # Where there is room for all, prices of exactly zero are best, and descent only nears them.
    offers = [Prices(*map(np.zeros_like, found)), found, *inherited]
    bounds = [priced_bound(problem, prices, decided) for prices in offers]
    best = int(np.argmin(bounds))
    return Case(decided, bounds[best], offers[best], quotes, demand.completed)
