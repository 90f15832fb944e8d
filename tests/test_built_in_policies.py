"""Our rules and agents are safe to call in any way, and decide from what they are given."""

import contextlib
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces, wrappers
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tera_gym.baselines import make_policy, methods_for, solve
from tera_gym.benchmark import score, suite
from tera_gym.methods import method_named
from tera_gym.network import check_schedule
from tera_gym.network.methods.sound_view import sound_view

NETWORK, CELL = "TeraIoT-Network-v0", "TeraIoT-Online-v0"
RULES = [
    (env_id, name)
    for env_id in (NETWORK, CELL)
    for name in methods_for(env_id)
    if method_named(name, env_id).has_policy(env_id)
]
AGENTS = [(env_id, "agent") for env_id in (NETWORK, CELL, "TeraIoT-Fixed-v0")]


def make(env_id=NETWORK, scenario="tiny", **modes):
    return gymnasium.make(env_id, scenario=scenario, **modes)


def policy_for(name, env):
    if name == "agent":
        return pytest.importorskip("tera_gym.agents", exc_type=ImportError).load_policy(env)
    return make_policy(name, env)


def actions_of(env, policy, seed=0):
    (observation, _), ended, actions = env.reset(seed=seed), False, []
    while not ended:
        actions.append(policy(observation))
        assert actions[-1] in env.action_space
        observation, _, ended, _, _ = env.step(actions[-1])
    return np.array(actions).tolist()


@pytest.mark.parametrize(("env_id", "name"), RULES + AGENTS)
def test_asking_twice_or_having_met_another_episode_changes_nothing(env_id, name):
    env = make(env_id)
    expected, policy = actions_of(env, policy_for(name, env)), policy_for(name, env)
    policy(env.reset(seed=1)[0])
    assert actions_of(env, lambda seen: [policy(seen), policy(seen)][1]) == expected


@pytest.mark.parametrize(("env_id", "name"), RULES + AGENTS)
def test_any_observation_gets_a_valid_action(env_id, name):
    generator, odd = np.random.default_rng(0), np.float32([-1, 0, 1, np.nan, 1e-30, 1 - 1e-7])

    def spoiled(observation):
        wild = generator.choice([*odd, *generator.uniform(-1, 1, 6)], observation.shape)
        share = generator.choice([0.05, 0.5, 1])
        return np.where(generator.random(observation.shape) < share, wild, observation).astype("f")

    env = wrappers.TransformObservation(make(env_id), spoiled, None)
    policy = policy_for(name, env)
    with warnings.catch_warnings(action="error", category=UserWarning):
        for seed in range(4):
            actions_of(env, policy, seed)


LAYOUT = make().unwrapped.layout


@settings(max_examples=30)
@given(arrays(np.float32, LAYOUT.size, elements=st.floats(-2, 2, width=32)))
def test_a_sound_view_could_be_an_envs(flat):
    view = sound_view(LAYOUT, flat)
    assert all(np.isfinite(part.view(np.float32)).all() for part in view)
    assert (np.sort(view.links["own"]) == [0, 1]).all()
    assert np.isin(view.devices["waiting"], (0, 1)).all()
    assert ((view.devices["slots_left"] >= 1) == view.devices["waiting"]).all()
    assert (view.links["distance_m"] > 0).all()


def test_an_envs_own_view_is_sound_already():
    env = make(scenario="small").unwrapped
    policy, (observation, _) = make_policy("index", env), env.reset(seed=0)
    for _ in range(40):
        for ours, true in zip(sound_view(env.layout, observation), env.view, strict=True):
            np.testing.assert_allclose(ours.view("f"), true.view("f"), rtol=2e-3)
        observation = env.step(policy(observation))[0]


@pytest.mark.parametrize("name", ["index", "round-robin", "agent"])
def test_a_policy_plays_the_observations_of_another_env(name):
    env = make(action="priorities")
    expected = actions_of(env, policy_for(name, env))
    np.testing.assert_allclose(actions_of(env, policy_for(name, make())), expected, atol=1e-3)


