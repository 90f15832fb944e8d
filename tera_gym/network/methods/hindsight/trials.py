"""Local search: take up a missed request or move a served one, repair, and keep what pays."""

import numpy as np

from tera_gym._arrays import Array, Ints
from tera_gym.network.bound.relaxation import Relaxation
from tera_gym.network.methods.hindsight.air import Air, Plan
from tera_gym.network.methods.hindsight.paths import best_path
from tera_gym.network.methods.hindsight.repair import (
    chosen,
    region_of,
    repair,
    set_chosen,
    worth_of,
)

TOLERANCE = 0.3  # the loss that the first trials may make, as a share of a mean request's worth
MOVES = 0.3  # the share of trials that move a served request


def improve(
    problem: Relaxation,
    air: Air,
    plan: Plan,
    hopeful: Array,
    handover_slots: int,
    trials: int,
    enough: float,
    generator: np.random.Generator,
) -> Plan:
    """The best plan met in this many trials, or the first whose TC is `enough`.

    Only the `hopeful` requests could be completed alone.
    """
    best = plan
    mean_worth = air.worths[hopeful].sum() / max(hopeful.sum(), 1)
    for tolerance in np.linspace(TOLERANCE, 0, trials) * mean_worth:
        missed = hopeful & (plan.received < air.needs)
        if not missed.any() or worth_of(air, best) >= enough:
            break
        # A served request is worth moving where its price is high.
        odds = np.where(missed, np.sqrt(air.worths), 0.0)
        if generator.random() < MOVES and chosen(plan).any():
            odds = np.where(chosen(plan), plan.prices * air.needs, 0.0)
        request = int(generator.choice(len(odds), p=odds / odds.sum()))
        least = worth_of(air, plan) * (1 - 1e-12) - tolerance * generator.random()
        trial = plan.copy()
        region = _take_up(problem, air, trial, request, handover_slots, generator)
        repair(problem, air, trial, region, least, request)
        if air.worths[chosen(trial)].sum() >= least:
            plan = trial
            best = max(best, plan, key=lambda found: worth_of(air, found))
    return best


def _take_up(
    problem: Relaxation,
    air: Air,
    plan: Plan,
    request: int,
    handover_slots: int,
    generator: np.random.Generator,
) -> Array:
    """Choose the request and reroute its device. Return the region that this disturbs."""
    k = air.request_devices[request]
    set_chosen(problem, air, plan, request, True)
    plan.prices[request] = air.worths[request] / air.needs[request]
    path = _reroute(problem, air, plan, request, handover_slots, generator)
    moved = np.setdiff1d(plan.waiting[k, path != plan.paths[k]], [-1])
    disturbed = np.union1d(moved, [request])
    region = region_of(problem, air, plan, disturbed)
    plan.paths[k] = path
    for r in disturbed:
        slots = np.flatnonzero((plan.waiting[k] == r) & (path >= 0))
        if problem.capacities[slots, k, path[slots]].sum() < air.needs[r]:
            set_chosen(problem, air, plan, r, False)
    return region | region_of(problem, air, plan, disturbed)


def _reroute(
    problem: Relaxation,
    air: Air,
    plan: Plan,
    request: int,
    handover_slots: int,
    generator: np.random.Generator,
) -> Ints:
    """A path that suits the request, by random tastes for APs, and spares the device's others."""
    k = air.request_devices[request]
    queue, aps = problem.queues[k], plan.owners.shape[1]
    place = int(np.flatnonzero(queue == request)[0])
    values = (plan.paths[k, :, None] == np.arange(aps)) * 1e-4 * air.worths[request] / len(queue)
    for i, r in enumerate(queue):
        window = slice(problem.arrivals[r], problem.deadlines[r])
        if plan.waiting[k, window.start] != r:
            continue
        if r == request or (abs(i - place) == 1 and generator.random() < 0.4):
            nats = problem.capacities[window, k] ** 2 * generator.lognormal(0, 0.4, aps)
            nats *= air.needs[r] / max(nats.max(axis=1).sum(), 1e-300)
        else:
            nats = (plan.nats[window] * (plan.owners[window] == r)).sum(axis=2)
        values[window] += nats * air.worths[r] / air.needs[r] * generator.lognormal(0, 0.7)
    return best_path(values, problem.first_aps[k], handover_slots)
