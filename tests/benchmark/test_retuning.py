"""Retuning a rule on the user's own model."""

import dataclasses
import json

import gymnasium
import numpy as np
import pytest

from tera_gym.baselines import make_policy, solve
from tera_gym.benchmark import retune, retuning, suite
from tera_gym.benchmark.built_in import NamedMethod
from tera_gym.benchmark.search import Search, best_numbers
from tera_gym.cli import main
from tera_gym.family import as_task
from tera_gym.keys import TEST_KEYS, VALIDATION_KEYS
from tera_gym.network import SCENARIOS, line_of_sight_gains

NETWORK = "TeraIoT-Network-v0"
TINY = SCENARIOS["tiny"]
# The shipped parameters flee from a blocker, but these pass before a handover would end.
RUSH = dataclasses.replace(TINY, blocker_speed_m_s=15, blockers_per_m2=1)


def faded(rng):
    hall = TINY.sample(rng.integers(2**63))
    gains = line_of_sight_gains(hall)
    return dataclasses.replace(hall, path_gains=gains * rng.exponential(size=gains.shape))


def capacity(env, instance, method, **options):
    policy, ended = make_policy(method, env, **options), False
    observation, _ = env.reset(seed=0, options={"instance": instance})
    while not ended:
        observation, _, ended, _, info = env.step(policy(observation))
    return info["transport_capacity"]


@pytest.mark.parametrize("peak", [{"a": 3.0}, {"a": 3.0, "b": -1.0, "c": 4.5}])
def test_the_search_finds_a_peak_under_noise(peak):
    generator, before = np.random.default_rng(0), np.random.get_state()[1].copy()  # noqa: NPY002

    def returns(keys, candidates):
        errors = np.array([[each[name] - peak[name] for name in peak] for each in candidates])
        return 100 * sum(keys) - (errors**2).sum(axis=1) + generator.normal(0, 0.1, len(candidates))

    found = best_numbers(returns, range(7), dict.fromkeys(peak, (0, -5, 5)), Search(8, 45, 2))
    assert found == pytest.approx(peak, abs=0.15)
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize("action", ["exact", "priorities"])
@pytest.mark.parametrize("scenario", [TINY, faded])
def test_compiled_episodes_equal_the_envs(scenario, action):
    env = gymnasium.make(NETWORK, scenario=scenario, action=action)
    rule, candidates = make_policy("index", env, risk=0.1), [{}, {"move_cost": 0, "urgency": 0}]
    for instance in suite("network", scenario, "validation", 6):
        expected = [capacity(env, instance, "index", risk=0.1, **each) for each in candidates]
        assert rule.quick_returns(instance, candidates) == pytest.approx(expected, rel=1e-9)


def test_new_numbers_are_better_on_the_test_suite_and_repeat():
    tuned = retune("index:risk=0.3", "network", RUSH, episodes=800)
    assert tuned.improved and tuned.gain.low > 0 and tuned.options["risk"] == 0.3
    assert NamedMethod(str(tuned), as_task("network")).options == tuned.options
    before, after = (
        sum(solve(each, "index", **options).transport_capacity for each in instances)
        for instances in [suite("network", RUSH)]
        for options in ({"risk": 0.3}, tuned.options)
    )
    assert after > 1.05 * before
    assert retune("index", scenario=TINY, episodes=200) == retune(
        "index", scenario=TINY, episodes=200
    )


def test_worse_numbers_are_not_returned(monkeypatch):
    monkeypatch.setattr(retuning, "best_numbers", lambda *_: {"urgency": 0, "sharpness": 0.2})
    tuned = retune("index:risk=0.3", scenario="tiny", episodes=500)
    assert tuned.gain.high < 0 and not tuned.improved
    assert (tuned.options, str(tuned)) == ({"risk": 0.3}, "index:risk=0.3")


