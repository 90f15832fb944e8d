"""The commands reach the network task through its family."""

import csv
import json
from pathlib import Path

import pytest

from tera_gym.cli import main
from tera_gym.files import read_json, write_json
from tera_gym.network import check_schedule
from tera_gym.network.problem.named_scenarios import SCENARIOS


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_solve_finds_the_task_in_a_file_and_its_rows_add_up(capsys):
    instance = SCENARIOS["tiny"].sample(3)
    write_json("hall.json", instance)
    arguments = ["--scenario", "hall.json", "--out", "s.json", "--out", "s.csv", "--json"]
    assert main(["solve", *arguments]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["task"], printed["method"]) == ("network", "index")
    capacity = check_schedule(instance, read_json("s.json"))
    with Path("s.csv").open(encoding="utf-8-sig") as file:
        shares = [float(row["transport_capacity_m_bps"]) for row in csv.DictReader(file)]
    assert [printed["transport_capacity"], sum(shares)] == pytest.approx([capacity] * 2)
    assert capacity > 0


def test_a_file_of_another_family_is_refused(capsys):
    write_json("hall.json", SCENARIOS["tiny"])
    assert main(["solve", "--task", "fixed", "--scenario", "hall.json"]) == 1
    assert "another family" in capsys.readouterr().err


def test_a_stock_run_resumes_with_its_own_task(capsys):
    pytest.importorskip("sb3_contrib")
    write_json("hall.json", SCENARIOS["tiny"].sample(3))  # a suite of one is scored quickly
    run = ["train", "--out", "run", "--json"]
    assert main([*run, "--scenario", "hall.json", "--algo", "a2c", "--steps", "80"]) == 0
    capsys.readouterr()
    assert main([*run, "--resume", "--steps", "160"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["training"]["steps"] == 160
    assert {"trained", "index"} <= {report["name"] for report in result["reports"]}
