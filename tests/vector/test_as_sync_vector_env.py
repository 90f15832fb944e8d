"""The native batch against Gymnasium's loop over single envs, method by method."""

import copy
import pickle
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from tera_gym.vector import NativeVectorEnv

each_mode = pytest.mark.parametrize("mode", list(AutoresetMode), ids=lambda mode: mode.name)


def pair(case, mode=AutoresetMode.NEXT_STEP, seed=7, **keywords):
    keywords |= case.keywords
    native = gymnasium.make_vec(case.env_id, 3, autoreset_mode=mode, **keywords)
    looped = SyncVectorEnv(
        [lambda: gymnasium.make(case.env_id, disable_env_checker=True, **keywords)] * 3,
        autoreset_mode=mode,
    )
    assert isinstance(native, NativeVectorEnv)
    native.action_space.seed(0)
    both((native, looped), "reset", seed=seed)
    return native, looped


def both(envs, method, *arguments, **keywords):
    """Call a method of each, and return the result that they agree on."""
    ours, theirs = (getattr(env, method)(*arguments, **copy.deepcopy(keywords)) for env in envs)
    assert data_equivalence(ours, theirs, exact=True), (method, arguments)
    return ours


def play(envs, episodes=6):
    """Step both until so many episodes have ended."""
    while episodes > 0:
        ended = both(envs, "step", envs[0].action_space.sample())[2]
        episodes -= ended.sum()
        if envs[0].autoreset_mode is AutoresetMode.DISABLED and ended.any():
            reset_some(envs, ended)


def reset_some(envs, chosen, seed=None):
    """The loop's infos are zero for the other envs, where ours are still true."""
    ours, theirs = (env.reset(seed=seed, options={"reset_mask": chosen}) for env in envs)
    assert data_equivalence(ours[0], theirs[0], exact=True)
    assert ours[1].keys() == theirs[1].keys()
    for key, column in theirs[1].items():
        rows = slice(None) if key.startswith("_") else chosen
        np.testing.assert_array_equal(ours[1][key][rows], column[rows], strict=True)


def test_spaces_and_settings(case):
    native, looped = pair(case, render_mode="ansi")
    for name in (
        *("observation_space", "action_space", "single_observation_space", "single_action_space"),
        *("num_envs", "metadata", "render_mode", "autoreset_mode", "closed"),
    ):
        assert getattr(native, name) == getattr(looped, name), name


@each_mode
def test_step(case, mode):
    envs = pair(case, mode)
    play(envs)
    both(envs, "reset")
    play(envs)


@each_mode
def test_reset(case, mode):
    envs = pair(case, mode)
    both(envs, "reset", seed=[5, None, 2**64 - 1])
    both(envs, "step", envs[0].action_space.sample())
    reset_some(envs, np.array([False, True, False]))
    reset_some(envs, np.array([True, False, False]), seed=11)
    play(envs, 3)
    both(envs, "reset", options={"instance": envs[0].get_attr("instance")[0]})
    play(envs, 3)


@pytest.mark.parametrize("junk", [np.nan, -(10**6), None])
def test_the_action_of_an_ended_env_is_ignored(case, junk):
    def spoilt(actions, ended):
        if isinstance(actions, dict):
            return {key: spoilt(part, ended) for key, part in actions.items()}
        return [
            np.full(row.shape, junk)[()] if over else row
            for row, over in zip(actions, ended, strict=True)
        ]

    envs = native, looped = pair(case)
    both(envs, "step", native.action_space.sample())
    reset_some(envs, np.array([True, False, False]))
    ended, met = np.zeros(3, bool), 0
    while met < 4:
        actions, met = native.action_space.sample(), met + ended.sum()
        ours = native.step(spoilt(actions, ended))
        assert data_equivalence(ours, looped.step(actions), exact=True)
        ended = ours[2]
    if junk is None:  # those of the other envs are still checked
        assert not ended.all()
        named = "devices" if isinstance(actions, dict) else "The action"
        with pytest.raises(ValueError, match=f"(?s)^{named} .*None.*; give"):
            native.step(spoilt(actions, [True] * 3))


def test_get_attr_and_call(case):
    envs = pair(case, seed=[3, 9, 4])
    if case.call:
        name, arguments, keywords = case.call
        both(envs, "call", name, *arguments, **keywords)
    play(envs, 4)
    assert both(envs, "get_attr", "np_random_seed") == (3, 9, 4)
    for name in (*case.attributes, "action_masks", "action_space", "render_mode", "task"):
        both(envs, "get_attr", name)
        both(envs, "call", name)
    both(envs, "call", "reset", seed=2)
    for env in envs:
        with pytest.raises(AttributeError):
            env.get_attr("nothing")


def test_unseeded_envs_tell_seeds_that_replay_them(case):
    native = gymnasium.make_vec(case.env_id, 3, **case.keywords)
    first, seeds = native.reset(), native.get_attr("np_random_seed")
    assert len(set(seeds)) == 3
    assert data_equivalence(first, native.reset(seed=seeds), exact=True)


def test_set_attr(case):
    envs = pair(case)
    both(envs, "set_attr", "label", ["a", "b", "c"])
    assert both(envs, "get_attr", "label") == ("a", "b", "c")
    for env in envs:
        env.set_attr("np_random", [np.random.default_rng(seed) for seed in (1, 2, 3)])
    both(envs, "get_attr", "np_random_seed")
    play(envs)
    with pytest.raises(ValueError, match="'scenario' cannot be set"):
        envs[0].set_attr("scenario", "small")


@each_mode
def test_the_generators_are_those_of_the_single_envs(case, mode):
    envs = pair(case, mode)
    play(envs)
    held = [env.get_attr("np_random") for env in envs]
    saved = [[each.bit_generator.state for each in generators] for generators in held]
    assert saved[0] == saved[1]
    play(envs)
    for generators in held:
        generators[1].bit_generator.state = saved[0][2]
    play(envs)


@pytest.mark.parametrize("render_mode", [None, "ansi", "rgb_array"])
def test_render(case, render_mode):
    envs = pair(case, render_mode=render_mode)
    both(envs, "step", envs[0].action_space.sample())
    if render_mode != "rgb_array" or "action" not in case.keywords:  # pictures are slow
        both(envs, "render")


@each_mode
def test_human_mode_draws_what_the_first_env_would(case, mode, monkeypatch, capsys):
    """Without a screen, the frames are printed."""
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.delattr("matplotlib.pyplot", raising=False)
    keywords = case.keywords | {"render_mode": "human"}
    printed = []
    for env in (
        gymnasium.make_vec(case.env_id, 1, autoreset_mode=mode, **keywords),
        SyncVectorEnv([lambda: gymnasium.make(case.env_id, **keywords)], autoreset_mode=mode),
    ):
        env.reset(seed=0)
        env.action_space.seed(0)
        while not env.step(env.action_space.sample())[2][0]:
            pass
        if mode is AutoresetMode.NEXT_STEP:
            env.step(env.action_space.sample())
        assert env.render() == (None,)
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1] != ""


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_plays_on_and_closes(case, duplicate):
    native, looped = pair(case)
    play((native, looped), 1)
    assert native.np_random
    envs = duplicate(native), looped
    play(envs)
    both(envs, "close")
    assert envs[0].closed
    assert not native.closed
