"""The examples on the network task.

A moment's training moves the score on a scenario by less than its noise. So the teams learn in a
hall that has one simple lesson.
"""

import json
import re
import zipfile

import numpy as np
import pytest

from tera_gym.cli import main
from tera_gym.files import write_json
from tera_gym.network import NetworkInstance, check_schedule, parallel_env

ENV_ID = "TeraIoT-Network-v0"


@pytest.fixture
def hall(tmp_path):
    """Each AP's one subwindow goes to its nearer device at first, whose requests never complete."""
    slots, places = 20, [[1, 0, 2], [-8, 0, 2], [101, 0, 2], [108, 0, 2]]
    arrivals = np.repeat(np.arange(slots), 4)
    instance = NetworkInstance(
        frequencies_hz=[500e9],
        absorption_per_m=[0.01],
        subwindow_bandwidth_hz=1e9,
        ap_power_w=0.1,
        ap_positions_m=[[0, 0, 3], [100, 0, 3]],
        device_positions_m=np.tile(places, (slots, 1, 1)),
        blocker_positions_m=np.empty((slots, 0, 2)),
        request_devices=np.tile(np.arange(4), slots),
        request_arrivals=arrivals,
        request_deadlines=arrivals + 1,
        request_bits=np.tile([1e9, 1e7, 1e9, 1e7], slots),
    )
    write_json(tmp_path / "hall.json", instance)
    return tmp_path / "hall.json"


def scores_in(output):
    assert ENV_ID in output
    before, after = map(float, re.findall(r"^(?:before|after): .*?: (\d\.\d+)", output, re.M))
    return before, after


def settings_in(model):
    with zipfile.ZipFile(model) as file:
        return json.loads(file.read("data"))


@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested", "ignore::DeprecationWarning")
def test_torchrl_teaches_a_team(need, run_example_here, hall, monkeypatch):
    """Its networks start at zero here, since its random ones happen to know the lesson."""
    need("torchrl"), need("pettingzoo")
    import torchrl.modules

    class ZeroedMLP(torchrl.modules.MLP):
        def __init__(self, *sizes, **keywords):
            super().__init__(*sizes, **keywords)
            for parameter in self[-1].parameters():
                parameter.data.zero_()

    monkeypatch.setattr(torchrl.modules, "MLP", ZeroedMLP)
    output = run_example_here("torchrl_mappo", "--scenario", hall, "--slots", 2000)
    before, after = scores_in(output)
    assert before < 0.1 and after > 0.9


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


def test_supersuit_teaches_a_team_that_the_command_scores_alike(
    need, run_example, hall, tmp_path, monkeypatch, capsys
):
    need("supersuit")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path.parent / "cache"))
    output = run_example("supersuit_ppo", "--scenario", hall, "--steps", 9600, "--out", tmp_path)
    before, after = scores_in(output)
    assert before < 0.1 and after > 0.9
    assert settings_in(tmp_path / "team.zip")["n_envs"] == 8 * 2
    scoring = ["benchmark", "--scenario", hall, "--methods", "index"]
    assert main([*scoring, "--model", tmp_path / "team.zip"]) == 0
    printed = "".join(capsys.readouterr())
    assert re.search(rf"^team +{after:.4f}", printed, re.M) and "VecNormalize" not in printed


def test_zoo_has_settings_for_the_network(need, run_example_here, tmp_path):
    need("rl_zoo3")
    options = ["--env", ENV_ID, "--steps", 3200, "--instances", 1, "--out", tmp_path]
    assert min(scores_in(run_example_here("zoo_ppo", *options))) > 0
    run = tmp_path / "ppo" / f"{ENV_ID}_1"
    settings = settings_in(run / f"{ENV_ID}.zip")
    assert (settings["gamma"], settings["policy_kwargs"]) == (0.95, {"log_std_init": -1.2})
    assert settings["_n_updates"] == 2 * 4  # two rollouts, of four epochs each
    log = run / "0.monitor.csv"
    returns, lengths, _ = np.loadtxt(log, delimiter=",", skiprows=2).T
    assert returns.min() > 0 and lengths.tolist() == [200, 200]


def test_minari_holds_episodes_that_replay(need, run_example_here, tmp_path, monkeypatch):
    need("minari")
    import minari

    output = run_example_here("minari_record", "--env", ENV_ID, "--episodes", 1, "--out", tmp_path)
    assert "1 episodes, 200 steps" in output
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset("tera-gym/index-v0")
    (episode,), env = dataset, dataset.recover_environment()
    observations = [env.reset(seed=0)[0], *(env.step(action)[0] for action in episode.actions)]
    np.testing.assert_array_equal(episode.observations, observations)
    capacity = check_schedule(env.unwrapped.instance, env.unwrapped.schedule)
    np.testing.assert_allclose(episode.rewards.sum() * 1e12, capacity)