def test_the_search_and_the_check_meet_other_validation_instances(monkeypatch):
    played, real, counts = {12: set(), 2: set()}, retuning._Rule.returns, []

    def returns(rule, key, candidates):
        played[len(candidates)].add(key)
        assert rule._quick.reader.env.action_mode == "priorities"  # as own gains are scored
        return real(rule, key, candidates)

    monkeypatch.setattr(retuning._Rule, "returns", returns)
    tuned = retune("index", scenario=faded, episodes=300, progress=lambda *at: counts.append(at))
    assert len(played[2]) == tuned.checked == 30 and not played[2] & played[12]
    assert all(VALIDATION_KEYS + 1000 <= key < TEST_KEYS for key in played[2] | played[12])
    assert counts[-1] == (300, 300)


def test_the_rule_is_tuned_under_the_wrappers():
    """If the wrapper overrides every action, no parameters can gain or lose."""
    env = gymnasium.make(NETWORK, scenario="tiny")
    env = gymnasium.wrappers.TransformAction(env, lambda action: 0 * action, env.action_space)
    assert retune("max-weight", env, episodes=100).gain == (0, 0, 0)


def test_replan_plays_the_numbers_of_its_index():
    """With one AP and no trust in its trials, it is `index`."""
    scenario = dataclasses.replace(TINY, hall_m=(8, 8))
    env, instances = gymnasium.make(NETWORK, scenario=scenario), suite("network", scenario)[:8]
    index, replan, shipped = (
        [capacity(env, instance, method, **options) for instance in instances]
        for method, options in [
            ("index", {"urgency": 0}),
            ("replan", {"trust": 0, "index_urgency": 0}),
            ("replan", {"trust": 0}),
        ]
    )
    assert index == replan != shipped


def test_replan_builds_on_a_retuned_index(monkeypatch):
    tried = []

    def returns(rule, key, candidates):
        tried.extend(candidates)
        return [1 + len(each) for each in candidates]

    monkeypatch.setattr(retuning._Rule, "returns", returns)
    tuned = retune("replan", scenario="tiny", builds_on="index:urgency=0.5", episodes=100)
    assert {each.get("index_urgency") for each in tried if each} == {0.5}
    assert tuned.options["index_urgency"] == 0.5 and "trust" in tuned.options


@pytest.mark.parametrize(
    ("method", "number"), [("fixed-price", "max_shares"), ("replan", "future_weight")]
)
def test_the_cells_online_rules_are_tuned_too(method, number, monkeypatch):
    real, found = retuning.best_numbers, {}
    monkeypatch.setattr(retuning, "best_numbers", lambda *a: found.update(real(*a)) or found)
    tuned = retune(f"{method}:samples=2", "online", "tiny", episodes=100)
    assert number in found and tuned.options == {"samples": 2} | (found if tuned.improved else {})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "hindsight"}, "no parameters to tune"),
        ({"method": "idnex"}, "index"),
        ({"method": print}, "name of a rule"),
        ({"scenario": TINY.sample(0)}, "instances that are not scored"),
        ({"scenario": [TINY.sample(0), TINY.sample(1)]}, "instances that are not scored"),
        ({"episodes": 80}, "too small"),
        ({"seconds": -1}, "seconds"),
        ({"builds_on": "index:risk=0.2"}, "does not build on"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no validation split")
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        retune(**{"method": "index", "scenario": "tiny"} | arguments)


def test_the_command_writes_a_file_that_the_others_take(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(retuning, "best_numbers", lambda *_: {})
    tuning = ["tune", "--scenario", "tiny", "--method", "index:urgency=0", "--episodes", "200"]
    assert main([*tuning, "--out", "calm.txt"]) == 0
    assert capsys.readouterr().out == "index:urgency=0\n"
    scoring = ["benchmark", "--task", "network", "--scenario", "tiny", "--instances", "2"]
    assert main([*scoring, "--methods", "calm.txt", "--json"]) == 0
    (report,) = json.loads(capsys.readouterr().out)["reports"]
    assert (report["name"], report["policy"]["options"]) == ("calm", {"urgency": 0})
    assert main([*tuning, "--out", "calm.json"]) == 1
