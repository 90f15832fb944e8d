"""Make a plan complete all the requests that it has chosen, by choosing fewer where it must."""

import numpy as np

from tera_gym._arrays import Array, Ints
from tera_gym.network.bound.relaxation import Relaxation
from tera_gym.network.methods.hindsight.air import Air, Plan
from tera_gym.network.methods.hindsight.auction import run_auction

REACH = 16  # the slots before and after a request's window in which others make room for it
LOYALTIES = np.concatenate([np.geomspace(0.05, 1, 40), np.geomspace(1, 3, 10)])
RATE = 0.2
NEARLY = 0.99  # a request this close gets another auction before any is given up


def chosen(plan: Plan) -> Array:
    """The (R,) requests that the plan means to complete."""
    return np.bincount(plan.waiting.ravel() + 1, minlength=len(plan.prices) + 1)[1:] > 0


def worth_of(air: Air, plan: Plan) -> float:
    """The plan's TC."""
    return float(air.worths[plan.received >= air.needs].sum())


def set_chosen(problem: Relaxation, air: Air, plan: Plan, request: int, wanted: bool) -> None:
    """Choose a request, or give it up. Its grants follow in the next auction."""
    window = slice(problem.arrivals[request], problem.deadlines[request])
    plan.waiting[air.request_devices[request], window] = request if wanted else -1


def region_of(problem: Relaxation, air: Air, plan: Plan, requests: Ints) -> Array:
    """The (T, M) slots and APs around those that can serve these requests."""
    region = np.zeros(plan.power_prices.shape, bool)
    for r in requests:
        first, last = problem.arrivals[r], problem.deadlines[r]
        aps = plan.paths[air.request_devices[r], first:last]
        region[max(first - REACH, 0) : last + REACH, list(set(aps.tolist()) - {-1})] = True
    return region


def repair(
    problem: Relaxation, air: Air, plan: Plan, region: Array, least: float = 0.0, kept: int = -1
) -> None:
    """Auction the region, and give up requests until no other is short.

    It stops early once the chosen requests are worth less than `least`. The request `kept` is
    given up last.
    """
    patient = True
    while air.worths[wanted := chosen(plan)].sum() >= least:
        run_auction(air, plan, region, LOYALTIES, RATE)
        short = np.flatnonzero(wanted & (plan.received < air.needs))
        if not len(short):
            return
        region = region_of(problem, air, plan, short)
        shares = plan.received[short] / air.needs[short]
        doomed = short[shares < NEARLY].any() or not patient
        for r in _victims(problem, air, plan, short, kept) if doomed else ():
            set_chosen(problem, air, plan, r, False)
        patient = bool(doomed)


def _victims(problem: Relaxation, air: Air, plan: Plan, short: Ints, kept: int) -> list[int]:
    """Of each group of short requests that compete, the one that makes room at the least loss."""
    regions = np.array([region_of(problem, air, plan, short[i : i + 1]) for i in range(len(short))])
    costs = (plan.prices * air.needs)[short]
    deficits = costs * (1 - plan.received[short] / air.needs[short])
    victims, left = [], np.ones(len(short), bool)
    while left.any():
        worst = np.where(left, deficits, -1).argmax()
        group = left & (regions & regions[worst]).any(axis=(1, 2))
        group[worst] = True
        relief = np.minimum(costs, deficits[group].sum()) * np.sqrt(deficits / costs)
        merits = np.where(short == kept, 0, relief / air.worths[short])
        victim = int(short[np.where(group, merits, -1).argmax()])
        victims.append(_rival(air, plan, kept) if victim == kept else victim)
        left &= ~group
    return victims


def _rival(air: Air, plan: Plan, request: int) -> int:
    """The request whose grants make up this one's shortfall at the least loss, or else itself."""
    k = air.request_devices[request]
    slots = np.flatnonzero((plan.waiting[k] == request) & (plan.paths[k] >= 0))
    owners, nats = (part[slots, plan.paths[k, slots]].ravel() for part in (plan.owners, plan.nats))
    in_the_way = np.bincount(owners + 1, nats, len(air.needs) + 1)[1:] * chosen(plan)
    in_the_way[request] = 0
    relief = np.minimum(in_the_way, air.needs[request] - plan.received[request])
    merits = np.divide(relief, air.worths, out=np.zeros_like(relief), where=air.worths > 0)
    return int(merits.argmax()) if merits.any() else request
