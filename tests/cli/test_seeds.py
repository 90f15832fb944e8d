import json
import shutil

import pytest

pytest.importorskip("sb3_contrib")

from tera_gym.agents import seeds, train, train_seeds, training, tuned_settings
from tera_gym.agents.seed_folder import curve_of
from tera_gym.agents.tensor_files import read_tensors
from tera_gym.benchmark import Comparison, Ranking
from tera_gym.cli import main

QUICK = {"task": "fixed", "scenario": "tiny", "algorithm": "a2c", "steps": 80}


def weights(run):
    return {
        k: v.tolist()
        for k, v in read_tensors(run / "checkpoint.safetensors", "checkpoint")[1].items()
    }


@pytest.fixture(autouse=True)
def no_single_curves(monkeypatch):
    monkeypatch.setattr(training._Trainer, "_draw_curve", lambda self: None)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "a2c"
    train_seeds(folder, seeds=2, seed=3, **QUICK)
    return folder


@pytest.fixture
def copied(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "a2c")


def test_each_run_is_the_single_run_of_its_seed(trained, tmp_path):
    train(tmp_path, seed=4, **QUICK)
    assert weights(tmp_path) == weights(trained / "seed-4") != weights(trained / "seed-3")
    assert (trained / "learning_curve.png").exists()


def test_a_cluster_needs_no_shared_disk_and_gives_the_same_runs(trained, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        monkeypatch.chdir(tmp_path)  # so "out" is another place for the worker
        monkeypatch.setattr(seeds, "carry_on", None)  # and it must do the work
        runs = train_seeds("out", seeds=2, seed=3, scheduler=cluster.scheduler_address, **QUICK)
    for run in runs:
        assert run.path.is_file()
        assert weights(run.path.parent) == weights(trained / run.path.parent.name)


def test_an_interrupted_folder_is_refused_until_it_is_resumed(copied, capsys):
    def interrupt(done, total):
        if done > 200:
            raise KeyboardInterrupt

    before = (copied / "seed-3" / "checkpoint.safetensors").stat().st_mtime_ns
    with pytest.raises(KeyboardInterrupt):
        train_seeds(copied, seeds=3, resume=True, progress=interrupt)
    assert main(["benchmark", "--model", str(copied)]) == 1
    assert "1 of the 3 runs" in capsys.readouterr().err
    assert main(["train", "--resume", "--out", str(copied), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rows"]["trained"]["runs"] == 3
    assert curve_of(copied / "seed-5")[-1][0] >= 80
    assert (copied / "seed-3" / "checkpoint.safetensors").stat().st_mtime_ns == before


def test_overwriting_leaves_no_old_run_and_all_of_the_users_files(copied):
    (copied / "seed-3" / "notes.txt").touch()
    train_seeds(copied, seeds=1, overwrite=True, **QUICK)
    assert [path.name for path in (copied / "seed-3").iterdir()] == ["notes.txt"]
    assert not (copied / "seed-4").exists()


def test_a_folder_and_a_group_are_one_row_each(trained, tmp_path, capsys):
    rows = ["--model", str(trained), "--group", f"my_$own$={trained}/*/model.zip"]
    suite = ["--scenario", "tiny", "--instances", "5", "--methods", "greedy", "--against", "a2c"]
    assert main(["benchmark", *rows, *suite, "--out", str(tmp_path)]) == 0
    assert "P(beats a2c)" in capsys.readouterr().out
    ranking = Ranking(Comparison.load(tmp_path / "results.json"))
    assert ranking["a2c"].scores.shape == (2, 5)
    assert ranking["a2c"].scores.tolist() == ranking["my_$own$"].scores.tolist()
    assert r"my\_\$own\$ & 2 &" in (tmp_path / "table.tex").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train --seeds 0", "seeds is 0"),
        ("train --jobs 2", "give --seeds"),
        ("train --seeds 2 --jobs 0", "jobs"),
        ("train --seeds 2 --out a2c", "already holds a run"),
        ("train --overwrite --out a2c", "several seeds"),
        ("train --seeds 2 --overwrite --out a2c/seed-3", "a single run"),
        ("train --resume --seeds 1 --out a2c", "no fewer"),
        ("train --resume --algo ppo --out a2c", "has algorithm a2c"),
        ("train --resume --tuned --out a2c", "has tuned False"),
        ("train --algo ppo --tuned", "has not been tuned"),
        ("benchmark --group a2c", "give a name"),
        ("benchmark --group x=*.zip", "Nothing matches"),
        ("benchmark --group x=a2c --group x=a2c/seed-3", "same model"),
        ("benchmark --group x=a2c --group x=a2c/seed-3/model.zip", "same model"),
        ("benchmark --group greedy=a2c --scenario tiny --methods greedy", "Two rows"),
    ],
)
def test_bad_input_changes_nothing(line, message, copied, tmp_path, monkeypatch, capsys):
    def files():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tuned_settings, "FOLDER", tmp_path / "none")
    before = files()
    assert main(line.split()) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert files() == before
