import dataclasses
import math
import time
import warnings

import gymnasium
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tera_gym import SCENARIOS, Instance, Scenario, Spectrum
from tera_gym.baselines import make_policy, methods_for, solve
from tera_gym.benchmark import Comparison, built_in, compare, play, score, suite, tables
from tera_gym.cell.family import FAMILY
from tera_gym.cell.problem.task import TASKS
from tera_gym.envs import TeraEnv
from tera_gym.files import as_scenario
from tera_gym.solvers.fairness import jain_index

pytestmark = pytest.mark.filterwarnings("ignore:.*the env repaired them")

FEW = {"scenario": "tiny", "instances": 6}


def test_rows_are_what_the_solvers_give():
    report = score("greedy", "TeraIoT-Fixed-v0", **FEW)
    for row, instance in zip(report.rows, suite("fixed", **FEW), strict=True):
        allocation, best = solve(instance, "greedy"), solve(instance, "exhaustive")
        rates = allocation.rates_bps
        expected = {
            "score": allocation.transport_capacity / best.transport_capacity,
            "two_stage_score": solve(instance, "two-stage").transport_capacity
            / best.transport_capacity,
            "transport_capacity": rates @ instance.distances_m,
            "sum_rate_bps": sum(rates),
            "sum_distance_m": sum(instance.distances_m),
            "fairness": 1 / (1 + (rates.std() / rates.mean()) ** 2),
            "devices_served": instance.n_devices,
            "repaired_actions": 0,
        }
        assert {key: row[key] for key in expected} == pytest.approx(expected, rel=1e-8)
    assert report.mean_score == pytest.approx(np.mean([row["score"] for row in report.rows]))
    assert report.worst_score == min(report.scores)


def test_a_device_without_power_is_not_served():
    instance = Instance(
        frequencies_hz=[5e11, 5.1e11],
        absorption_per_m=[1, 1],
        subwindow_bandwidth_hz=1e9,
        total_power_w=1e-3,
        distances_m=[1, 60],
    )
    (row,) = score("optimal", "fixed", instance).rows
    assert (row["devices_served"], row["fairness"]) == (1, 0.5)


@pytest.mark.parametrize("task", TASKS, ids=lambda task: task.name)
def test_no_method_exceeds_the_bound_and_those_that_see_the_future_are_marked(task):
    comparison = compare(methods_for(task), task.env_id, "tiny", instances=3)
    assert all((report.scores <= 1).all() for report in comparison.values())
    assert comparison["optimal"].worst_score > 1 - (1e-3 if task.name == "noma" else 1e-8)
    online = {"greedy", "random", "fixed-price", "replan", "rank-rule"}
    fair = online if task.online else set(comparison)
    assert {name for name, report in comparison.items() if not report.sees_future} == fair


def test_an_online_method_is_played_and_not_solved():
    env = gymnasium.make("TeraIoT-FixedOnline-v0", scenario="tiny", action="continuous")
    policy, report = make_policy("greedy", env), score("greedy", "fixed-online", **FEW)
    for row, instance in zip(report.rows, suite("fixed", **FEW), strict=True):
        observation, _ = env.reset(options={"instance": instance})
        with pytest.warns(UserWarning, match="still the old one"):
            rewards = [env.step(policy(observation))[1] for _ in range(instance.n_devices)]
        assert row["transport_capacity"] == pytest.approx(1e12 * sum(rewards))
    assert report.mean_score != score("greedy", "fixed", **FEW).mean_score


def test_a_method_is_rounded_to_the_power_grid_only_if_asked():
    assert 0.9 < score("optimal", "fixed", action="discrete", **FEW).mean_score < 1 - 1e-7
    assert score("optimal", "fixed", **FEW).mean_score > 1 - 1e-8


def test_a_methods_record_names_the_actions_that_it_played():
    comparison = compare(["greedy", "two-stage"], "online", "tiny", instances=1)
    assert [report.policy["action"] for report in comparison.values()] == ["continuous", "exact"]
    assert score("greedy", **FEW).policy["action"] == "exact"


def test_a_callable_in_another_action_mode_is_warned_about():
    def first_free(observation):
        return observation[TeraEnv(scenario="tiny").layout.free].argmax()

    with pytest.warns(UserWarning, match="repaired them.*give action="):
        wrong = score(first_free, **FEW)
    assert "repaired" in " ".join(tables.footnotes(Comparison([wrong])))
    with warnings.catch_warnings(action="error"):
        assert score(first_free, action="subwindow", **FEW).mean_score > wrong.mean_score


@pytest.mark.parametrize(("mode", "action"), [("discrete", 8), ("continuous", [0.1, 0.2, 0.0])])
def test_an_action_may_come_as_a_batch_of_one(mode, action):
    alone, batched = (
        score(lambda _, given=given: given, action=mode, **FEW).scores.tolist()
        for given in (np.array(action), np.array([action]))
    )
    assert alone == batched


def test_a_bound_that_a_policy_beats_is_never_published(monkeypatch):
    scoring = dataclasses.replace(FAMILY.scoring, bound=lambda instance: 1.0)
    monkeypatch.setitem(vars(FAMILY), "scoring", scoring)
    with pytest.raises(RuntimeError, match="its bound is wrong"):
        score("greedy", scenario=Scenario(subwindows=3, power_dbm=17), instances=1)


def test_options_reach_the_method():
    by_keyword = score("random", seed=3, **FEW), score("random:seed=5", **FEW)
    for instance, first, second in zip(suite(**FEW), *(r.rows for r in by_keyword), strict=True):
        assert (
            first["transport_capacity"]
            == solve(instance, "random", seed=first["seed"]).transport_capacity
        )
        assert second["transport_capacity"] == solve(instance, "random", seed=5).transport_capacity
    assert by_keyword[0].mean_score != score("random", seed=4, **FEW).mean_score
    assert score("replan", "online", samples=2, **FEW).policy["options"] == {"samples": 2}


