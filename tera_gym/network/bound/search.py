"""The bound of an instance: low prices, and on small instances a proof by cases."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from tera_gym.network.bound.certificate import (
    Certificate,
    Prices,
    Split,
    check_certificate,
    priced_bound,
)
from tera_gym.network.bound.descent import Pace, descend
from tera_gym.network.bound.market import (
    Demand,
    Market,
    Quotes,
    as_prices,
    first_quotes,
    open_market,
)
from tera_gym.network.bound.relaxation import Answers, Link, Question, Relaxation, relax
from tera_gym.network.problem.instance import NetworkInstance, checked_instance

FIRST_PACE = Pace(rounds=2000, first_step=0.2, last_step=0.002)
CASE_PACE = Pace(rounds=600, first_step=0.2, last_step=0.005)
# An instance gets SPLIT_WORK / (T K M N) splits, up to MOST_SPLITS.
SPLIT_WORK = 150_000
MOST_SPLITS = 40
# Several prices for a request, and splits on links, pay only where each request counts for much.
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
    certificate = explore(problem).certificate()
    return Bound(check_certificate(instance, certificate), certificate)


@dataclass
class Case:
    """The schedules for which some answers hold."""

    answers: dict[Question, bool]
    bound: float
    prices: Prices
    quotes: Quotes  # where the descent ended
    question: Question | None  # on which the devices wavered most
    parts: list["Case"] = field(default_factory=list)

    def leaves(self) -> list["Case"]:
        """The cases that are not split, which together hold all of its schedules."""
        return [leaf for part in self.parts for leaf in part.leaves()] or [self]

    def certificate(self) -> Certificate:
        """The better of its own prices and its parts' proofs."""
        if self.question is None or max(leaf.bound for leaf in self.leaves()) >= self.bound:
            return self.prices
        return Split(self.question, *(part.certificate() for part in self.parts))


def explore(problem: Relaxation) -> Case:
    """Price the whole instance, then keep splitting the case with the highest bound."""
    root = _priced(problem, {}, None)
    for _ in range(min(SPLIT_WORK // problem.snrs.size, MOST_SPLITS)):
        case = max(root.leaves(), key=lambda leaf: leaf.bound)
        if case.question is None:
            break
        for answer in True, False:
            case.parts.append(_priced(problem, case.answers | {case.question: answer}, case))
    return root


def _priced(problem: Relaxation, answers: dict[Question, bool], parent: Case | None) -> Case:
    market, few = open_market(problem, answers), len(problem.needs) <= FEW_REQUESTS
    if parent is None or few:
        start = first_quotes(problem, market, DATA_PRICES if few else 1)
    else:
        start = parent.quotes
    quotes, demand = descend(market, start, FIRST_PACE if parent is None else CASE_PACE)
    found = as_prices(market, quotes)
    # Where there is room for all, prices of exactly zero are best, and descent only nears them.
    offers = [Prices(*map(np.zeros_like, found)), found, *([parent.prices] if parent else [])]
    bounds = [priced_bound(problem, prices, answers) for prices in offers]
    best = int(np.argmin(bounds))
    question = _doubtful_request(market, demand, answers)
    if question is None and few:
        question = _doubtful_link(market, demand, answers)
    return Case(answers, bounds[best], offers[best], quotes, question)


def _doubtful_request(market: Market, demand: Demand, answers: Answers) -> Question | None:
    """The request with the most worth that is completed only in part."""
    doubts = market.worths * demand.completed * (1 - demand.completed)
    doubts[[request for request in answers if isinstance(request, int)]] = 0
    return int(doubts.argmax()) if doubts.any() else None


def _doubtful_link(market: Market, demand: Demand, answers: Answers) -> Question | None:
    """The link whose use clashes most with that of other APs, less than a handover away."""
    width = 2 * market.handover_slots + 1
    nearby = convolve1d(demand.nats, np.ones(width), mode="constant")
    clashes = demand.nats * (nearby.sum(axis=1, keepdims=True) - nearby)
    k, c, t = np.unravel_index(clashes.argmax(), clashes.shape)
    link = Link(int(t), int(k), int(market.aps[k, c]))
    return (
        link if clashes[k, c, t] > 1e-3 * demand.nats.max() ** 2 and link not in answers else None
    )
