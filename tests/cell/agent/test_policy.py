import dataclasses

import gymnasium
import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from tera_gym import SCENARIOS
from tera_gym.agents import SetPolicy, load_policy, make_vec_env, save_agent

IDS = ["TeraIoT-v0", "TeraIoT-Fixed-v0", "TeraIoT-Online-v0", "TeraIoT-FixedOnline-v0"]


def random_model(env_id, **keywords):
    """A model whose choices depend on every layer, and some states in the middle of episodes."""
    env = make_vec_env(env_id, 32, **keywords)
    model = MaskablePPO(SetPolicy, env, seed=0, policy_kwargs={"width": 16})
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    env.reset()
    for actions in np.random.default_rng(0).integers(env.action_space.n, size=(25, 32)):
        observations = env.step(actions)[0]
    return model, observations, np.stack(env.env_method("action_masks"))


@pytest.mark.parametrize("env_id", IDS)
def test_a_saved_agent_acts_as_its_torch_policy(env_id, tmp_path):
    model, observations, _ = random_model(env_id)
    save_agent(model, tmp_path / "mine.safetensors", env_id)
    expected = model.predict(observations, deterministic=True)[0]
    assert len(set(expected)) > 8
    np.testing.assert_array_equal(
        load_policy(model.get_env(), tmp_path / "mine.safetensors")(observations), expected
    )


def test_drawing_in_two_steps_is_drawing_from_the_flat_distribution():
    model, observations, masks = random_model("TeraIoT-Fixed-v0")
    masks[:, 3::16] = False  # a user's own, narrower mask
    observations = torch.from_numpy(observations)
    actions, _, log_probs = model.policy(observations, action_masks=masks)
    flat = model.policy.get_distribution(observations, masks)
    assert masks[np.arange(32), actions].all()
    assert not flat.distribution.probs[~masks].any()
    torch.testing.assert_close(flat.log_prob(actions), log_probs, atol=1e-4, rtol=0)
    torch.testing.assert_close(
        model.policy.evaluate_actions(observations, actions, masks)[1], log_probs
    )


@pytest.mark.parametrize("env_id", IDS[:2])
def test_the_order_of_subwindows_and_of_waiting_devices_does_not_matter(env_id):
    model, env, rng = random_model(env_id)[0], gymnasium.make(env_id), np.random.default_rng(0)
    instance, order = SCENARIOS["small"].sample(env_id, 0), rng.permutation(20)
    name = "min_rates_bps" if instance.variable_distances else "distances_m"
    demands = getattr(instance, name)
    shuffled = dataclasses.replace(
        instance,
        frequencies_hz=instance.frequencies_hz[order],
        absorption_per_m=instance.absorption_per_m[order],
        **{name: np.r_[demands[0], rng.permutation(demands[1:])]},
    )
    views = torch.from_numpy(
        np.stack([env.reset(options={"instance": each})[0] for each in (instance, shuffled)])
    )
    first, second = model.policy.get_distribution(views).distribution.logits.reshape(2, 20, 16)
    torch.testing.assert_close(first[order], second, atol=1e-3, rtol=1e-4)


@pytest.mark.parametrize("algorithm", [MaskablePPO, PPO])
def test_it_trains_saves_and_loads_with_dict_observations(algorithm, tmp_path):
    env = make_vec_env("TeraIoT-v0", 4, observation="dict", strict=True)
    model = algorithm(SetPolicy, env, n_steps=16, n_epochs=1, seed=0).learn(64)
    model.save(tmp_path / "model.zip")
    observations = env.reset()
    loaded = algorithm.load(tmp_path / "model.zip")
    np.testing.assert_array_equal(
        *(each.predict(observations, deterministic=True)[0] for each in (model, loaded))
    )


def test_other_actions_and_normalized_observations_are_refused():
    with pytest.raises(ValueError, match='action="discrete"'):
        MaskablePPO(SetPolicy, make_vec_env(action="subwindow"))
    with pytest.raises(ValueError, match="normalize"):
        MaskablePPO(SetPolicy, VecNormalize(make_vec_env(n_envs=4))).learn(8)
