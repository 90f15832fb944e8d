"""Each example runs on the network task for a moment. That is too short to learn it."""

import json
import re
import zipfile

import numpy as np

from tera_gym.network import check_schedule

ENV_ID = "TeraIoT-Network-v0"


def assert_trained(output):
    before, after = map(float, re.findall(r"^(?:before|after): .*?: (\d\.\d+)", output, re.M))
    assert ENV_ID in output
    assert 0 < before != after > 0


def test_torchrl_trains_a_team(need, run_example):
    need("torchrl"), need("pettingzoo")
    assert_trained(run_example("torchrl_mappo", "--scenario", "tiny", "--slots", 1000))


def test_supersuit_trains_a_team_whose_zip_is_scored_alike(
    need, run_example, tmp_path, monkeypatch
):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path.parent / "cache"))
    need("supersuit")
    from stable_baselines3 import PPO

    from tera_gym.benchmark import score

    out = tmp_path / "team.zip"
    output = run_example("supersuit_ppo", "--scenario", "tiny", "--steps", 6400, "--out", out)
    assert_trained(output)
    with zipfile.ZipFile(out) as file:
        assert json.loads(file.read("data"))["n_envs"] == 8 * 2
    report = score(PPO.load(out, device="cpu"), ENV_ID, "tiny", split="validation", instances=16)
    assert f"{report.mean_score:.4f}" in output.partition("after:")[2]


def test_zoo_has_settings_for_the_network(need, run_example, tmp_path):
    need("rl_zoo3")
    options = ["--env", ENV_ID, "--steps", 3200, "--instances", 1, "--out", tmp_path]
    assert_trained(run_example("zoo_ppo", *options))
    log = tmp_path / "ppo" / f"{ENV_ID}_1" / "0.monitor.csv"
    returns, lengths, _ = np.loadtxt(log, delimiter=",", skiprows=2).T
    assert returns.min() > 0 and lengths.tolist() == [200, 200]


def test_minari_holds_episodes_that_replay(need, run_example, tmp_path, monkeypatch):
    need("minari")
    import minari

    output = run_example("minari_record", "--env", ENV_ID, "--episodes", 1, "--out", tmp_path)
    assert "1 episodes, 200 steps" in output
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset("tera-gym/index-v0")
    (episode,), env = dataset, dataset.recover_environment()
    observations = [env.reset(seed=0)[0], *(env.step(action)[0] for action in episode.actions)]
    np.testing.assert_array_equal(episode.observations, observations)
    capacity = check_schedule(env.unwrapped.instance, env.unwrapped.schedule)
    np.testing.assert_allclose(episode.rewards.sum() * 1e12, capacity)
