"""The arrays on which prices are searched for: single precision, with time as the last axis.

Nothing here has to be exact. Whatever prices come out, `check_certificate` gives their bound.
"""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym.network.bound.certificate import Prices
from tera_gym.network.bound.relaxation import Answers, Relaxation, narrowed, open_paths

CANDIDATE_APS = 8


class Market(NamedTuple):
    """A relaxation in which each device considers its best C APs, the first of which it starts at.

    Worth is counted in `unit`s, so that a grant is worth about 1.
    """

    aps: Ints  # (K, C)
    log_snrs: Floats32  # (K, C, N, T)
    floors: Floats32  # (K, C, N, T) 1 / snr
    ceilings: Floats32  # (K, C, N, T) the nats with all the power
    handover_slots: int
    queues: Ints  # (K, most requests of a device), filled up with -1
    starts: Ints  # (R,)
    arrivals: Ints  # (R,)
    deadlines: Ints  # (R,)
    needs: Floats  # (R,)
    worths: Floats  # (R,)
    passable: Array  # (R, S, S) the pairs of states between which the request may be missed
    sufficient: Array  # (R, S, S) and those between which it may be completed
    unit: float  # in m·bit/s


class Quotes(NamedTuple):
    """Prices, as in `Prices`, or any other number for each price."""

    subwindows: Floats32  # (M, N, T)
    power: Floats32  # (M, T)
    data: Floats32  # (R, J)


class Demand(NamedTuple):
    """What the devices choose, summed or averaged over rounds."""

    completed: Floats  # (R,)
    nats: Floats32  # (K, C, T)


def open_market(problem: Relaxation, answers: Answers) -> Market:
    """The market of the schedules for which these answers hold."""
    problem = narrowed(problem, answers)
    slots, devices, aps, subwindows = problem.snrs.shape
    merits = problem.capacities.max(axis=0) + problem.capacities.mean(axis=0)
    merits[np.arange(devices), problem.first_aps] = np.inf
    candidates = np.ascontiguousarray(np.argsort(-merits, kind="stable")[:, :CANDIDATE_APS])
    snrs = problem.snrs.transpose(1, 2, 3, 0)[np.arange(devices)[:, None], candidates]
    snrs = np.clip(snrs, 1e-30, 1e30)
    states = candidates.shape[1] + problem.handover_slots
    passable, sufficient = np.empty((2, len(problem.needs), states, states), bool)
    queues = np.full((devices, max(map(len, problem.queues))), -1)
    for k, queue in enumerate(problem.queues):
        queues[k, : len(queue)] = queue
        capacities = problem.capacities[:, k, candidates[k]]
        for r in queue:
            passable[r], sufficient[r] = open_paths(problem, r, capacities)
    sufficient[problem.worths == 0] = False
    hopeful = sufficient.any(axis=(1, 2))
    for request, completed in answers.items():
        if isinstance(request, int):
            (passable if completed else sufficient)[request] = False
    unit = float(problem.worths[hopeful].sum() / (slots * aps * subwindows)) or 1.0
    return Market(
        aps=candidates,
        log_snrs=np.log(snrs).astype(np.float32, order="C"),
        floors=(1 / snrs).astype(np.float32, order="C"),
        ceilings=np.log1p(snrs).astype(np.float32, order="C"),
        handover_slots=problem.handover_slots,
        queues=queues,
        starts=problem.starts,
        arrivals=problem.arrivals,
        deadlines=problem.deadlines,
        needs=np.where(hopeful, problem.needs, 1.0),
        worths=np.where(hopeful, problem.worths / unit, 0.0),
        passable=passable,
        sufficient=sufficient,
        unit=unit,
    )


def first_quotes(problem: Relaxation, market: Market, columns: int = 1) -> Quotes:
    """Prices of about the right size. A request's are spread below its worth per nat."""
    slots, _, aps, subwindows = problem.snrs.shape
    data = np.outer(market.worths / market.needs, np.linspace(0.3, 1.1, columns + 2)[1:-1])
    return Quotes(
        subwindows=np.full((aps, subwindows, slots), 0.4, np.float32),
        power=np.full((aps, slots), 0.1 * subwindows, np.float32),
        data=np.clip(data, 1e-20, 1e20).astype(np.float32),
    )


def as_prices(market: Market, quotes: Quotes) -> Prices:
    """The quotes in a certificate's form."""
    subwindows, power, data = (np.nan_to_num(q).astype(np.float64) * market.unit for q in quotes)
    return Prices(subwindows.transpose(2, 0, 1).copy(), power.T.copy(), data)