@pytest.mark.parametrize(("env_id", "name"), [(NETWORK, "replan"), (CELL, "greedy"), *AGENTS])
def test_another_size_is_refused_or_followed(env_id, name):
    policy, other = policy_for(name, make(env_id)), make(env_id, "small")
    with pytest.raises(ValueError, match="was made for one env with"):
        policy(other.reset(seed=0)[0])
    with pytest.raises(ValueError, match="call reset"):
        policy(None)
    assert score(lambda seen: policy(seen), other, instances=1).mean_score > 0.6


def test_a_rule_refuses_a_batch():
    observations, _ = gymnasium.make_vec(NETWORK, 3, scenario="tiny").reset(seed=0)
    with pytest.raises(ValueError, match=r"shape \(3, "):
        make_policy("index", make())(observations)


def test_a_teacher_works_where_nothing_can_be_decoded():
    env = make()
    expected = actions_of(env, make_policy("index", env))
    for change, size in (lambda seen: seen[:5], 5), (lambda seen: np.exp(3 * seen), LAYOUT.size):
        hidden = wrappers.TransformObservation(make(), change, spaces.Box(-99, 99, (size,)))
        with pytest.warns(UserWarning, match="cannot be decoded"):
            assert actions_of(hidden, make_policy("index", hidden)) == expected


def batches(env_id):
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    from tera_gym.agents import make_vec_env

    def native(**keywords):
        return gymnasium.make_vec(env_id, 2, scenario="tiny", **keywords)

    def each(wrap):
        return [lambda: wrap(make(env_id))] * 2

    yield native(observation="dict")
    yield wrappers.vector.RescaleObservation(native(), np.float32(0), np.float32(1))
    yield wrappers.vector.NormalizeObservation(native())
    yield gymnasium.vector.SyncVectorEnv(each(lambda env: wrappers.FrameStackObservation(env, 2)))
    yield vec_env.VecFrameStack(vec_env.DummyVecEnv(each(wrappers.NormalizeObservation)), 2)
    yield vec_env.VecNormalize(make_vec_env(env_id, 2, scenario="tiny"), clip_obs=1)


@pytest.mark.parametrize("env_id", [NETWORK, CELL])
def test_an_agent_plays_the_batches_of_any_library(env_id):
    env = make(env_id)
    expected = [actions_of(env, policy_for("agent", env), seed)[:3] for seed in (0, 1)]
    for envs in batches(env_id):
        policy, actions = policy_for("agent", envs), []
        if isinstance(envs, gymnasium.vector.VectorEnv):
            observations, _ = envs.reset(seed=0)
        else:
            envs.seed(0)
            observations = envs.reset()
        for _ in range(3):
            actions.append(policy(observations))
            observations = envs.step(actions[-1])[0]
        np.testing.assert_allclose(np.swapaxes(actions, 0, 1), expected, atol=1e-3, err_msg=envs)


def test_solve_plays_an_online_method():
    (instance,) = suite("network", "tiny", instances=1)
    (row,) = score("index", "network", instance, move_cost=0.1).rows
    solved = solve(instance, "index", move_cost=0.1)
    assert check_schedule(instance, solved) == pytest.approx(row["transport_capacity"])
    (instance,) = suite("online", "tiny", instances=1)
    (row,) = score("fixed-price", "online", instance, seed=0, samples=3).rows
    solved = solve(instance, "fixed-price", seed=row["seed"], samples=3)
    assert solved.transport_capacity == pytest.approx(row["transport_capacity"])


def test_scaling_in_other_processes_is_pointed_out():
    def scaled():
        return wrappers.RescaleObservation(make(), np.float32(0), np.float32(1))

    envs = gymnasium.vector.AsyncVectorEnv([scaled])
    with contextlib.closing(envs), pytest.warns(UserWarning, match="the agent cannot undo"):
        policy_for("agent", envs)
