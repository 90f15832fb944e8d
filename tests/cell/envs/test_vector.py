import copy
import math
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from tera_gym import SCENARIOS
from tera_gym.envs import TeraVectorEnv


@pytest.mark.parametrize("observation", ["flat", "dict"])
@pytest.mark.parametrize("autoreset_mode", list(AutoresetMode))
def test_env_i_plays_the_episodes_of_a_single_env_seeded_s_plus_i(
    mode, autoreset_mode, observation
):
    """Gymnasium's own loop over single envs is the oracle, for the form of the infos too."""
    keywords = {"num_envs": 4, "scenario": "tiny", "action": mode[1], "observation": observation}
    native = gymnasium.make_vec(mode[0], autoreset_mode=autoreset_mode.value, **keywords)
    looped = gymnasium.make_vec(
        mode[0],
        vectorization_mode="sync",
        vector_kwargs={"autoreset_mode": autoreset_mode},
        **keywords,
    )
    assert isinstance(native, TeraVectorEnv)
    assert native.autoreset_mode is native.metadata["autoreset_mode"] is autoreset_mode
    assert (native.observation_space, native.action_space) == (
        looped.observation_space,
        looped.action_space,
    )
    assert data_equivalence(native.reset(seed=7), looped.reset(seed=7), exact=True)
    native.action_space.seed(0)
    episodes = 0
    for _ in range(30 * native.task.devices_per_subwindow):
        actions = native.action_space.sample()
        result = native.step(actions)
        assert data_equivalence(result, looped.step(actions), exact=True)
        episodes += result[2].sum()
        if autoreset_mode is AutoresetMode.DISABLED and result[2].any():
            ours, theirs = (
                env.reset(options={"reset_mask": result[2]}) for env in (native, looped)
            )
            assert data_equivalence(ours[0], theirs[0], exact=True)
            np.testing.assert_array_equal(ours[1]["_action_mask"], result[2])
    assert episodes >= 20
    for name in "instance", "visible_instance", "allocation", "layout", "action_space":
        assert native.get_attr(name) == looped.get_attr(name)
    np.testing.assert_array_equal(native.call("action_masks"), looped.call("action_masks"))
    assert data_equivalence(native.reset(), looped.reset(), exact=True)


def test_earlier_results_stay_as_they_were():
    env = gymnasium.make_vec("TeraIoT-v0", 3, scenario="tiny", autoreset_mode="same_step")
    results = [env.reset(seed=0)]
    copies = copy.deepcopy(results)
    for _ in range(12):
        results.append(env.step(env.action_space.sample()))
        copies.append(copy.deepcopy(results[-1]))
    assert data_equivalence(tuple(results), tuple(copies), exact=True)


def test_seeds_and_instances_may_be_listed():
    env = gymnasium.make_vec("TeraIoT-v0", 2)
    env.reset(seed=[5, 2**64 - 1])
    expected = [SCENARIOS["small"].sample(seed=seed) for seed in (5, 2**64 - 1)]
    assert env.get_attr("instance") == tuple(expected)
    env.reset(options={"instance": expected[::-1]})
    assert env.get_attr("instance") == tuple(expected[::-1])


def test_unseeded_envs_differ():
    observations, _ = gymnasium.make_vec("TeraIoT-v0", 8).reset()
    assert len(np.unique(observations, axis=0)) == 8


@pytest.mark.parametrize(
    ("keywords", "actions", "message"),
    [
        ({}, [20, 320], "320 of env 1"),
        ({}, [20], r"shape \(1,\).*\(2,\)"),
        ({}, [20.0, 30.0], "20.0 is outside"),
        ({"strict": True}, [20, 0], "Subwindow 0 is already taken in env 1"),
        ({"action": "continuous"}, [[0, 0, 0], [0, math.nan, 0]], "of env 1 has NaN"),
    ],
)
def test_one_refused_action_moves_no_env(keywords, actions, message):
    env = gymnasium.make_vec("TeraIoT-v0", 2, **keywords)
    env.reset(seed=0)
    zeros = np.zeros(env.action_space.shape, env.action_space.dtype)
    env.step(zeros)
    twin = pickle.loads(pickle.dumps(env))
    with pytest.raises(ValueError, match=message):
        env.step(actions)
    assert data_equivalence(env.step(zeros + 50), twin.step(zeros + 50), exact=True)


def test_steps_need_an_episode():
    env = gymnasium.make_vec("TeraIoT-v0", 2, scenario={"devices": 1}, autoreset_mode="disabled")
    with pytest.raises(ValueError, match="call reset"):
        env.step([0, 0])
    env.reset()
    env.step([0, 0])
    with pytest.raises(ValueError, match=r"env 0 has ended.*reset_mask"):
        env.step([0, 0])


def test_a_batch_too_large_for_memory_is_refused_with_its_size():
    with pytest.raises(ValueError, match=r"1000000000, which needs [\d,.]+ GiB.*at most \d+ envs"):
        gymnasium.make_vec("TeraIoT-v0", 10**9, scenario="large")
