"""Dive from the bound's prices to a sketch, auction the grants, and improve by trials."""

import numpy as np

from tera_gym import _checks
from tera_gym.network.bound.market import open_market
from tera_gym.network.bound.relaxation import Relaxation, relax
from tera_gym.network.bound.stored import stored_bound
from tera_gym.network.methods.hindsight.air import Air, Plan, air_of, empty_plan
from tera_gym.network.methods.hindsight.auction import run_auction
from tera_gym.network.methods.hindsight.dive import Sketch, dive
from tera_gym.network.methods.hindsight.repair import RATE, repair, set_chosen, worth_of
from tera_gym.network.methods.hindsight.trials import improve
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.outcome import outcome_of
from tera_gym.network.problem.schedule import Schedule

OPENING_LOYALTIES = np.geomspace(0.02, 0.3, 100)
# An instance gets DIVE_WORK / (T K M N) dives, from 1 to MOST_DIVES.
DIVE_WORK, MOST_DIVES = 320_000, 3
TRIALS_PER_REQUEST, FEWEST_TRIALS, MOST_TRIALS = 4, 150, 1200


def hindsight(instance: NetworkInstance, *, trials: int | None = None, seed: int = 0) -> Schedule:
    """A schedule made knowing the future, with the instance's `upper_bound`.

    Args:
        trials: The length of the local search. By default 4 for each request, from 150 to 1200.
        seed: Of the search's random choices.
    """
    if trials is None:
        usual = TRIALS_PER_REQUEST * len(instance.request_bits)
        trials = min(max(usual, FEWEST_TRIALS), MOST_TRIALS)
    trials = _checks.integer("trials", trials, 0)
    generator = np.random.default_rng(_checks.integer("seed", seed, 0))
    bound, problem = stored_bound(instance), relax(instance)
    market, air = open_market(problem, {}), air_of(instance, problem)
    enough, handover = bound * (1 - 1e-6), instance.handover_slots
    plans = []
    for _ in range(min(max(DIVE_WORK // problem.snrs.size, 1), MOST_DIVES)):
        plans.append(_plan_from(problem, air, dive(problem, market, handover, generator)))
        if worth_of(air, plans[-1]) >= enough:
            break
    plan = max(plans, key=lambda plan: worth_of(air, plan))
    plan = improve(problem, air, plan, market.worths > 0, handover, trials, enough, generator)
    return _schedule_of(instance, air, plan, bound)


def _plan_from(problem: Relaxation, air: Air, sketch: Sketch) -> Plan:
    plan = empty_plan(air, sketch.paths, sketch.prices)
    for request in np.flatnonzero(sketch.chosen).tolist():
        set_chosen(problem, air, plan, request, True)
    everywhere = np.ones(plan.power_prices.shape, bool)
    run_auction(air, plan, everywhere, OPENING_LOYALTIES, RATE)
    repair(problem, air, plan, everywhere)
    return plan


def _schedule_of(instance: NetworkInstance, air: Air, plan: Plan, bound: float) -> Schedule:
    used = plan.powers > 0
    devices = np.full(plan.owners.shape, -1)
    devices[used] = air.request_devices[plan.owners[used]]
    powers, access_points = plan.powers * instance.ap_power_w, plan.paths.T
    return Schedule(
        devices=devices,
        powers_w=powers,
        access_points=access_points,
        transport_capacity=outcome_of(instance, devices, powers, access_points).transport_capacity,
        upper_bound=bound,
    )
