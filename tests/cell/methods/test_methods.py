import dataclasses
import itertools
import pickle

import gymnasium
import numpy as np
import pytest

from tera_gym import SCENARIOS, Instance, Scenario, check_allocation
from tera_gym.baselines import make_policy, methods_for, solve
from tera_gym.cell.methods.table import METHODS
from tera_gym.cell.problem.splits import exact_split
from tera_gym.envs import TeraEnv

OFFLINE = [(task, method) for task in ("variable", "fixed") for method in methods_for(task)]
VARIABLE, FIXED = (SCENARIOS["tiny"].sample(task, 0) for task in ("variable", "fixed"))


def clear_air(**devices):
    return Instance(
        frequencies_hz=[5e11, 6e11, 5.5e11],
        absorption_per_m=[0, 0, 0],
        subwindow_bandwidth_hz=1e9,
        total_power_w=1.0,
        **devices,
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("task", "method"), OFFLINE)
def test_it_is_feasible_and_below_the_bound_at_the_extremes(task, method, harsh_instance):
    for seed in range(200):
        instance = harsh_instance(seed, task == "variable", 5 if method == "exhaustive" else 30)
        if method != "distance-max" or instance.min_rates_bps.min() > 0:
            allocation = solve(instance, method)
            check_allocation(instance, allocation)
            assert allocation.transport_capacity <= solve(instance, "optimal").upper_bound


@pytest.mark.parametrize(("task", "method"), OFFLINE)
def test_its_policy_returns_its_capacity(task, method, play, harsh_instance):
    for name in ["tiny"] if method == "exhaustive" else ["tiny", "small", "paper"]:
        env = TeraEnv(task, scenario=name, action="continuous")
        policy = make_policy(method, env)
        for seed in range(3):
            total = play(env, policy, seed=seed)[1]
            assert total == pytest.approx(solve(env.instance, method).transport_capacity, rel=1e-5)
    for seed in range(30):
        instance = harsh_instance(seed, task == "variable", most=5)
        if method != "distance-max" or instance.min_rates_bps.min() > 0:
            env = TeraEnv(task, scenario=instance, action="continuous")
            expected = solve(instance, method).transport_capacity
            assert play(env, make_policy(method, env))[1] == pytest.approx(expected, 1e-5, 1e-200)


@pytest.mark.parametrize("env_id", ["TeraIoT-v0", "TeraIoT-Fixed-v0"])
@pytest.mark.parametrize(("action", "loss"), [("subwindow", 1e-9), ("discrete", 2e-3)])
def test_optimal_loses_little_in_the_other_action_modes(env_id, action, loss, play):
    env = gymnasium.make(env_id, action=action, observation="dict")
    policy = make_policy("optimal", env)
    scores = [
        play(env, policy, seed=seed)[1] / solve(env.unwrapped.instance, "optimal").upper_bound
        for seed in range(30)
    ]
    assert 1 - loss <= np.mean(scores) <= 1


@pytest.mark.parametrize("task", ["online", "fixed-online"])
def test_offline_methods_replay_in_online_envs_and_are_marked(task, play):
    env = TeraEnv(task, action="continuous")
    policy = make_policy("two-stage", env)
    for seed in range(5):
        total = play(env, policy, seed=seed)[1]
        assert total == pytest.approx(solve(env.instance, "two-stage").transport_capacity, 1e-5)
    fair = {name for name in methods_for(task) if not METHODS[name].sees_future(task)}
    assert fair == {"greedy", "random", "fixed-price", "replan", "rank-rule"}


@pytest.mark.parametrize(("task", "method"), [("fixed", "random"), ("online", "fixed-price")])
def test_a_policy_is_pickled_with_its_env(task, method, play):
    env = TeraEnv(task, scenario="tiny")
    policy = make_policy(method, env, seed=3)
    expected = play(env, policy, seed=1)
    assert play(*pickle.loads(pickle.dumps((env, policy))), seed=1) == expected


def test_greedy_serves_devices_in_order_at_equal_power():
    allocation = solve(clear_air(distances_m=[1, 20]), "greedy")
    assert allocation.subwindows.tolist() == [0, 2]
    assert allocation.powers_w.tolist() == [0.5, 0.5]


def test_random_depends_on_the_seed_and_on_the_instance():
    instances = [Scenario(subwindows=4, devices=4).sample("fixed", seed) for seed in range(400)]
    allocations = [solve(instance, "random") for instance in instances]
    assert allocations[0] == solve(instances[0], "random", seed=0)
    assert allocations[0] != solve(instances[0], "random", seed=1)
    assert np.bincount([each.subwindows[0] for each in allocations]).min() > 70
    below_equal = [each.powers_w[0] < each.powers_w.mean() for each in allocations]
    assert np.mean(below_equal) == pytest.approx(0.5, abs=0.08)


