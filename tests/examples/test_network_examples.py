"""Each example runs on the network task for a moment. That is too short to learn it."""

import re

import numpy as np
import pytest

from tera_gym.cli import main
from tera_gym.network import check_schedule, parallel_env

ENV_ID = "TeraIoT-Network-v0"


def assert_trained(output):
    before, after = map(float, re.findall(r"^(?:before|after): .*?: (\d\.\d+)", output, re.M))
    assert ENV_ID in output
    assert 0 < before != after > 0
    return after


def test_torchrl_trains_a_team(need, run_example):
    need("torchrl"), need("pettingzoo")
    assert_trained(run_example("torchrl_mappo", "--scenario", "tiny", "--slots", 1000))


@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested")
@pytest.mark.parametrize("observation", ["flat", "dict"])
@pytest.mark.parametrize("action", ["priorities", "discrete"])
def test_torchrl_wraps_the_team_with_its_defaults(need, action, observation):
    need("torchrl"), need("pettingzoo")
    from torchrl.envs import PettingZooWrapper

    team = parallel_env("tiny", action=action, observation=observation, reward="own")
    rollout = PettingZooWrapper(team, seed=0).rollout(100)
    earned = rollout["next", "ap", "reward"].sum().item() * 1e12
    assert earned == pytest.approx(check_schedule(team.instance, team.schedule), rel=1e-5)
    assert (("ap", "action_mask") in rollout.keys(True)) == (action == "discrete")


def test_supersuit_trains_a_team_that_the_command_scores_alike(
    need, run_example, tmp_path, monkeypatch, capsys
):
    need("supersuit")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path.parent / "cache"))
    output = run_example("supersuit_ppo", "--scenario", "tiny", "--steps", 6400, "--out", tmp_path)
    after = assert_trained(output)
    suite = "--task network --scenario tiny --split validation --instances 16"
    assert main(["benchmark", *suite.split(), "--model", str(tmp_path / "team.zip")]) == 0
    printed = "".join(capsys.readouterr())
    assert f"{after:.4f}" in printed and "VecNormalize" not in printed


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
