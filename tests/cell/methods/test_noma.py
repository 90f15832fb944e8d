"""Pairs: the model, the optimum and the baselines, against formulas that are written out here."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from tera_gym import SCENARIOS, Allocation, Instance, Scenario, check_allocation
from tera_gym.baselines import methods_for, solve
from tera_gym.benchmark import suite
from tera_gym.cell.problem.splits import exact_split
from tera_gym.files import from_dict, to_dict

TINY = SCENARIOS["tiny"].sample("noma", 0)


def noise_over_gain(instance, subwindows, distances):
    noise_w = 10 ** (-168 / 10 - 3) * instance.subwindow_bandwidth_hz
    spreading = (299_792_458 / (4 * np.pi * instance.frequencies_hz[subwindows] * distances)) ** 2
    loss = np.exp(np.minimum(instance.absorption_per_m[subwindows] * distances, 600))
    return noise_w * loss / (1000 * spreading)


def rates_bps(instance, subwindows, powers):
    distances, subwindows = instance.distances_m, np.asarray(subwindows)
    order = np.argsort(np.argsort(distances, kind="stable"))
    hears = (subwindows[:, None] == subwindows) & (order[:, None] > order)
    sinr = powers / (noise_over_gain(instance, subwindows, distances) + hears @ powers)
    return instance.subwindow_bandwidth_hz * np.log1p(sinr) / np.log(2)


def capacity(instance, method):
    return solve(instance, method).transport_capacity


@pytest.fixture(scope="module")
def harsh_pairs(harsh_instance):
    """Up to four subwindows of one harsh instance, with up to twice as many devices of others."""

    def draw(seed):
        instance, *others = (harsh_instance(seed + k, False, most=4) for k in (0, 1000, 2000))
        distances = np.concatenate([each.distances_m for each in [instance, *others]])
        kept = distances[: 2 * instance.n_subwindows - seed % 2]
        return dataclasses.replace(instance, distances_m=kept, devices_per_subwindow=2)

    return draw


def test_the_reference_values(reference, external_data):
    names = "data_frequency.txt", "data_AbsCoe.txt"
    table = [np.loadtxt(external_data / "terasim" / name).ravel() for name in names]
    for row in reference("noma"):
        band, count = Scenario(subwindows=int(row["subwindows"])), int(row["devices"])
        instance = Instance(
            frequencies_hz=band.frequencies_hz,
            absorption_per_m=np.interp(band.frequencies_hz, *table),
            subwindow_bandwidth_hz=band.subwindow_bandwidth_hz,
            total_power_w=10 ** (float(row["power_dbm"]) / 10 - 3),
            distances_m=float(row["radius_m"]) * np.sqrt((np.arange(count) + 0.5) / count),
            devices_per_subwindow=2,
        )
        reached = [capacity(instance, method) for method in ("near-far", "exhaustive", "optimal")]
        expected = [float(row[key]) for key in ("near_far", "exhaustive", "exhaustive")]
        assert reached == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_general_solver_finds_the_same_powers(seed):
    instance = SCENARIOS["tiny"].sample("noma", seed)
    ours, count = solve(instance, "near-far"), instance.n_devices

    def loss(shares):
        rates = rates_bps(instance, ours.subwindows, shares * instance.total_power_w)
        return -rates @ instance.distances_m / ours.transport_capacity

    budget = {"type": "eq", "fun": lambda shares: shares.sum() - 1}
    start, bounds = np.full(count, 1 / count), [(0, 1)] * count
    found = minimize(loss, start, method="SLSQP", bounds=bounds, constraints=budget, tol=1e-13)
    assert 1 - 1e-5 < -found.fun < 1 + 1e-9


def test_every_method_is_feasible_and_optimal_matches_brute_force(harsh_pairs):
    for instance in map(harsh_pairs, range(80)):
        solved = {method: solve(instance, method) for method in methods_for("noma")}
        best, highest = solved["optimal"], solved["exhaustive"].transport_capacity
        assert highest * 0.998 - 1e-100 <= best.transport_capacity
        assert highest <= best.upper_bound
        for allocation in solved.values():
            check_allocation(instance, allocation)
            expected = rates_bps(instance, allocation.subwindows, allocation.powers_w)
            assert allocation.rates_bps == pytest.approx(expected, rel=1e-9, abs=1e-100)
            assert allocation.transport_capacity <= highest * (1 + 1e-9) + 1e-100


def test_exhaustive_and_oma_are_the_best_of_their_assignments():
    instance = Scenario(subwindows=3, devices=5, devices_per_subwindow=2).sample("noma", 1)
    paired = [
        exact_split(instance, np.array(seats) // 2).transport_capacity
        for seats in itertools.permutations(range(6), 5)
    ]
    alone = [
        capacity(
            dataclasses.replace(instance, distances_m=d, devices_per_subwindow=1), "exhaustive"
        )
        for d in itertools.combinations(instance.distances_m, 3)
    ]
    assert capacity(instance, "exhaustive") == pytest.approx(max(paired))
    assert capacity(instance, "oma") == pytest.approx(max(alone))
    assert max(alone) < max(paired)


def test_the_bound_is_tight_at_twenty_subwindows():
    gaps = [solve(each, "optimal").gap for each in suite("noma", "small", "validation", 12)]
    assert np.mean(gaps) < 1e-4


def test_the_prices_prove_the_bound():
    """No pair, at any powers of a fine grid, is worth more than its prices."""
    best, distances = solve(TINY, "optimal"), TINY.distances_m
    prices, grid = best.prices, TINY.total_power_w * np.append(0, np.logspace(-5, 0, 80))
    total = prices.power * TINY.total_power_w + prices.subwindows.sum() + prices.devices.sum()
    assert total == pytest.approx(best.upper_bound, rel=1e-12)
    near_w, far_w, slack = *np.meshgrid(grid, grid), []
    for n, pair in itertools.product(range(5), itertools.combinations(np.argsort(distances), 2)):
        pair = list(pair)
        (near_m, far_m), (near_z, far_z) = (
            distances[pair],
            noise_over_gain(TINY, n, distances[pair]),
        )
        worth = near_m * np.log2(1 + near_w / near_z) + far_m * np.log2(
            1 + far_w / (far_z + near_w)
        )
        surplus = TINY.subwindow_bandwidth_hz * worth - prices.power * (near_w + far_w)
        slack.append(prices.subwindows[n] + prices.devices[pair].sum() - surplus.max())
    assert 0 <= min(slack) < 1e-3 * best.upper_bound


def test_with_no_more_devices_than_subwindows_two_stage_is_the_papers():
    alone = SCENARIOS["small"].sample("fixed", 2)
    shared = dataclasses.replace(alone, devices_per_subwindow=2)
    assert capacity(shared, "two-stage") == pytest.approx(capacity(alone, "two-stage"))


def test_the_check_knows_interference_ties_and_the_limit_of_two():
    instance = dataclasses.replace(TINY, distances_m=[7, 7, 3])
    powers = np.full(3, instance.total_power_w / 3)

    def check(subwindows, rates):
        fields = {"powers_w": powers, "distances_m": [7, 7, 3], "rates_bps": rates}
        check_allocation(instance, Allocation(subwindows=subwindows, **fields))

    rates = rates_bps(instance, [0, 0, 1], powers)
    assert rates[0] > rates[1]
    check([0, 0, 1], rates)
    with pytest.raises(ValueError, match="device 1 is said to get"):
        check([0, 0, 1], rates[[0, 0, 2]])
    with pytest.raises(ValueError, match=r"feasible: subwindow 0 is shared by 3 devices\.$"):
        check([0, 0, 0], rates)


def test_only_a_document_that_uses_noma_mentions_it():
    scenario = Scenario(devices=30, devices_per_subwindow=2)
    for record in TINY, scenario:
        assert to_dict(record)["devices_per_subwindow"] == 2
        assert from_dict(to_dict(record)) == record
    for record in SCENARIOS["tiny"], SCENARIOS["tiny"].sample("fixed", 0):
        assert "devices_per_subwindow" not in to_dict(record)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dataclasses.replace(TINY, distances_m=[1] * 11), "K > 2N.*at least 6 subwindows"),
        (lambda: dataclasses.replace(TINY, devices_per_subwindow=1), "K > N.*--task noma"),
        (lambda: dataclasses.replace(TINY, devices_per_subwindow=3), "devices_per_subwindow is 3"),
        (lambda: dataclasses.replace(TINY, distances_m=None, min_rates_bps=[1]), "fixed distances"),
        (lambda: Scenario(devices=41, devices_per_subwindow=2), "K > 2N"),
        (lambda: Scenario(listed_min_rates_bps=[1], devices_per_subwindow=2), "fixed distances"),
        (lambda: Scenario(devices_per_subwindow=2).sample("fixed"), "use the task noma"),
        (lambda: suite("fixed", TINY), "use the task noma"),
        (lambda: suite("noma", SCENARIOS["tiny"].sample("fixed")), "use the task fixed"),
        (lambda: solve(TINY, "sum-rate"), "one device per subwindow.*near-far"),
        (lambda: solve(TINY, "replan"), "one device per subwindow"),
        (lambda: solve(SCENARIOS["tiny"].sample("fixed"), "near-far"), "needs NOMA"),
        (lambda: solve(SCENARIOS["small"].sample("noma"), "exhaustive"), "use 'optimal'"),
        (lambda: solve(Scenario(subwindows=300).sample("noma"), "optimal"), "GB or more"),
    ],
)
def test_what_cannot_be_paired_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_rounding_does_not_decide_two_stages_pairs():
    for seed in range(40):
        instance = SCENARIOS["small"].sample("noma", seed)
        nudged = dataclasses.replace(instance, total_power_w=instance.total_power_w * (1 + 1e-13))
        first, second = (solve(each, "two-stage").transport_capacity for each in (instance, nudged))
        assert first == pytest.approx(second, rel=1e-9), seed