def test_algorithm_1_is_exact_in_clear_air():
    allocation = solve(clear_air(min_rates_bps=[1e9]), "two-stage")
    assert allocation.converged
    assert allocation.rates_bps[0] == pytest.approx(1e9 * np.log2(1 + 3.92155), rel=1e-6)


def test_algorithm_1_reports_a_loop_that_does_not_settle():
    instance = Scenario(subwindows=100, devices=100, power_dbm=60).sample("variable", 0)
    for options in {}, {"max_inner_iterations": 3}:
        allocation = solve(instance, "two-stage", **options)
        assert not allocation.converged
        check_allocation(instance, allocation)


@pytest.mark.parametrize(
    "option",
    [{"outer_iterations": 1}, {"initial_distance_m": 0.5}, {"smoothing": 0.9}, {"tolerance": 1.0}],
)
def test_the_papers_parameters_can_be_changed(option):
    instance = SCENARIOS["medium"].sample("variable", 1)
    assert solve(instance, "two-stage", **option) != solve(instance, "two-stage")


def test_exhaustive_search_with_either_split():
    assignments = itertools.permutations(range(5), VARIABLE.n_devices)
    best = max(exact_split(VARIABLE, np.array(each)).transport_capacity for each in assignments)
    assert solve(VARIABLE, "exhaustive").transport_capacity == pytest.approx(best, rel=1e-12)
    iterated = solve(VARIABLE, "exhaustive", split="two-stage")
    check_allocation(VARIABLE, iterated)
    assert iterated.upper_bound is None
    least = solve(VARIABLE, "two-stage").transport_capacity * (1 - 1e-6)
    assert least <= iterated.transport_capacity < best * (1 - 1e-6)


@pytest.mark.parametrize(
    ("instance", "method", "options", "message"),
    [
        (VARIABLE, "two_stage", {}, "Did you mean 'two-stage'"),
        (VARIABLE, "sum-rate", {}, "'sum-rate' needs fixed distances"),
        (FIXED, "distance-max", {}, "'distance-max' needs variable distances"),
        (FIXED, "replan", {"sample": 4}, "Did you mean 'samples'"),
        (FIXED, "two-stage", {"smoothing": 0.5}, "option 'smoothing'.*leave it out"),
        (VARIABLE, "two-stage", {"smothing": 0.5}, "Did you mean 'smoothing'"),
        (VARIABLE, "two-stage", {"smoothing": 1}, "smoothing is 1"),
        (VARIABLE, "optimal", {"tolerance": float("nan")}, "tolerance is nan"),
        (VARIABLE, "optimal", {"work_limit": 0}, "work_limit is 0"),
        (VARIABLE, "random", {"seed": -1}, "seed is -1"),
        (VARIABLE, "exhaustive", {"split": "fast"}, "Unknown split 'fast'"),
        (clear_air(min_rates_bps=[1e9, 0]), "distance-max", {}, r"min_rates_bps\[1\] is 0"),
        (SCENARIOS["paper"].sample(seed=0), "exhaustive", {}, "9.3e157 assignments.*'optimal'"),
        ("small", "greedy", {}, "give a tera_gym.Instance"),
    ],
)
def test_bad_input_is_named(instance, method, options, message):
    with pytest.raises(ValueError, match=message):
        solve(instance, method, **options)


@pytest.mark.parametrize("method", ["optimal", "two-stage", "sum-rate"])
def test_a_table_too_large_for_memory_is_refused(method):
    ones = np.ones(20_000)
    instance = dataclasses.replace(
        FIXED, frequencies_hz=5e11 * ones, absorption_per_m=ones, distances_m=ones
    )
    with pytest.raises(ValueError, match=r"3\.2 GB"):
        solve(instance, method)


def test_make_policy_refuses_what_cannot_play(play):
    env = TeraEnv("variable")
    with pytest.raises(ValueError, match="needs an online task"):
        make_policy("fixed-price", env)
    with pytest.raises(ValueError, match="Did you mean 'samples'"):
        make_policy("replan", TeraEnv("online"), sample=4)
    with pytest.raises(ValueError, match="single tera-gym env"):
        make_policy("greedy", gymnasium.make("CartPole-v1"))
    policy = make_policy("greedy", env)
    with pytest.raises(ValueError, match="reset"):
        policy(None)
    play(env, policy, seed=0)
    with pytest.raises(ValueError, match="reset"):
        policy(None)
