import csv
import shutil
from pathlib import Path

import gymnasium
import pytest

pytest.importorskip("sb3_contrib")

import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from tera_gym.agents import load_policy, train
from tera_gym.agents.tensor_files import read_tensors
from tera_gym.benchmark import score

QUICK = {"scenario": "tiny", "steps": 2000, "imitation_steps": 2000}


def interrupt_at(steps):
    def progress(done, total):
        if done >= steps:
            raise KeyboardInterrupt

    return progress


def test_a_short_run_learns_and_keeps_its_best_weights(tmp_path, saved_figures):
    run = train(tmp_path, "fixed", scenario="tiny", steps=40_000, imitation_steps=30_000)
    policy = load_policy(gymnasium.make("TeraIoT-Fixed-v0", scenario="tiny"), tmp_path)
    kept = score(policy, "fixed", "tiny", split="validation", instances=400).mean_score
    assert kept == pytest.approx(run.best_score, abs=1e-4)
    assert kept > max(0.97, run.curve[0][1] + 0.05)
    with (tmp_path / "learning_curve.csv").open() as file:
        assert [float(row["validation_score"]) for row in csv.DictReader(file)] == [
            s for _, s in run.curve
        ]
    assert (tmp_path / "learning_curve.png").read_bytes().startswith(b"\x89PNG")
    rule = score("two-stage", "fixed", "tiny", split="validation", instances=400).mean_score
    assert [rule, rule] in [list(line.get_ydata()) for line in saved_figures[0].axes[0].lines]
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert [event.step for event in events.Scalars("validation/score")] == [
        at for at, _ in run.curve
    ]


def test_ppo_on_shaped_rewards_learns_without_imitation(tmp_path):
    run = train(tmp_path, "variable", scenario="tiny", steps=30_000, imitation_steps=0)
    assert run.best_score > max(0.95, run.curve[0][1] + 0.03)


def test_a_seed_decides_the_weights(tmp_path):
    settings = QUICK | {"steps": 3000}  # both stages
    for name, seed in ("a", 1), ("b", 1), ("c", 2):
        train(tmp_path / name, seed=seed, **settings)
    a, b, c = ((tmp_path / name / "agent.safetensors").read_bytes() for name in "abc")
    assert a == b != c


@pytest.mark.parametrize(
    ("algorithm", "steps"),
    [
        ("set", 3000),
        ("ppo", 2100),
        ("maskable-ppo", 2100),
        ("a2c", 400),
        ("dqn", 300),
        ("sac", 130),
    ],
)
def test_an_interrupted_run_carries_on_with_its_weights_and_optimizer(algorithm, steps, tmp_path):
    stop = steps - 20 if algorithm != "set" else 1000
    with pytest.raises(KeyboardInterrupt):
        train(
            tmp_path, scenario="tiny", algorithm=algorithm, steps=steps, progress=interrupt_at(stop)
        )
    settings, before = read_tensors(tmp_path / "checkpoint.safetensors", "checkpoint")
    assert stop <= settings["steps"] < steps
    assert any(name.startswith("optimizer/") for name in before)

    with pytest.raises(KeyboardInterrupt):  # after one step, which comes before any update
        train(tmp_path, resume=True, progress=interrupt_at(settings["steps"] + 1))
    after = read_tensors(tmp_path / "checkpoint.safetensors", "checkpoint")[1]
    torch.testing.assert_close(after, before, rtol=0, atol=1 if algorithm == "set" else 0)

    run = train(tmp_path, resume=True)
    assert run.curve[-1][0] >= steps
    assert [list(point) for point in run.curve[: len(settings["curve"])]] == settings["curve"]
    assert run.path.is_file()


def test_a_run_is_replaced_only_when_asked(tmp_path):
    run = train(tmp_path, **QUICK)
    weights = run.path.read_bytes()
    (tmp_path / "notes.txt").write_text("mine")
    for keywords, message in [
        ({}, "already holds a run.*--resume"),
        ({"resume": True, "seed": 3}, "has seed 0, not 3"),
        ({"resume": True, "task": "fixed"}, "has task variable, not fixed"),
        ({"resume": True, "scenario": "small"}, "has scenarios tiny, not small"),
        ({"overwrite": True, "algorithm": "td3"}, "Unknown algorithm 'td3'"),
        ({"overwrite": True, "algorithm": "sac", "action": "discrete"}, "use continuous"),
        ({"overwrite": True, "stepz": 1}, "Did you mean 'steps'"),
    ]:
        with pytest.raises(ValueError, match=message):
            train(tmp_path, **keywords)
    assert train(tmp_path, resume=True).path.read_bytes() == weights
    assert train(tmp_path, overwrite=True, seed=1, **QUICK).path.read_bytes() != weights
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_missing_or_damaged_checkpoint_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"no checkpoint\.safetensors"):
        train(tmp_path, resume=True)
    (tmp_path / "checkpoint.safetensors").write_bytes(b"half")
    with pytest.raises(ValueError, match="damaged"):
        train(tmp_path, resume=True)


def test_a_version_1_checkpoint_resumes(tmp_path):
    shutil.copy(Path(__file__).parent / "version_1" / "checkpoint.safetensors", tmp_path)
    run = train(tmp_path, resume=True, steps=400)
    assert [at for at, _ in run.curve] == [0, 200, 400]
