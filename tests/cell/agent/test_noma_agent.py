import gymnasium
import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

import torch
from sb3_contrib import MaskablePPO

from tera_gym.agents import SetPolicy, load_policy, save_agent, train
from tera_gym.benchmark import score

ID = "TeraIoT-Noma-v0"


@pytest.mark.parametrize("scenario", ["small", {"subwindows": 12, "devices": [1, 12]}])
def test_the_shipped_agent_beats_the_near_far_rule(scenario):
    policy = load_policy(gymnasium.make(ID, scenario=scenario))
    agent, rule = (
        score(each, ID, scenario, split="validation", instances=15).mean_score
        for each in (policy, "near-far")
    )
    assert agent > max(rule, 0.97)


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize(
    "scenario",
    [{"subwindows": 1}, {"subwindows": 3, "band_hz": [556e9, 558e9], "cell_radius_m": 1000}],
)
def test_it_makes_valid_moves_far_from_its_training(scenario, noise):
    env, rng = gymnasium.make(ID, scenario=scenario, strict=True), np.random.default_rng(0)
    policy = load_policy(env)
    for seed in range(10):
        (observation, _), over = env.reset(seed=seed), False
        while not over:
            devices = slice(env.unwrapped.layout.devices.start, None)
            observation[devices] += rng.normal(0, noise, len(observation[devices]))
            observation, reward, over, _, _ = env.step(policy(observation.clip(-1, 1)))
            assert np.isfinite(reward)


def test_an_agent_file_acts_as_its_model(tmp_path):
    env = gymnasium.make(ID, scenario="tiny")
    model = MaskablePPO(SetPolicy, env, seed=0)
    with torch.no_grad():
        model.policy.network.subwindow_head.weight.normal_()
    save_agent(model, tmp_path / "agent.safetensors", ID)
    policy, (observation, _) = load_policy(env, tmp_path / "agent.safetensors"), env.reset(seed=0)
    for _ in range(env.unwrapped.instance.n_devices):
        assert policy(observation) == model.predict(observation, deterministic=True)[0]
        observation = env.step(policy(observation))[0]


def test_training_learns_without_a_teacher(tmp_path):
    with pytest.raises(ValueError, match="cannot imitate"):
        train(tmp_path, "noma", imitation_steps=10)
    run = train(tmp_path, "noma", scenario="tiny", steps=24_000)
    assert run.best_score > run.curve[0][1] + 0.03