def test_a_callable_is_called_once_per_step_and_its_repairs_are_counted():
    calls = []
    report = score(lambda observation: calls.append(observation) or 7, **FEW)
    devices = report.column("n_devices")
    assert len(calls) == devices.sum()
    assert report.column("repaired_actions").tolist() == (devices - 1).tolist()


def test_a_callable_gets_the_modes_that_it_asks_for():
    def first_free(observation):
        return observation["action_mask"].argmax()

    report = score(first_free, action="subwindow", observation="dict", **FEW)
    assert report.name == "first_free"
    assert not report.column("repaired_actions").any()


def test_an_env_is_played_through_its_wrappers():
    bare = gymnasium.make("TeraIoT-Fixed-v0", scenario="tiny")
    env = gymnasium.wrappers.TransformAction(bare, lambda text: int(text), gymnasium.spaces.Text(3))
    assert (
        score(lambda _: "7", env, instances=6).scores.tolist()
        == score(lambda _: 7, "fixed", **FEW).scores.tolist()
    )


def test_a_wrapper_that_drops_the_instance_is_refused():
    class Forgetful(gymnasium.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=seed)

    with pytest.raises(ValueError, match="pass on reset's options"):
        score(lambda _: 7, Forgetful(TeraEnv(scenario="tiny")))


def test_a_bound_of_zero_gives_no_score():
    dead = Instance(
        frequencies_hz=[5e11],
        absorption_per_m=[100],
        subwindow_bandwidth_hz=1e9,
        total_power_w=1,
        distances_m=[1000],
    )
    with pytest.raises(ValueError, match="bound is 0 on 1 of 1 instances"):
        score("greedy", "fixed", dead)


def test_an_infeasible_allocation_is_refused(monkeypatch):
    def overspending(instance, method):
        return solve(
            dataclasses.replace(instance, total_power_w=2 * instance.total_power_w), method
        )

    monkeypatch.setattr(built_in, "solve", overspending)
    with pytest.raises(ValueError, match="of a budget of"):
        score("greedy", **FEW)


def test_each_bound_is_computed_once(monkeypatch):
    solved = []
    monkeypatch.setattr(
        built_in, "solve", lambda i, method: solved.append((method, i)) or solve(i, method)
    )
    scenario = Scenario(subwindows=4, power_dbm=(21, 22))
    compare(["optimal", "greedy", "sum-rate"], "fixed", scenario, instances=8)
    score("greedy", "fixed", scenario, instances=8)
    last = suite("fixed", scenario, instances=8)[-1]  # the first is played twice, to warm up
    assert sorted(m for m, i in solved if i == last) == [
        "greedy",
        "greedy",
        "optimal",
        "sum-rate",
        "two-stage",
    ]


def test_decision_time_is_the_policys_alone(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(play, "clock", lambda: clock[0])

    def spend(seconds, result):
        clock[0] += seconds
        return result

    env = gymnasium.wrappers.TransformReward(TeraEnv(scenario="tiny"), lambda r: spend(100, r))
    report = score(lambda _: spend(1, 7), env, instances=3)
    assert report.column("decision_time_s").tolist() == report.column("n_devices").tolist()


def test_decision_time_leaves_out_compiling():
    start = time.perf_counter()
    _, seconds = play.timed(numba.njit(lambda x: x[0] + 1), np.ones(3))
    assert 0 <= seconds < (time.perf_counter() - start) / 2


@pytest.mark.parametrize("subwindows", [1, 4])
def test_the_settings_remake_the_suite(subwindows):
    table = Spectrum(np.linspace(4e11, 7e11, 999), np.random.default_rng(0).random(999))
    scenario = Scenario(subwindows=subwindows, spectrum=table)
    stored = score("greedy", scenario=scenario, instances=2).settings["scenario_definition"]
    assert len(stored["spectrum"]["frequencies_hz"]) == subwindows + 2
    assert suite(scenario=as_scenario(stored)) == suite(scenario=scenario)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=9), st.sampled_from([1e-300, 1, 1e200]))
def test_jains_index_lies_between_its_extremes_at_any_scale(rates, scale):
    assert 1 / len(rates) - 1e-12 <= jain_index(scale * np.array(rates)) <= 1 + 1e-12


@pytest.mark.parametrize(
    ("policy", "keywords", "message"),
    [
        ("gredy", {}, "Did you mean 'greedy'"),
        ("sum-rate", {}, "needs fixed distances"),
        ("replan", {}, "needs an online task"),
        ("greedy", {"samples": 3}, "option 'samples'"),
        ("optimal:tolerance", {}, "not name=value"),
        (abs, {"instance": 3}, "Did you mean 'instances'"),
        (abs, {"vec_normalize": abs}, "for a Stable-Baselines3 model"),
        (abs, {"task": TeraEnv(scenario=SCENARIOS["small"])}, "made with another"),
        (abs, {"task": TeraEnv(scenario="tiny"), "action": "subwindow"}, "leave action out"),
        (3, {}, "policy is 3"),
        ("greedy", {"jobs": 0}, "jobs"),
        ("greedy", {"seed": -1}, "seed is -1"),
        (lambda _: math.nan, {}, "nan"),
    ],
)
def test_bad_input(policy, keywords, message):
    with pytest.raises(ValueError, match=message):
        score(policy, **FEW, **keywords)


@pytest.mark.parametrize(
    ("policies", "message"),
    [([], "number of policies is 0"), ("greedy", "give a list"), (["greedy"] * 2, "Two policies")],
)
def test_bad_lists(policies, message):
    with pytest.raises(ValueError, match=message):
        compare(policies, **FEW)
