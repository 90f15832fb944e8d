"""The proof of a bound, and its check in plain NumPy. docs/network-methods.md derives it."""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.network.bound.relaxation import (
    SLACK,
    Answers,
    Link,
    Question,
    Relaxation,
    best_paths,
    narrowed,
    open_paths,
    relax,
)
from tera_gym.network.problem.instance import NetworkInstance, checked_instance

_HIGHEST_PRICE = 1e150  # far from any overflow


class Prices(NamedTuple):
    """Any prices at or above zero prove a bound. All are in m·bit/s."""

    subwindows: Floats  # (T, M, N) λ, for one subwindow in one slot
    power: Floats  # (T, M) μ, for all of an AP's power in one slot
    data: Floats  # (R, J) ν, for one nat of a request; each pair of states takes the best of J


class Split(NamedTuple):
    """A proof by cases: for every schedule, the answer to the question is yes or no."""

    question: Question
    yes: "Prices | Split"
    no: "Prices | Split"


Certificate = Prices | Split


def check_certificate(instance: NetworkInstance, certificate: Certificate) -> float:
    """Return the TC in m·bit/s that, by this certificate, no schedule of the instance exceeds.

    Raises:
        ValueError: If a price is negative, or the certificate does not fit the instance.
    """
    problem = relax(checked_instance(instance))

    def bound_of(part: Certificate, answers: dict[Question, bool]) -> float:
        if not isinstance(part, Split):
            return priced_bound(problem, _checked_prices(problem, part), answers)
        _check_question(problem, part.question, answers)
        return max(
            bound_of(part.yes, answers | {part.question: True}),
            bound_of(part.no, answers | {part.question: False}),
        )

    return bound_of(certificate, {})


def priced_bound(problem: Relaxation, prices: Prices, answers: Answers) -> float:
    """The bound on the schedules for which these answers hold."""
    problem = narrowed(problem, answers)
    total = prices.subwindows.sum() + prices.power.sum()
    for k, queue in enumerate(problem.queues):
        profits = np.full(problem.snrs.shape[2] + problem.handover_slots, -np.inf)
        profits[problem.first_aps[k]] = 0.0
        for r in queue:
            pause = problem.arrivals[r] - problem.starts[r]
            paths = best_paths(_earnings(problem, prices, k, r), pause, problem.handover_slots)
            margins = problem.worths[r] - prices.data[r] * problem.needs[r]
            completing = (margins[:, None, None] + paths).min(axis=0)
            passable, sufficient = open_paths(problem, r, problem.capacities[:, k])
            stage = np.maximum(
                np.where(sufficient & answers.get(r, True), completing, -np.inf),
                np.where(passable & (not answers.get(r, False)), 0.0, -np.inf),
            )
            profits = (profits[:, None] + stage).max(axis=0)
        total += profits.max()
    return float(total * (1 + SLACK))


def _earnings(problem: Relaxation, prices: Prices, device: int, request: int) -> Floats:
    """The (J, W, M) most that the device gains in a slot, by buying grants and selling nats."""
    window = slice(problem.arrivals[request], problem.deadlines[request])
    snrs, power_prices = problem.snrs[window, device], prices.power[window, :, None]
    data_prices = prices.data[request, :, None, None, None]
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        levels = np.where(power_prices > 0, data_prices / power_prices, np.inf)
    powers = np.clip(levels - 1 / snrs, 0, 1)
    gains = data_prices * np.log1p(snrs * powers) - power_prices * powers
    return np.maximum(gains - prices.subwindows[window], 0).sum(axis=-1)


def _check_question(problem: Relaxation, question: Question, answers: Answers) -> None:
    if isinstance(question, Link):
        known = all(i in range(n) for i, n in zip(question, problem.capacities.shape, strict=True))
    else:
        known = question in range(len(problem.needs))
    if not known or question in answers:
        raise ValueError(
            f"The certificate splits on {question!r:.60}; give a request's index or a Link of this "
            "instance, and each only once on the way to a leaf."
        )


def _checked_prices(problem: Relaxation, given: Prices) -> Prices:
    if not isinstance(given, Prices):
        raise ValueError(f"The certificate holds {given!r:.60}; give Prices or a Split.")
    prices = Prices(*(np.asarray(part, np.float64) for part in given))
    slots, _, aps, subwindows = problem.snrs.shape
    columns = max((*prices.data.shape[-1:], 1))
    needed = [(slots, aps, subwindows), (slots, aps), (len(problem.needs), columns)]
    if (shapes := [part.shape for part in prices]) != needed:
        raise ValueError(
            f"The certificate's prices have the shapes {shapes} and the instance needs {needed}; "
            "give the certificate that was made for it."
        )
    if not all(((part >= 0) & (part <= _HIGHEST_PRICE)).all() for part in prices):
        raise ValueError(f"A price is out of range; give numbers from 0 to {_HIGHEST_PRICE:g}.")
    return prices
