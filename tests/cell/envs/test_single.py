import copy
import math
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

from tera_gym import SCENARIOS


def play(env, seed=None):
    """Everything that an episode of sampled actions returns."""
    results = [env.reset(seed=seed)]
    env.action_space.seed(1)
    while len(results) == 1 or not results[-1][2]:
        results.append(env.step(env.action_space.sample()))
    return results


@pytest.mark.parametrize("observation", ["flat", "dict"])
def test_gymnasiums_checker_has_nothing_to_say(mode, observation):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gymnasium.make(mode[0], action=mode[1], observation=observation)
        check_env(env.unwrapped, skip_render_check=mode != ("TeraIoT-Online-v0", "discrete"))


@pytest.mark.parametrize("observation", ["flat", "dict"])
def test_stable_baselines_checker_has_nothing_to_say(mode, observation):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checker.check_env(gymnasium.make(mode[0], action=mode[1], observation=observation))


def test_results_have_plain_types_and_share_no_memory(mode):
    env = gymnasium.make(mode[0], action=mode[1])
    (observation, info), *steps = play(env, 0)
    arrays = [observation, info["action_mask"]]
    for observation, reward, terminated, truncated, step_info in steps:
        assert (type(reward), type(terminated), truncated) == (float, bool, False)
        assert {k: type(v) for k, v in step_info.items()} == {k: type(v) for k, v in info.items()}
        assert not any(np.shares_memory(observation, earlier) for earlier in arrays)
        assert not any(np.shares_memory(step_info["action_mask"], earlier) for earlier in arrays)
        arrays += [observation, step_info["action_mask"]]
    assert info["action_mask"].dtype == np.int8
    assert len(steps) == env.unwrapped.instance.n_devices


def test_a_seed_decides_all_later_episodes(env_id):
    first, second = gymnasium.make(env_id), gymnasium.make(env_id)
    play(second, 5)
    assert data_equivalence(play(first, 2**64 - 1), play(second, 2**64 - 1), exact=True)
    assert first.unwrapped.instance == SCENARIOS["small"].sample(env_id, 2**64 - 1)
    assert data_equivalence(play(first), play(second), exact=True)
    assert first.unwrapped.instance != SCENARIOS["small"].sample(env_id, 2**64 - 1)


def test_unseeded_envs_differ():
    assert not np.array_equal(*(gymnasium.make("TeraIoT-v0").reset()[0] for _ in range(2)))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_keeps_a_half_played_episode(env_id, clone):
    env = gymnasium.make(env_id)
    env.reset(seed=3)
    env.step(40)
    twin = clone(env)
    assert data_equivalence(env.step(41), twin.step(41), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


@pytest.mark.parametrize("scenario", [{"subwindows": 7, "devices": (2, 5)}, SCENARIOS["paper"]])
def test_keywords_survive_the_specs_json(scenario):
    env = gymnasium.make("tera_gym:TeraIoT-v0", scenario=scenario)
    twin = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(play(env, 1), play(twin, 1), exact=True)


def test_a_given_instance_is_played_once_and_a_scenario_instance_always(env_id):
    instance = SCENARIOS["small"].sample(env_id, 9)
    env, fixed = gymnasium.make(env_id), gymnasium.make(env_id, scenario=instance)
    env.reset(options={"instance": instance})
    assert env.unwrapped.instance is instance
    env.reset()
    assert env.unwrapped.instance != instance
    assert data_equivalence(play(fixed, 1), play(fixed, 2), exact=True)
    assert fixed.unwrapped.instance is instance


def test_masks_and_repairs():
    env = gymnasium.make("TeraIoT-v0").unwrapped
    env.reset(seed=0)
    repaired = [env.step(np.array(5 * 16 + 8))[4]["repaired"] for _ in range(4)]
    assert repaired == [False, True, True, True]
    assert env.allocation.subwindows.tolist() == [5, 4, 6, 3]
    mask = env.step(0)[4]["action_mask"]
    np.testing.assert_array_equal(mask, np.repeat(~np.isin(np.arange(20), [0, 3, 4, 5, 6]), 16))
    np.testing.assert_array_equal(env.action_masks(), mask)


def test_the_mask_is_never_empty():
    env = gymnasium.make("TeraIoT-v0", scenario={"subwindows": 3, "devices": 3})
    assert play(env, 0)[-1][4]["action_mask"].all()


@pytest.mark.parametrize(
    ("keywords", "action", "message"),
    [
        ({}, 320, "320.*0 to 319"),
        ({}, -1, "-1 is outside"),
        ({}, 1.5, "1.5 is outside"),
        ({}, math.nan, "nan is outside"),
        ({"strict": True}, 3, "Subwindow 0 is already taken.*strict=False"),
        ({"action": "continuous"}, [0, math.nan, 0], "nan.*NaN"),
        ({"action": "continuous"}, [0, 0], r"shape \(2,\).*\(3,\)"),
    ],
)
def test_a_refused_action_changes_nothing(keywords, action, message):
    env, twin = (gymnasium.make("TeraIoT-v0", **keywords).unwrapped for _ in range(2))
    for each in env, twin:
        each.reset(seed=0)
        each.step(each.action_for(0, 0.01))
    with pytest.raises(ValueError, match=message):
        env.step(action)
    assert data_equivalence(
        *(each.step(each.action_for(1, 0.01)) for each in (env, twin)), exact=True
    )


def test_a_step_after_the_end_is_refused():
    env = gymnasium.make("TeraIoT-v0")
    play(env, 0)
    with pytest.raises(ValueError, match=r"ended after \d+ steps; call reset"):
        env.step(0)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"senario": "small"}, "'senario'. Did you mean 'scenario'"),
        ({"scenario": "smal"}, "'small'"),
        ({"action": "box"}, "'box'.*continuous"),
        ({"action": "subwindow"}, "grants .* are final"),
        ({"scenario": SCENARIOS["tiny"].sample("fixed", 0)}, "use fixed or fixed-online"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make("TeraIoT-Online-v0", **keywords)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instance": SCENARIOS["tiny"].sample(seed=0)}, "5 subwindows.*scenario=instance"),
        ({"instance": "tiny"}, "give a tera_gym.Instance"),
        ({"instanse": None}, "Did you mean 'instance'"),
    ],
)
def test_bad_reset_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make("TeraIoT-v0").reset(options=options)
