"""The network's scores are what a plain loop over its envs gives."""

import copy
import dataclasses
import json

import gymnasium
import numpy as np
import pytest

from tera_gym.baselines import make_policy
from tera_gym.benchmark import Comparison, compare, measuring, score, suite, tables
from tera_gym.benchmark.journal import Journal
from tera_gym.cli import main
from tera_gym.network import parallel_env
from tera_gym.network.bound.stored import stored_bound
from tera_gym.network.envs import NetworkEnv

FEW = {"scenario": "tiny", "instances": 3}

pytestmark = pytest.mark.filterwarnings("error:The score of")


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def last_infos(env, policy):
    infos = []
    for instance in suite("network", **FEW):
        observation, _ = env.reset(options={"instance": instance})
        for _ in range(instance.n_slots):
            observation, _, _, _, info = env.step(policy(observation))
        infos.append(info.get("ap_0", info))
    return infos


def played(env, policy):
    capacities = [info["transport_capacity"] for info in last_infos(env, policy)]
    assert all(capacities)
    return pytest.approx(capacities, rel=1e-9)


def capacities(*arguments, **keywords):
    return score(*arguments, **FEW, **keywords).column("transport_capacity").tolist()


def test_rows_are_what_the_env_reports():
    env = NetworkEnv(scenario="tiny", action="exact")
    infos = last_infos(env, make_policy("earliest-deadline", env))
    references = last_infos(env, make_policy("index", env))
    report = score("earliest-deadline", "TeraIoT-Network-v0", **FEW)
    for row, info, reference, instance in zip(
        report.rows, infos, references, suite("network", **FEW), strict=True
    ):
        expected = {key: info[key] for key in info.keys() - {"action_mask", "repaired"}}
        expected["score"] = info["transport_capacity"] / stored_bound(instance)
        expected["index_score"] = reference["transport_capacity"] / stored_bound(instance)
        assert {key: row[key] for key in expected} == pytest.approx(expected)
    assert not report.sees_future


def test_fairness_is_of_the_shares_that_devices_got():
    (instance,) = suite("network", "tiny", instances=1)
    two_of_three = dataclasses.replace(
        instance,
        request_devices=[0, 1, 2],
        request_arrivals=[0, 8, 0],
        request_deadlines=[8, 20, 8],
        request_bits=[1e3, 1e5, 1e15],
    )
    (row,) = score("round-robin", "network", two_of_three).rows
    assert (row["requests_missed"], row["fairness"]) == (1, pytest.approx(2 / 3))


def test_an_instance_on_which_nothing_can_be_completed_has_no_score():
    (instance,) = suite("network", "tiny", instances=1)
    hopeless = dataclasses.replace(instance, request_bits=1e4 * instance.request_bits)
    with pytest.raises(ValueError, match="bound is 0 on 1 of 1 instances"):
        compare(["index"], "network", hopeless)


@pytest.mark.parametrize("action", ["priorities", "discrete", "exact"])
def test_a_callable_plays_in_the_modes_of_the_env_that_it_reads(action):
    env = gymnasium.make("TeraIoT-Network-v0", scenario="tiny", action=action)
    report = score(make_policy("index", env), "network", **FEW)
    assert report.column("transport_capacity").tolist() == played(env, make_policy("index", env))
    assert not report.sees_future


@pytest.mark.parametrize(
    ("look", "marked"),
    [
        (lambda env: env.instance, True),
        (copy.deepcopy, True),
        (lambda env: (env.view, env.scenario, env.action_masks()), False),
        (lambda env: env.fork(0).instance, False),
    ],
)
def test_seeing_the_future_is_marked(look, marked):
    env = NetworkEnv(scenario="tiny")
    stay = np.zeros(env.action_space.shape, np.float32)
    report = score(lambda _: [look(env), stay][1], "network", "tiny", instances=1)
    assert report.sees_future == marked


def test_the_tables_and_the_files(tmp_path, capsys):
    methods = ["index", "max-weight", "earliest-deadline"]
    options = ["--task=network", "--scenario=tiny", "--instances=3", "--out", tmp_path]
    assert main(["benchmark", "--methods", ",".join(methods), *options]) == 0
    assert "beating them shows little: max-weight." in capsys.readouterr().out
    stored = Comparison.load(tmp_path / "results.json")
    blind = stored["max-weight"]
    assert blind.difference() == blind.difference(stored["index"])
    assert blind.summary()["difference_to_index"] == blind.difference().mean
    headers, rows = tables.measure_table(stored)
    shown = dict(zip(headers, next(row for row in rows if row[0] == "max-weight"), strict=True))
    missed = blind.column("requests_missed").sum() / blind.column("n_requests").sum()
    assert float(shown["Missed\nrequests (%)"]) == pytest.approx(100 * missed, 1e-3)
    per_slot_s = blind.column("decision_time_s").mean() / 24
    assert float(shown["Time per\nslot (µs)"]) == pytest.approx(1e6 * per_slot_s, 1e-3)


