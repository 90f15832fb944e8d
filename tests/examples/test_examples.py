"""Each example runs briefly. Their envs are strict, so any masked action fails the run."""

import json
import re
import zipfile

import numpy as np
import pytest

from tera_gym import check_allocation
from tera_gym.baselines import solve
from tera_gym.benchmark import score


def scores_in(output):
    """The mean scores before and after training."""
    return [float(mean) for mean in re.findall(r"^(?:before|after): .*?: (\d\.\d+)", output, re.M)]


def assert_learned(output, env_id):
    before, after = scores_in(output)
    random = score("random", env_id, "small", split="validation", instances=50).mean_score
    assert env_id in output
    assert after > before + 0.03
    assert after > random + 0.1


@pytest.mark.parametrize(
    ("library", "example", "env_id", "steps"),
    [
        ("sb3_contrib", "sb3_ppo", "TeraIoT-v0", 24_576),
        ("torch", "pytorch_reinforce", "TeraIoT-FixedOnline-v0", 40_000),
        ("torchrl", "torchrl_ppo", "TeraIoT-Online-v0", 24_576),
        ("tianshou", "tianshou_dqn", "TeraIoT-v0", 8_000),
    ],
)
def test_example_learns(need, run_example, library, example, env_id, steps):
    need(library)
    assert_learned(run_example(example, "--env", env_id, "--steps", steps), env_id)


def test_sb3_trains_in_worker_processes(need, run_example, tmp_path):
    need("sb3_contrib")
    out = tmp_path / "model.zip"
    before, after = scores_in(run_example("sb3_ppo", "--workers", 2, "--steps", 2048, "--out", out))
    with zipfile.ZipFile(out) as file:
        model = json.loads(file.read("data"))
    assert (model["n_envs"], model["num_timesteps"]) == (2, 2048)
    assert after != before


def test_zoo_trains_the_set_policy_and_logs_true_returns(need, run_example, tmp_path):
    need("rl_zoo3")
    env_id = "TeraIoT-Fixed-v0"
    assert_learned(
        run_example("zoo_ppo", "--env", env_id, "--steps", 6144, "--out", tmp_path), env_id
    )
    log = tmp_path / "ppo" / f"{env_id}_1" / "0.monitor.csv"
    returns = np.loadtxt(log, delimiter=",", skiprows=2)[:, 0]
    assert returns.min() > 0  # shaped returns are negative


def test_minari_holds_optimal_episodes_that_replay(need, run_example, tmp_path, monkeypatch):
    need("minari")
    import minari

    output = run_example("minari_record", "--episodes", 4, "--out", tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset("tera-gym/optimal-v0")
    env, scores = dataset.recover_environment(strict=True), []
    for seed, episode in enumerate(dataset):
        observation, info = env.reset(seed=seed)
        for step, action in enumerate(episode.actions):
            np.testing.assert_array_equal(episode.observations[step], observation)
            np.testing.assert_array_equal(episode.infos["action_mask"][step], info["action_mask"])
            observation, reward, terminated, _, info = env.step(action)
            assert (episode.rewards[step], episode.terminations[step]) == (reward, terminated)
        instance, allocation = env.unwrapped.instance, env.unwrapped.allocation
        check_allocation(instance, allocation)
        scores.append(allocation.transport_capacity / solve(instance, "optimal").upper_bound)
    assert min(scores) > 0.995
    assert f"4 episodes, {dataset.total_steps} steps, score {np.mean(scores):.4f}" in output
    assert "exists" in run_example("minari_record", "--out", tmp_path, status=2)
