"""The best pairs: a local search by assignment problems, guided by the Lagrangian bound.

Here `seats` are the (N, 2) devices of each subwindow in any order, with K for nobody.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from tera_gym import _checks
from tera_gym._arrays import Floats, Ints
from tera_gym.cell.methods.noma.relaxation import Dual, anneal, check_pairs_fit, pair_values
from tera_gym.cell.methods.noma.rules import two_stage_subwindows
from tera_gym.cell.methods.optimal import BOUND_MARGIN
from tera_gym.cell.problem import Allocation, Instance, Prices
from tera_gym.cell.problem.instance import Links, links_of
from tera_gym.cell.problem.noma import NOBODY, efficiencies_of, seats_of, water_fill_pairs
from tera_gym.cell.problem.splits import exact_split

_ITERATIONS = 200  # Sinkhorn's, at each temperature
_COLDEST = 1e-4  # the last temperature, as a share of a subwindow's mean value
_PATIENCE = 6  # the local search stops after so many sweeps that gain nothing


class _Plan(NamedTuple):
    """An assignment with its best powers."""

    capacity: float  # in m·bit/s/Hz
    price: float
    subwindows: Ints  # (K,)


def optimal(instance: Instance, *, tolerance: float = 1e-4, rounds: int = 6) -> Allocation:
    """The best allocation found, with `upper_bound` as its proof and the dual `prices`.

    Args:
        tolerance: Stop once the TC is within this share of the bound.
        rounds: Stop after this many prices of power. If a wider gap is left then, `converged` is
            False; the bound holds all the same. It may lie above every allocation.
    """
    tolerance = _checks.number("tolerance", tolerance, 0, 1)
    rounds = _checks.integer("rounds", rounds, 1)
    check_pairs_fit(instance.n_devices, instance.n_subwindows)
    links, generator = links_of(instance), np.random.default_rng(0)
    best = _plan(links, two_stage_subwindows(links))
    price = best.price
    duals: list[Dual] = []
    for _ in range(rounds):
        values = pair_values(links, price)
        duals.append(anneal(links, price, values, _COLDEST, _ITERATIONS))
        for seats in _rounded(duals[-1]), _seats(links, best):
            found = _plan(links, _subwindows(_improve(values, seats, generator), links))
            best = max(best, found, key=lambda plan: plan.capacity)
        dual = min(duals, key=lambda dual: dual.bound)
        if converged := best.capacity >= (1 - tolerance) * dual.bound:
            break
        price = _next_price(links, best, duals)
    scale = instance.subwindow_bandwidth_hz * (1 + BOUND_MARGIN)
    return dataclasses.replace(
        exact_split(instance, best.subwindows),
        converged=bool(converged),
        upper_bound=scale * dual.bound,
        prices=Prices(
            power=scale * dual.power,
            subwindows=scale * dual.subwindows,
            devices=scale * dual.devices,
        ),
    )


def _plan(links: Links, subwindows: Ints) -> _Plan:
    powers, price = water_fill_pairs(links, subwindows)
    capacity = float(links.demands @ efficiencies_of(links, subwindows, powers))
    # At SNRs below a double's precision, the exact price could buy any power by rounding.
    return _Plan(capacity, price * (1 + BOUND_MARGIN), subwindows)


def _next_price(links: Links, best: _Plan, duals: list[Dual]) -> float:
    """The best plan's price if it is new, or else one at which the choices may meet the budget."""
    if all(dual.power != best.price for dual in duals):
        return best.price
    too_low = [dual.power for dual in duals if dual.spent_w > links.power]
    too_high = [dual.power for dual in duals if dual.spent_w <= links.power]
    if too_low and too_high:
        return (max(too_low) + min(too_high)) / 2
    return duals[-1].power * float(np.clip(duals[-1].spent_w / links.power, 0.5, 2)) ** 0.5


def _seats(links: Links, plan: _Plan) -> Ints:
    seats = seats_of(links, plan.subwindows)
    return np.where(seats == NOBODY, len(links.demands), seats)


def _subwindows(seats: Ints, links: Links) -> Ints:
    return np.argsort(seats.ravel())[: len(links.demands)] // 2


def _rounded(dual: Dual) -> Ints:
    """The likeliest choices that do not collide, and the other devices in the seats left."""
    nobody = len(dual.devices)
    seats, empty = np.full((len(dual.subwindows), 2), nobody), set(range(len(dual.subwindows)))
    seated: set[int] = set()
    for *pair, n in dual.options.tolist():
        if n in empty and seated.isdisjoint(pair):
            seats[n] = pair
            seated |= {*pair} - {nobody}
            empty.remove(n)
    others = np.setdiff1d(np.arange(nobody), seats)
    seats.flat[np.flatnonzero(seats == nobody)[: len(others)]] = others
    return seats


def _improve(values: Floats, seats: Ints, generator: np.random.Generator) -> Ints:
    """Move whole pairs, then one device of each pair, each time in the best way, while it gains."""
    every, highest, idle = np.arange(len(seats)), -np.inf, 0
    while idle < _PATIENCE:
        seats = seats[_best_order(values[seats[:, 0], seats[:, 1]].T)]
        flipped = generator.random(len(seats)) < 0.5
        seats[flipped] = seats[flipped, ::-1]
        for moved, kept in (0, 1), (1, 0):
            table = values[seats[:, [kept]], seats[:, moved], every[:, None]]
            seats[:, moved] = seats[_best_order(table), moved]
        reached = values[seats[:, 0], seats[:, 1], every].sum()
        highest, idle = (reached, 0) if reached > highest * (1 + 1e-9) else (highest, idle + 1)
    return seats


def _best_order(table: Floats) -> Ints:
    """The column for each row, with the largest sum."""
    return linear_sum_assignment(table, maximize=True)[1]
