import json
import subprocess
import sys
import time

import pytest

pytest.importorskip("sb3_contrib")

from tera_gym.agents.tensor_files import read_tensors
from tera_gym.cli import main

QUICK = ["train", "--scenario", "tiny", "--steps", "1000", "--imitation-steps", "1000"]


def test_each_run_gets_its_own_folder_and_a_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(QUICK) == 0
    table = capsys.readouterr().out
    assert all(
        name in table
        for name in ("trained", "rank-rule", "two-stage", "distance-max", "non-adaptive")
    )
    assert main([*QUICK, "--json", "--task", "fixed"]) == 0
    assert json.loads(capsys.readouterr().out)["training"]["path"] == "runs/run-2/agent.safetensors"
    assert main(["train", "--resume"]) == 0
    assert "TeraIoT-Fixed-v0" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--algo", "ppo2"], "Did you mean 'ppo'"),
        (["--steps", "-5"], "steps is -5"),
        (["--resume"], "no run in runs/"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(
    arguments, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert main(["train", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


def test_a_killed_run_resumes(tmp_path):
    arguments = [
        "train",
        "--scenario",
        "tiny",
        "--steps",
        "30000",
        "--imitation-steps",
        "30000",
        "--out",
        str(tmp_path),
    ]
    checkpoint = tmp_path / "checkpoint.safetensors"

    def steps_saved():
        return read_tensors(checkpoint, "checkpoint")[0]["steps"] if checkpoint.exists() else 0

    with subprocess.Popen([sys.executable, "-m", "tera_gym", *arguments]) as process:
        while process.poll() is None and not steps_saved():
            time.sleep(0.02)
        process.kill()
    assert 0 < steps_saved() < 30000
    assert main([*arguments, "--resume"]) == 0
    assert steps_saved() >= 30000
