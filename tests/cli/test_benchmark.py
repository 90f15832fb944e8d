import json
import runpy
import subprocess
import sys
import time
from pathlib import Path

import pytest

import tera_gym
from tera_gym.benchmark import Comparison, compare, score
from tera_gym.benchmark.journal import Journal
from tera_gym.cli import main
from tera_gym.cli.errors import run
from tera_gym.envs import TeraEnv

FEW = ["benchmark", "--scenario", "tiny", "--instances", "5"]


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def without_agents(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "tera_gym.agents", raising=False)
    monkeypatch.delattr(tera_gym, "agents", raising=False)


def test_the_table_and_the_files_hold_the_scores(capsys):
    assert main([*FEW, "--task", "online", "--methods", "greedy, optimal", "--out", "out"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    expected = score("greedy", "online", "tiny", instances=5)
    assert ["greedy", f"{expected.mean_score:.4f}"] in [line[:2] for line in lines]
    assert ["optimal*", "1.0000"] in [line[:2] for line in lines]
    assert {path.name for path in Path("out").iterdir()} == {
        "results.json",
        "results.csv",
        "profile.png",
    }
    assert Comparison.load("out/results.json")["greedy"].scores.tolist() == expected.scores.tolist()


def test_without_the_extra_all_methods_run_and_a_note_says_what_to_install(capsys, without_agents):
    assert main([*FEW, "--task", "fixed", "--json"]) == 0
    out, err = capsys.readouterr()
    names = {report["name"] for report in json.loads(out)["reports"]}
    solvers = {"optimal", "exhaustive", "two-stage", "sum-rate"}
    assert names == solvers | {"rank-rule", "greedy", "random"}
    assert "Leaving out agent" in err
    assert main([*FEW, "--methods", "agent"]) == 1
    assert "[agents]" in capsys.readouterr().err


def test_a_method_that_cannot_run_is_left_out_with_a_note(capsys, without_agents):
    Path("own.toml").write_text("version = 1\nsubwindows = 8\nmin_rate_bps_per_hz = 0\n")
    assert main(["benchmark", "--scenario", "own.toml", "--instances", "2"]) == 0
    out, err = capsys.readouterr()
    assert "Leaving out distance-max" in err
    assert "distance-max" not in out
    assert "exhaustive" not in out


def test_with_the_extra_the_shipped_agent_is_listed(capsys):
    agents = pytest.importorskip("tera_gym.agents", exc_type=ImportError)
    assert main([*FEW, "--task", "fixed-online", "--out", "out"]) == 0
    env = TeraEnv("fixed-online", scenario="tiny")
    expected = score(agents.load_policy(env), "fixed-online", "tiny", instances=5)
    listed = Comparison.load("out/results.json")["agent"]
    assert (listed.scores.tolist(), listed.sees_future) == (expected.scores.tolist(), False)


def test_an_agent_file_and_its_folder(capsys):
    agents = pytest.importorskip("tera_gym.agents", exc_type=ImportError)
    from sb3_contrib import MaskablePPO

    env = TeraEnv(scenario="tiny")
    agents.save_agent(
        MaskablePPO(agents.SetPolicy, env, seed=0), "run/agent.safetensors", "variable"
    )
    assert main([*FEW, "--methods", "run/agent.safetensors", "--model", "run", "--json"]) == 0
    reports = json.loads(capsys.readouterr().out)["reports"]
    expected = score(agents.load_policy(env, "run"), env, instances=5).mean_score
    assert {report["name"]: report["summary"]["mean_score"] for report in reports} == {
        "run/agent.safetensors": expected,
        "run": expected,
    }


def test_ctrl_c_keeps_what_was_finished_even_without_a_folder(capsys, monkeypatch):
    def add_once(*arguments):
        add(*arguments)
        raise KeyboardInterrupt

    add, arguments = Journal.add, [*FEW, "--methods", "greedy"]
    with monkeypatch.context() as interrupted:
        interrupted.setattr(Journal, "add", add_once)
        assert main(arguments) == 130
    assert "The same command resumes" in capsys.readouterr().err
    assert main(arguments) == 0
    assert "Resumed with 1 " in capsys.readouterr().err
    assert not list(Path("cache").rglob("*.jsonl"))


def test_a_killed_run_resumes(capsys):
    arguments = ["benchmark", "--task", "fixed", "--methods", "random", "--out", "out"]
    endless = [*arguments, "--split", "validation", "--instances", "3000"]
    with subprocess.Popen([sys.executable, "-m", "tera_gym", *endless]) as process:
        while process.poll() is None and not any(
            p.stat().st_size > 999 for p in Path().rglob("*.jsonl")
        ):
            time.sleep(0.02)
        process.kill()
    assert not Path("out/results.json").exists()
    assert main([*endless[:-1], "40"]) == 0
    assert "Resumed with" in capsys.readouterr().err
    fresh = compare(["random"], "fixed", split="validation", instances=40)
    assert (
        Comparison.load("out/results.json")["random"].scores.tolist()
        == fresh["random"].scores.tolist()
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--methods gredy", "Did you mean 'greedy'"),
        ("--methods greedy,greedy", "Two policies"),
        ("--methods sum-rate", "needs fixed distances"),
        ("--methods ,", "number of policies is 0"),
        ("--methods greedy --model .", "holds no agent.safetensors"),
        ("--methods greedy --against random", "Choose from: greedy"),
        ("--methods greedy --vec-normalize a.pkl", "belongs to one --model"),
        ("--methods greedy --model random --vec-normalize a.pkl", "no Stable-Baselines3 zip"),
        ("--methods greedy --jobs 0", "jobs"),
        ("--methods greedy --out taken/out", "Not a directory"),
    ],
)
def test_bad_input_is_one_line(capsys, arguments, message):
    Path("taken").touch()
    assert main([*FEW, *arguments.split()]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


@pytest.fixture
def scoreboard():
    return runpy.run_path(str(Path(__file__).parents[2] / "baselines" / "scoreboard.py"))


def test_the_scoreboard_is_made_in_parts(scoreboard):
    app = scoreboard["app"]
    part = ["--no-agent", "--scenario", "tiny", "--instances", "2", "--out", "board", "--task"]
    assert [run(app, [*part, task], "scoreboard") for task in ("fixed", "online")] == [0, 0]
    page = Path("board/README.md").read_text(encoding="utf-8")
    for task, method in ("fixed", "sum-rate"), ("online", "replan"):
        assert f"| {method} | {score(method, task, 'tiny', instances=2).mean_score:.4f} |" in page
    assert not Path("board/unfinished").exists()


def test_one_row_of_the_scoreboard_is_remade_beside_the_stored_ones(scoreboard, monkeypatch):
    monkeypatch.setattr("tera_gym.benchmark.play.clock", time.perf_counter)  # restored afterwards
    part = [
        "--no-agent",
        "--scenario",
        "tiny",
        "--instances",
        "2",
        "--out",
        ".",
        "--task",
        "online",
    ]
    assert run(scoreboard["app"], [*part, "--row", "random", "--row", "greedy"], "scoreboard") == 0
    before = Comparison.load("online-tiny.json.gz")
    assert run(scoreboard["app"], [*part, "--row", "greedy", "--cpu-time"], "scoreboard") == 0
    after = Comparison.load("online-tiny.json.gz")
    assert list(after) == list(before)
    assert after["random"].rows == before["random"].rows
    assert "Times are CPU time for `greedy`." in Path("README.md").read_text(encoding="utf-8")


def test_the_scoreboard_sets_the_agent_against_each_online_baseline(scoreboard):
    results = compare({"agent": "random", "greedy": "greedy"}, "online", "tiny", instances=4)
    for name, seconds in ("agent", 1.0), ("greedy", 8.0):
        for row in results[name].rows:
            row["decision_time_s"] = seconds
    results.save("online-tiny.json.gz")
    lead = results["agent"].mean_score - results["greedy"].mean_score
    lines = "\n".join(scoreboard["page"](Path())).splitlines()
    (line,) = (line for line in lines if line.startswith("| online | tiny | greedy |"))
    assert line.split(" | ")[3::2] == [f"{lead:+.4f}", "0.125 |"]
