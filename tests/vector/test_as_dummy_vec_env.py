"""Our `VecEnv` against Stable-Baselines3's loop over single envs, method by method."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

pytest.importorskip("sb3_contrib")

from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3.common.env_util import make_vec_env as make_looped
from stable_baselines3.common.monitor import Monitor

from tera_gym.agents import make_vec_env


@pytest.fixture
def case(case_without_dict_actions):
    return case_without_dict_actions


@pytest.fixture
def envs(case):
    keywords = case.keywords | {"render_mode": "rgb_array"}
    envs = (
        make_vec_env(case.env_id, 3, 5, **keywords),
        make_looped(case.env_id, 3, 5, env_kwargs=keywords),
    )
    envs[0].action_space.seed(0)
    both(envs, "reset")
    return envs


def plain(value):
    """Without ordered dicts, the time of day and the digits that `Monitor` rounds away."""
    if isinstance(value, list | tuple):
        return tuple(map(plain, value))
    if isinstance(value, dict) and value.keys() == {"r", "l", "t"}:
        return round(value["r"], 6), value["l"]
    return {key: plain(item) for key, item in value.items()} if isinstance(value, dict) else value


def both(envs, method, *arguments, **keywords):
    ours, theirs = (getattr(env, method)(*arguments, **keywords) for env in envs)
    assert data_equivalence(plain(ours), plain(theirs), exact=True), (method, arguments)
    assert data_equivalence(*(plain(env.reset_infos) for env in envs), exact=True)
    return ours


def play(envs, episodes=6):
    while episodes > 0:
        np.testing.assert_array_equal(*map(get_action_masks, envs), strict=True)
        actions = np.array([envs[0].action_space.sample() for _ in range(3)])
        episodes -= both(envs, "step", actions)[2].sum()


def test_spaces_and_settings(envs):
    for name in "observation_space", "action_space", "num_envs", "render_mode", "metadata":
        assert getattr(envs[0], name) == getattr(envs[1], name), name
    assert is_masking_supported(envs[0])


def test_step_seed_and_reset(envs):
    play(envs)
    both(envs, "reset")
    both(envs, "seed", 20)
    both(envs, "reset")
    play(envs)


def test_set_options(envs):
    instance = envs[1].get_attr("instance")[2]
    for options in [{"instance": instance}, {}, {}], {"instance": instance}, None:
        both(envs, "set_options", options)
        both(envs, "reset")
        play(envs, 3)
    for env in envs:
        env.set_options([{}, {"instanse": instance}, {}])
        with pytest.raises(ValueError, match="instanse"):
            env.reset()


@pytest.mark.parametrize("indices", [None, 1, -1, [2, 0]])
def test_get_attr_and_env_method(envs, case, indices):
    if case.call:
        name, arguments, keywords = case.call
        both(envs, "env_method", name, *arguments, indices=indices, **keywords)
    play(envs, 2)
    for name in (*case.attributes, "np_random_seed", "action_space", "render_mode"):
        both(envs, "get_attr", name, indices)
    both(envs, "env_method", "action_masks", indices=indices)
    both(envs, "env_method", "reset", indices=indices, seed=3)
    play(envs, 3)
    for wrapper in Monitor, gymnasium.wrappers.TimeLimit:
        both(envs, "env_is_wrapped", wrapper, indices)


def test_has_attr_and_set_attr(envs):
    assert both(envs, "has_attr", "action_masks")
    assert not both(envs, "has_attr", "label")
    both(envs, "set_attr", "label", "a")
    both(envs, "set_attr", "label", "b", [1])
    assert both(envs, "get_attr", "label") == ["a", "b", "a"]
    for env in envs:
        env.set_attr("np_random", np.random.default_rng(1), 2)
    play(envs)


def test_render_and_close(envs, case):
    if "action" not in case.keywords:  # pictures are slow, and the same for all actions
        both(envs, "get_images")
        both(envs, "render")
    both(envs, "close")


def test_what_it_cannot_offer_is_refused():
    with pytest.raises(ValueError, match="no Dict actions"):
        make_vec_env("network", scenario="tiny", action="exact")