def test_a_journal_resumes_bounds_too(tmp_path, monkeypatch):
    monkeypatch.setattr(measuring, "_remembered", {})
    first = compare(["index", "random"], "network", journal=tmp_path, **FEW)
    journal = Journal(tmp_path)
    assert compare(["index", "random"], "network", journal=journal, **FEW) == first
    assert journal.reused == 9


def by_load(team):
    """A rule for one agent that depends on its observation and on its name."""
    size = team.action_space("ap_0").shape

    def policy(observation, agent):
        return np.resize(np.sin(9 * observation[-30:] + int(agent[-1])), size).astype("f") / 3

    return policy


def test_a_policy_for_each_agent():
    pytest.importorskip("pettingzoo")
    team = parallel_env("tiny")
    policy = by_load(team)
    expected = played(team, lambda seen: {a: policy(o, a) for a, o in seen.items()})
    each = {a: lambda observation, a=a: policy(observation, a) for a in team.possible_agents}
    assert capacities(policy, team) == capacities(each, "network") == expected
    assert not score(policy, team, instances=1).sees_future
    assert score(lambda o: [team.instance, policy(o, "0")][1], team, instances=1).sees_future
    with pytest.raises(ValueError, match="no policy for ap_1"):
        score({"ap_0": policy}, "network", **FEW)
    with pytest.raises(ValueError, match="a policy for each agent"):
        score(each, "fixed", **FEW)


def test_a_team_plays_through_its_wrappers():
    team = pytest.importorskip("supersuit").frame_stack_v2(parallel_env("tiny"), 2)

    def policy(observation):
        older = observation[: len(observation) // 2]
        return by_load(team)(older, "0")

    scored = capacities(policy, team)
    assert scored == played(team, lambda seen: {a: policy(o) for a, o in seen.items()})


def saved_and_scored(model, folder, capsys):
    model.save(folder / "model.zip")
    options = ["--task=network", "--scenario=tiny", "--instances=3", "--json"]
    assert main(["benchmark", *options, "--methods", folder]) == 0
    (report,) = json.loads(capsys.readouterr().out)["reports"]
    return [row["transport_capacity"] for row in report["rows"]]


def test_a_model_from_memory_and_from_its_zip(tmp_path, capsys):
    contrib = pytest.importorskip("sb3_contrib")
    env = NetworkEnv(scenario="tiny", action="discrete")
    model = contrib.MaskablePPO("MlpPolicy", env, n_steps=16, batch_size=16, seed=1).learn(16)
    # Untrained, it would scatter subwindows and hand devices over, and might deliver nothing.
    aps, devices, subwindows = env._simulator.sizes
    bias = model.policy.action_net.bias.data.numpy()
    bias[: aps * subwindows * (devices + 1)] += np.tile(np.arange(devices + 1), aps * subwindows)
    choices = env.action_space.nvec
    bias[(np.cumsum(choices) - choices)[2 * aps * subwindows :]] += 9
    expected = played(
        env, lambda o: model.predict(o, deterministic=True, action_masks=env.action_masks())[0]
    )
    assert capacities(model) == saved_and_scored(model, tmp_path, capsys) == expected


def test_a_model_that_all_agents_share(tmp_path, capsys):
    supersuit, sb3 = pytest.importorskip("supersuit"), pytest.importorskip("stable_baselines3")
    team = parallel_env("tiny")
    envs = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env("tiny"))
    envs = supersuit.concat_vec_envs_v1(envs, 1, base_class="stable_baselines3")
    envs = sb3.common.vec_env.VecNormalize(envs)
    model = sb3.A2C("MlpPolicy", envs).learn(20)

    def act(observation):
        return model.predict(envs.normalize_obs(observation), deterministic=True)[0]

    expected = played(team, lambda seen: {a: act(o) for a, o in seen.items()})
    envs.save(tmp_path / "vecnormalize.pkl")
    assert capacities(model, "network") == saved_and_scored(model, tmp_path, capsys) == expected
    with pytest.raises(ValueError, match="trained under VecNormalize"):
        score(sb3.A2C.load(tmp_path / "model.zip"), team, instances=1)
