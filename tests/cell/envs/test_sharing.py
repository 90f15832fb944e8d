"""What only the NOMA env does. The other files here cover it as one of the cell's envs."""

import dataclasses

import gymnasium
import numpy as np
import pytest

from tera_gym import SCENARIOS, check_allocation
from tera_gym.baselines import make_policy, solve
from tera_gym.wrappers import RegretShaping

ID = "TeraIoT-Noma-v0"
# The second device is the nearer, and at this power the pair's best split gives both some.
THREE = dataclasses.replace(
    SCENARIOS["tiny"].sample("noma", 0), distances_m=[15, 5, 10], total_power_w=9
)


def play(env, policy, **reset):
    observation, _ = env.reset(**reset)
    rewards, over = [], False
    while not over:
        observation, reward, over, _, _ = env.step(policy(observation))
        assert env.observation_space.contains(observation)
        rewards.append(reward)
    return np.array(rewards)


def test_the_spaces_never_change():
    shapes = [gymnasium.make(ID, scenario=s).observation_space.shape for s in ("tiny", "small")]
    assert shapes == [(9 + 8 * 5,), (9 + 8 * 20,)]
    modes = "discrete", "subwindow", "continuous"
    assert [gymnasium.make(ID, action=mode).action_space for mode in modes] == [
        gymnasium.spaces.Discrete(320),
        gymnasium.spaces.Discrete(20),
        gymnasium.spaces.Box(-1, 1, (3,)),
    ]


@pytest.mark.parametrize("action", ["discrete", "continuous", "subwindow"])
def test_any_actions_are_feasible_for_any_k_and_the_return_is_the_tc(action):
    env, rng = gymnasium.make(ID, action=action), np.random.default_rng(0)
    env.action_space.seed(0)
    for count in 1, 2, 19, 20, 21, 39, 40:
        drawn = SCENARIOS["small"].sample("noma", count)
        instance = dataclasses.replace(drawn, distances_m=rng.integers(1, 30, count))  # with ties
        rewards = play(env, lambda _: env.action_space.sample(), options={"instance": instance})
        check_allocation(instance, env.unwrapped.allocation)
        assert len(rewards) == count
        assert 1e12 * rewards.sum() == pytest.approx(env.unwrapped.allocation.transport_capacity)


def test_a_subwindow_shows_its_devices_and_closes_after_two():
    env = gymnasium.make(ID, scenario=THREE).unwrapped
    env.reset()
    for far, near, free, power in (15 / 30, -1, 1, 1 / 3), (15 / 30, 5 / 20, 0, 2 / 3):
        observation, _, _, _, info = env.step(16 + 8)  # subwindow 1, at the equal split
        shown = [observation[env.layout[name]] for name in ("far", "near", "free", "powers")]
        assert np.transpose(shown)[1] == pytest.approx([far, near, free, power])
        assert np.transpose(shown)[0] == pytest.approx([-1, -1, 1, 0])
        assert info["action_mask"].reshape(5, 16).mean(axis=1).tolist() == [1, free, 1, 1, 1]
    assert env.step(16 + 8)[4]["repaired"]


def test_y_moves_a_pairs_power_and_zero_is_the_best_split():
    env, pairs = gymnasium.make(ID, scenario=THREE, action="continuous").unwrapped, []
    for y in -1, -0.01, 0, 0.0001, 1:
        env.reset()
        env.step([-1, 0, 0])
        env.step([-1, 0, y])
        pairs.append(env.allocation)
    assert pairs[0].powers_w == pytest.approx([6, 0])
    assert pairs[-1].powers_w == pytest.approx([0, 6])
    assert np.argmax([each.transport_capacity for each in pairs]) == 2


@pytest.mark.parametrize(
    ("method", "action", "rel"),
    [
        ("optimal", "continuous", 1e-6),
        ("oma", "continuous", 1e-6),
        ("optimal", "subwindow", 1e-9),
        ("optimal", "discrete", 1e-2),
    ],
)
def test_an_allocation_can_be_played(method, action, rel):
    env = gymnasium.make(ID, action=action)
    for seed in range(3):
        reached = 1e12 * play(env, make_policy(method, env), seed=seed).sum()
        planned = solve(env.unwrapped.instance, method)
        assert reached == pytest.approx(planned.transport_capacity, rel=rel)


def test_shaping_shifts_every_return_of_an_instance_by_a_tight_bound():
    env, bounds = RegretShaping(gymnasium.make(ID)), []
    for method in "optimal", "random":
        rewards = play(env, make_policy(method, env), seed=1)
        assert (rewards < 1e-9).all()
        bounds.append(env.unwrapped.allocation.transport_capacity - 1e12 * rewards.sum())
    assert bounds[0] == pytest.approx(bounds[1])
    assert 1 <= bounds[0] / solve(env.unwrapped.instance, "optimal").transport_capacity < 1.03
