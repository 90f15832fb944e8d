import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import FrameStackObservation

from tera_gym.wrappers import RegretShaping, TianshouObservation


@pytest.mark.parametrize(
    ("env_id", "action"),
    [
        ("TeraIoT-v0", "discrete"),
        ("TeraIoT-Fixed-v0", "subwindow"),
        ("TeraIoT-FixedOnline-v0", "discrete"),
    ],
)
def test_it_shows_the_dict_observation_under_other_keys(env_id, action):
    settings = {"scenario": "tiny", "action": action, "strict": True}
    env = TianshouObservation(gymnasium.make(env_id, **settings))
    twin = gymnasium.make(env_id, observation="dict", **settings)
    env.action_space.seed(0)
    for seed in range(5):
        pairs = [(env.reset(seed=seed)[0], twin.reset(seed=seed)[0])]
        terminated = False
        while not terminated:
            choice = env.action_space.sample(pairs[-1][0]["mask"])
            observation, _, terminated, _, _ = env.step(choice)
            pairs.append((observation, twin.step(choice)[0]))
        for observation, expected in pairs:  # only now, to notice memory shared between steps
            assert observation in env.observation_space
            np.testing.assert_array_equal(observation["obs"], expected["observations"])
            np.testing.assert_array_equal(observation["mask"], expected["action_mask"])


def test_it_goes_around_wrappers_that_change_the_observation():
    env = TianshouObservation(FrameStackObservation(gymnasium.make("TeraIoT-v0"), 3))
    observation, _ = env.reset(seed=0)
    assert observation["obs"].shape == (3, env.unwrapped.layout.size)
    assert observation in env.observation_space


def test_it_survives_the_spec_and_a_copy():
    env = TianshouObservation(RegretShaping(gymnasium.make("TeraIoT-v0", scenario="tiny")))
    remade = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    for each in env, remade:
        each.reset(seed=0)
    copied = copy.deepcopy(env)
    expected = env.step(0)[:2]
    for other in remade, copied:
        np.testing.assert_equal(other.step(0)[:2], expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gymnasium.make("CartPole-v1"), "give a tera-gym env"),
        (lambda: gymnasium.make_vec("TeraIoT-v0", 2), "from gymnasium.make"),
        (lambda: gymnasium.make("TeraIoT-v0", action="continuous"), "need no mask"),
        (lambda: gymnasium.make("TeraIoT-v0", observation="dict"), 'observation="flat"'),
    ],
)
def test_it_refuses_what_it_cannot_mask(make, message):
    with pytest.raises(ValueError, match=message):
        TianshouObservation(make())
