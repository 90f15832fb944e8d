import dataclasses

import numpy as np
import pytest
from scipy.optimize import minimize

from tera_gym import SCENARIOS, Instance, Scenario, check_allocation
from tera_gym.baselines import solve
from tera_gym.benchmark import suite
from tera_gym.cell.problem.instance import links_of
from tera_gym.channel.link_budget import spectral_efficiency


def first_bound(instance, allocation):
    prices = allocation.prices
    return prices.power * instance.total_power_w + prices.subwindows.sum() + prices.devices.sum()


def with_a_gap(name="small"):
    for seed in range(500):
        instance = SCENARIOS[name].sample("fixed", seed)
        best = solve(instance, "optimal")
        if first_bound(instance, best) > best.upper_bound * (1 + 1e-4):
            return instance, best
    raise AssertionError("no instance needs branching")


@pytest.mark.parametrize("task", ["variable", "fixed"])
def test_it_equals_exhaustive_search(task, harsh_instance):
    scenarios = [Scenario(subwindows=size) for size in (3, 4, 5, 6)]
    instances = [scenarios[seed % 4].sample(task, seed) for seed in range(400)]
    instances += [harsh_instance(seed, task == "variable", most=6) for seed in range(300)]
    # With variable distances about one instance in five thousand has a gap. These are four.
    rare = Scenario(subwindows=6, devices=6)
    instances += [rare.sample(task, seed) for seed in (3981, 4264, 5217, 15482)]
    branched = 0
    for instance in instances:
        best, truth = solve(instance, "optimal"), solve(instance, "exhaustive").transport_capacity
        assert best.converged
        assert best.transport_capacity == pytest.approx(truth, rel=1e-9, abs=1e-200)
        assert truth <= best.upper_bound <= truth * (1 + 1e-9) + 1e-200
        branched += first_bound(instance, best) > truth * (1 + 1e-6) + 1e-200
    assert branched >= (4 if task == "variable" else 10)


def test_it_equals_exhaustive_search_among_twins():
    rng, branched = np.random.default_rng(0), 0
    for _ in range(500):
        instance = Instance(
            frequencies_hz=np.full(6, 5e11),
            absorption_per_m=rng.choice([0.01, rng.uniform(0.1, 1), 10.0], 6),
            subwindow_bandwidth_hz=1e9,
            total_power_w=10 ** rng.uniform(-2, 1),
            distances_m=rng.choice(rng.uniform(3, 20, 4), 6),
        )
        best, truth = solve(instance, "optimal"), solve(instance, "exhaustive").transport_capacity
        assert best.transport_capacity == pytest.approx(truth, rel=1e-9)
        assert best.upper_bound >= truth
        branched += first_bound(instance, best) > truth * (1 + 1e-6)
    assert branched >= 5


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize(("task", "widest"), [("variable", 1e-6), ("fixed", 1e-5)])
def test_every_suite_instance_is_proven(name, task, widest):
    for instance in suite(task, name):
        best = solve(instance, "optimal")
        check_allocation(instance, best)
        assert best.converged
        assert 0 <= 1 - best.transport_capacity / best.upper_bound <= widest


@pytest.mark.parametrize("task", ["variable", "fixed"])
@pytest.mark.parametrize("seed", range(4))
def test_slsqp_cannot_improve_the_split(task, seed):
    instance = Scenario(subwindows=8).sample(task, seed)
    best, links, count = solve(instance, "optimal"), links_of(instance), instance.n_devices
    gains, absorption = links.gains[best.subwindows], links.absorption[best.subwindows]
    reached = best.transport_capacity / instance.subwindow_bandwidth_hz

    def links_at(x):
        distances = best.distances_m * (x[count:] if links.variable else 1)
        return distances, spectral_efficiency(gains, absorption, links.power * x[:count], distances)

    constraints = [{"type": "ineq", "fun": lambda x: 1 - x[:count].sum()}]
    if links.variable:
        constraints.append({"type": "ineq", "fun": lambda x: links_at(x)[1] - links.demands})
    for shares, reach in (best.powers_w / links.power, 1.0), (np.full(count, 1 / count), 0.7):
        start = np.append(shares, np.full(count * links.variable, reach))
        result = minimize(
            lambda x: -np.dot(*links_at(x)) / reached,
            start,
            method="SLSQP",
            bounds=[(1e-12, 2)] * len(start),
            constraints=constraints,
            options={"ftol": 1e-12, "maxiter": 500},
        )
        assert 1 - 1e-5 <= -result.fun <= 1 + 1e-8


@pytest.mark.parametrize("task", ["variable", "fixed"])
def test_no_link_is_worth_more_than_its_prices(task):
    instance = SCENARIOS["small"].sample(task, 3)
    best, links = solve(instance, "optimal"), links_of(instance)
    prices, powers = best.prices, links.power * np.geomspace(1e-4, 1, 150)[:, None, None]
    assert (prices.subwindows >= 0).all()
    assert first_bound(instance, best) == pytest.approx(best.transport_capacity, rel=1e-3)
    for k, demand in enumerate(links.demands):
        distances = np.geomspace(0.1, 100, 150)[:, None] if links.variable else demand
        efficiencies = spectral_efficiency(links.gains, links.absorption, powers, distances)
        allowed = efficiencies >= (demand if links.variable else 0)
        capacities = instance.subwindow_bandwidth_hz * distances * efficiencies * allowed
        assert (capacities - prices.power * powers <= prices.devices[k] + prices.subwindows).all()


def test_stopping_early_reports_the_gap_and_keeps_the_bound():
    instance, best = with_a_gap()
    assert not solve(instance, "optimal", work_limit=2).converged
    for limit in range(1, 15):
        early = solve(instance, "optimal", work_limit=limit)
        check_allocation(instance, early)
        assert early.upper_bound >= best.transport_capacity
        assert early.converged == (early.gap <= 1e-9)


def test_a_loose_tolerance_is_met_without_branching():
    instance, best = with_a_gap()
    rough = solve(instance, "optimal", tolerance=0.05)
    assert rough.converged
    assert 1e-4 < rough.gap <= 0.05
    assert rough.upper_bound >= best.transport_capacity


@pytest.mark.parametrize(("equal_subwindows", "work_limit"), [(False, 30), (True, 500)])
def test_equal_devices_need_little_work(equal_subwindows, work_limit):
    rng = np.random.default_rng(1)
    for seed in range(100):
        instance = SCENARIOS["medium"].sample("fixed", seed)
        kept = rng.choice(rng.integers(0, 100, 3), 100) if equal_subwindows else slice(None)
        instance = dataclasses.replace(
            instance,
            frequencies_hz=instance.frequencies_hz[kept],
            absorption_per_m=instance.absorption_per_m[kept],
            distances_m=rng.choice(rng.uniform(1, 35, 3), 100),
        )
        assert solve(instance, "optimal", work_limit=work_limit).converged


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variable", [True, False])
def test_the_coarse_start_survives_the_extremes(variable, harsh_instance):
    instances = [harsh_instance(seed, variable, most=300) for seed in range(80)]
    large = [instance for instance in instances if instance.n_devices >= 150]
    assert len(large) > 10
    for instance in large:
        best = solve(instance, "optimal")
        check_allocation(instance, best)
        assert best.converged
        assert solve(instance, "greedy").transport_capacity <= best.upper_bound
