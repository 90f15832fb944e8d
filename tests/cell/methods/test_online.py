import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from tera_gym import SCENARIOS, Scenario, Spectrum, check_allocation
from tera_gym.baselines import make_policy, solve
from tera_gym.cell.methods.online import View
from tera_gym.cell.methods.replan import best_grant
from tera_gym.cell.problem.futures import draw_futures
from tera_gym.cell.problem.instance import links_of
from tera_gym.cell.problem.scenario import distribution_of
from tera_gym.cell.problem.splits import allocate_powers
from tera_gym.envs import TeraEnv

BASELINES = ["random", "greedy", "fixed-price", "replan"]
both_tasks = pytest.mark.parametrize("task", ["online", "fixed-online"])
both_modes = pytest.mark.parametrize("action", ["discrete", "continuous"])


def with_demands(instance, demands, **changes):
    if instance.variable_distances:
        changes["min_rates_bps"] = demands * instance.subwindow_bandwidth_hz
    else:
        changes["distances_m"] = demands
    return dataclasses.replace(instance, **changes)


@both_tasks
@both_modes
@pytest.mark.parametrize("method", [*BASELINES, "rank-rule"])
def test_later_devices_do_not_change_earlier_actions(task, action, method, play):
    env = TeraEnv(task, action=action)
    instance = SCENARIOS["small"].sample(task, 0)
    demands, policy = links_of(instance).demands, make_policy(method, env)
    expected = play(env, policy, options={"instance": with_demands(instance, demands)})[0]
    for shared, later in (1, 19), (7, 0), (7, 6):
        other = with_demands(instance, np.append(demands[:shared], np.linspace(2, 5, later)))
        play(env, policy, seed=shared)
        for each in policy, make_policy(method, env):
            actions = play(env, each, options={"instance": other})[0]
            np.testing.assert_array_equal(actions[:shared], expected[:shared])


@both_tasks
@both_modes
def test_more_planning_scores_more(task, action, play):
    env, means = TeraEnv(task, action=action), []
    for method in BASELINES:
        policy = make_policy(method, env)
        totals = [
            play(env, policy, seed=seed)[1] / solve(env.instance, "optimal").upper_bound
            for seed in range(100)
        ]
        means.append(np.mean(totals))
    assert means == sorted(means)
    assert 0.93 < means[-1] < 1


@pytest.mark.filterwarnings("error")
@both_tasks
@both_modes
@pytest.mark.parametrize("method", BASELINES)
def test_instances_outside_the_distribution_are_served(task, action, method, play, harsh_instance):
    for seed in range(15):
        instance = harsh_instance(seed, task == "online", most=6)
        size = instance.n_subwindows
        field, unit = (
            ("listed_min_rates_bps", 1e9) if task == "online" else ("listed_distances_m", 1)
        )
        roster = {field: unit * np.arange(1, size + 1)}
        scenarios = instance, Scenario(subwindows=size, shuffle=True, **roster)
        env = TeraEnv(task, scenario=scenarios[seed % 2], action=action)
        play(env, make_policy(method, env), options={"instance": instance})
        check_allocation(instance, env.allocation)


def test_greedy_shares_power_among_the_expected_devices():
    env = TeraEnv("fixed-online", action="continuous")
    observation, _ = env.reset(seed=0)
    env.step(make_policy("greedy", env)(observation))
    assert env.allocation.powers_w[0] == pytest.approx(env.instance.total_power_w / 16)


@both_tasks
def test_replan_takes_the_action_that_solving_each_future_finds(task):
    regrets = []
    for seed in range(10):
        instance = SCENARIOS["tiny"].sample(task, seed)
        demands = links_of(instance).demands[:1]
        first = with_demands(instance, demands)
        distribution = distribution_of(SCENARIOS["tiny"], instance.variable_distances)
        futures = draw_futures(distribution, demands, 4, np.random.default_rng(seed))
        budget = instance.total_power_w
        powers = budget * np.array([0.02, 0.1, 0.2, 0.3, 0.5, 0.8])
        worths = {}
        for n in range(5):
            for power in powers:
                left = {
                    "frequencies_hz": np.delete(instance.frequencies_hz, n),
                    "absorption_per_m": np.delete(instance.absorption_per_m, n),
                    "total_power_w": budget - power,
                }
                later = [
                    solve(with_demands(instance, row[:count], **left), "optimal").transport_capacity
                    for count, row in zip(*futures, strict=True)
                ]
                own = allocate_powers(first, np.array([n]), np.array([power]))
                worths[n, power] = own.transport_capacity + np.mean(later)
        view = View(links_of(first), distribution, np.arange(5), budget, 4.0, powers)
        regrets.append(1 - worths[best_grant(view, futures, 1.0)] / max(worths.values()))
    assert np.median(regrets) == 0
    assert max(regrets) < 2e-3


def test_futures_follow_the_posterior():
    rng, seen = np.random.default_rng(0), np.array([6.0, 11.0])
    futures = draw_futures(distribution_of(SCENARIOS["small"], False), seen, 9000, rng)
    assert np.bincount(futures.counts).tolist() == [0] * 10 + [1000] * 9
    # Bayes' rule on a grid: the likelihood of a distance d is 2d / R², and its mean is 2R / 3.
    radii = np.linspace(11, 35, 10_000)
    expected = np.average(2 * radii / 3, weights=radii**-4)
    assert futures.demands.mean() == pytest.approx(expected, rel=3e-3)
    late = draw_futures(distribution_of(SCENARIOS["small"], True), np.ones(18), 30, rng)
    assert np.bincount(late.counts).tolist() == [10, 10, 10]
    assert late.demands.mean() == pytest.approx(4.5, abs=0.05)


def test_futures_take_the_rest_of_a_roster():
    rng, seen = np.random.default_rng(0), np.array([4.0] * 25 + [1.0] * 5)
    futures = draw_futures(distribution_of(SCENARIOS["paper"], True), seen, 3, rng)
    for row in futures.demands:
        assert sorted(row) == [1.0] * 20 + [2.0] * 25 + [3.0] * 25
    in_order = distribution_of(Scenario(listed_distances_m=[3, 1, 2]), False)
    assert draw_futures(in_order, np.array([3.0]), 2, rng).demands.tolist() == [[1, 2], [1, 2]]


@both_tasks
@pytest.mark.parametrize(
    ("scenario", "tuned_on"),
    [
        *((name, name) for name in ("tiny", "small", "medium", "paper")),
        ({"subwindows": 30}, "small"),
        ({"base": "paper", "power_dbm": 20}, "medium"),
        (dataclasses.replace(SCENARIOS["paper"], spectrum=Spectrum([1e11, 1e12], [0, 0])), "paper"),
    ],
)
def test_the_defaults_are_what_the_tuning_script_found(task, scenario, tuned_on):
    tuned = json.loads((Path(__file__).parents[3] / "baselines" / "tune_online.json").read_text())
    env = TeraEnv(task, scenario=scenario)
    settings = {
        "fixed-price": make_policy("fixed-price", env).tuning._asdict(),
        "replan": {"future_weight": make_policy("replan", env).future_weight},
    }
    assert settings == {method: tuned[method][task][tuned_on]["settings"] for method in settings}
