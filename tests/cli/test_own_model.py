"""`--scenario FILE.py:FUNCTION` or a folder, and `--wrapper`."""

import json
from pathlib import Path

import gymnasium
import pytest

import tera_gym
from tera_gym.benchmark import score
from tera_gym.cli import main
from tera_gym.files import write_json

MODEL = """
import dataclasses, pathlib
import gymnasium, numpy as np
from tera_gym.network import SCENARIOS

pathlib.Path("imported").touch()
print("a line of the user's")

def draw(rng):
    hall = SCENARIOS["tiny"].sample(rng.integers(2**63))
    return dataclasses.replace(hall, request_weights=np.ones_like(hall.request_bits))

def late(env):
    return gymnasium.wrappers.DelayObservation(env, 1)
"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL, encoding="utf-8")


@pytest.mark.parametrize(
    "command",
    ["solve --out a.csv", "render --out a.png", "benchmark --methods index --instances 2"],
)
def test_no_command_calls_a_weighted_objective_transport_capacity(command, capsys):
    assert main([*command.split(), "--scenario", "model.py:draw"]) == 0
    shown = capsys.readouterr().out + "".join(p.read_text("utf-8") for p in Path().glob("*.csv"))
    assert "Weighted" in shown
    assert not any(word in shown for word in ("·m", "m·", "TC", "ransport", "m_bps"))


def test_a_folder_tells_its_task(capsys):
    for seed in range(3):
        write_json(f"drops/{seed}.json", tera_gym.SCENARIOS["tiny"].sample("fixed", seed))
    assert main(["benchmark", "--scenario", "drops", "--methods", "greedy", "--json"]) == 0
    settings = json.loads(capsys.readouterr().out)["reports"][0]["settings"]
    assert (settings["task"], settings["split"], settings["instances"]) == ("fixed", "listed", 3)
    assert main(["solve", "--scenario", "drops", "--seed", "4"]) == 0
    assert "own folder drops" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("model.py", "as in file.py:name"),
        ("other.py:draw", "There is no file other.py"),
        ("model.py:drew", "defines no function or class drew"),
        ("model.py:draw --power-dbm 3", "which no option changes"),
        ("model.py:draw --task fixed", "another family"),
    ],
)
def test_bad_input_is_refused(arguments, message, capsys):
    assert main(["solve", "--scenario", *arguments.split()]) == 1
    assert message in capsys.readouterr().err


def test_benchmark_plays_a_rule_under_the_wrappers_and_in_the_action_mode(capsys):
    def scored(*options):
        command = "benchmark --task network --scenario tiny --methods index --instances 8 --json"
        assert main([*command.split(), *options]) == 0
        (report,) = json.loads(capsys.readouterr().out)["reports"]
        return [row["score"] for row in report["rows"]]

    env = gymnasium.make("TeraIoT-Network-v0", scenario="tiny")
    late = score("index", gymnasium.wrappers.DelayObservation(env, 1), instances=8)
    assert scored("--wrapper", "model.py:late") == late.scores.tolist() != scored()
    env = gymnasium.make("TeraIoT-Network-v0", scenario="tiny", action="exact")
    assert scored("--action", "exact") == score("index", env, instances=8).scores.tolist()


def test_a_run_is_scored_under_its_wrappers_and_never_imports_them_itself(capsys, monkeypatch):
    pytest.importorskip("sb3_contrib")
    monkeypatch.setattr("tera_gym.cli.train.default_policies", lambda *_, **__: [])
    monkeypatch.setattr("tera_gym.network.suites._WORK_OF_A_SUITE", 0)
    own = ["--scenario", "model.py:draw", "--wrapper", "model.py:late"]
    assert main(["train", *own, "--steps", "100", "--start-from", "agent", "--json"]) == 0
    (report,) = json.loads(capsys.readouterr().out)["reports"]
    assert report["policy"]["wrappers"] == ["DelayObservation"]
    Path("imported").unlink()
    assert main(["train", "--resume", "--steps", "300"]) == 1
    assert "its scenario (own function draw) and its wrappers" in capsys.readouterr().err
    assert not Path("imported").exists()
    assert main(["train", "--resume", "--steps", "300", *own]) == 0
    capsys.readouterr()
    scoring = "benchmark --scenario model.py:draw --methods random --model runs/run-1 --instances 2"
    assert main(scoring.split()) == 0
    assert "trained under DelayObservation, and played without" in capsys.readouterr().err
