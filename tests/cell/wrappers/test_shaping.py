import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st

from tera_gym.baselines import make_policy, solve
from tera_gym.wrappers import RegretShaping, VectorRegretShaping

IDS = ["TeraIoT-v0", "TeraIoT-Fixed-v0", "TeraIoT-Online-v0", "TeraIoT-FixedOnline-v0"]


def rewards_of(env, policy, seed):
    observation, _ = env.reset(seed=seed)
    rewards, terminated = [], False
    while not terminated:
        observation, reward, terminated, _, _ = env.step(policy(observation))
        rewards.append(reward)
    return np.array(rewards)


@settings(max_examples=40)
@given(st.sampled_from(IDS), st.sampled_from(["discrete", "continuous"]), st.integers(0, 2**32))
def test_regrets_are_never_negative_and_add_up_to_the_bound_less_the_tc(env_id, action, seed):
    env = RegretShaping(gymnasium.make(env_id, action=action))
    env.action_space.seed(seed)
    rewards = rewards_of(env, lambda _: env.action_space.sample(), seed)
    instance = env.unwrapped.instance
    prices = solve(instance, "optimal").prices
    bound = prices.power * instance.total_power_w + prices.subwindows.sum() + prices.devices.sum()
    assert rewards.max() <= 1e-9
    assert env.unwrapped.allocation.transport_capacity - rewards.sum() * 1e12 == pytest.approx(
        bound, rel=1e-5
    )


def test_the_optimum_has_no_regret():
    env = RegretShaping(gymnasium.make("TeraIoT-v0", action="continuous"))
    np.testing.assert_allclose(rewards_of(env, make_policy("optimal", env), 0), 0, atol=1e-5)


@pytest.mark.parametrize("action", ["discrete", "subwindow"])
def test_a_relative_return_is_the_score_less_one(action):
    env = RegretShaping(gymnasium.make("TeraIoT-v0", action=action), relative=True)
    total = rewards_of(env, lambda _: 3, 0).sum()
    bound = solve(env.unwrapped.instance, "optimal").upper_bound
    assert total + 1 == pytest.approx(env.unwrapped.allocation.transport_capacity / bound, abs=1e-5)


@pytest.mark.parametrize("autoreset_mode", list(AutoresetMode))
def test_the_vector_wrapper_equals_single_ones(autoreset_mode):
    native = gymnasium.make_vec(
        "TeraIoT-Fixed-v0", 3, scenario="tiny", autoreset_mode=autoreset_mode
    )
    envs = (
        VectorRegretShaping(native),
        gymnasium.make_vec(
            "TeraIoT-Fixed-v0",
            3,
            "sync",
            {"autoreset_mode": autoreset_mode},
            [RegretShaping],
            scenario="tiny",
        ),
    )
    for env in envs:
        env.reset(seed=1)
    for actions in np.random.default_rng(0).integers(80, size=(25, 3)):
        (_, ours, ended, _, _), (_, theirs, *_) = (env.step(actions) for env in envs)
        np.testing.assert_array_equal(ours, theirs)
        for env in envs if autoreset_mode is AutoresetMode.DISABLED and ended.any() else ():
            env.reset(options={"reset_mask": ended})


def test_another_env_is_refused():
    with pytest.raises(ValueError, match="a tera-gym env"):
        RegretShaping(gymnasium.make("CartPole-v1"))
