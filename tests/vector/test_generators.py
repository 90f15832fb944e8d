"""A saved `np_random` replays the episodes that followed it, as in CartPole."""

import copy
import json
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence


def by_assignment(saved, env):
    env.np_random = pickle.loads(pickle.dumps(saved))


def by_state(saved, env):
    env.np_random.bit_generator.state = json.loads(json.dumps(saved.bit_generator.state))


def make(case, batch):
    if batch:
        return gymnasium.make_vec(case.env_id, 3, **case.keywords)
    return gymnasium.make(case.env_id, **case.keywords)


def starts(env):
    return tuple(env.reset()[0] for _ in range(3))


@pytest.mark.parametrize("restore", [by_assignment, by_state])
@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize("resets", [0, 1, 3])
def test_it_replays_in_the_same_env_and_in_a_new_one(case, restore, batch, resets):
    env = make(case, batch)
    for seed in [4, None, None][:resets]:
        env.reset(seed=seed)
    for _ in range(30 if batch and resets else 0):
        env.step(env.action_space.sample())
    saved = copy.deepcopy(env.np_random)
    expected = starts(env)
    assert not data_equivalence(expected[0], expected[1])
    for other in env, make(case, batch):
        restore(saved, other)
        assert data_equivalence(starts(other), expected, exact=True)


@pytest.mark.parametrize("batch", [False, True])
def test_saving_it_changes_no_episode(case, batch):
    env, other = make(case, batch), make(case, batch)
    env.reset(seed=1), other.reset(seed=1)
    copy.deepcopy(env.np_random)
    assert data_equivalence(starts(env), starts(other), exact=True)


def test_any_kind_of_generator_replays(case):
    env = make(case, batch=False)
    env.np_random = np.random.Generator(np.random.MT19937(0))
    env.reset()
    saved, expected = copy.deepcopy(env.np_random), starts(env)
    env.np_random = saved
    assert data_equivalence(starts(env), expected, exact=True)


def test_restoring_leaves_the_episode_under_way_alone(case):
    env, source = make(case, batch=True), make(case, batch=False)
    source.reset(seed=0)
    env.reset(seed=1, options={"instance": [None, source.unwrapped.instance, None]})
    instances = env.get_attr("instance")
    env.np_random = np.random.default_rng(2)
    assert env.get_attr("instance") == instances
    assert instances[1] == source.unwrapped.instance


def test_a_wrappers_draws_do_not_change_the_cells_episodes():
    env, other = gymnasium.make("TeraIoT-v0"), gymnasium.make("TeraIoT-v0")
    env.reset(seed=1), other.reset(seed=1)
    env.np_random.integers(9, size=5, dtype=np.int32)
    assert data_equivalence(starts(env), starts(other), exact=True)
