"""The command that remakes docs/comparing.md, on a plan in miniature."""

import dataclasses
import importlib
import math
import shutil
import types
from pathlib import Path

import pytest

pytest.importorskip("sb3_contrib")
pytest.importorskip("optuna")

import torch
import yaml
from stable_baselines3 import PPO

from tera_gym.agents import train, tuned_settings
from tera_gym.agents.arguments import recipe_from
from tera_gym.benchmark import Comparison, score
from tera_gym.cli.errors import run
from tera_gym.cli.policies import policy_named

ROOT = Path(__file__).parents[2]


@pytest.fixture
def track(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    return importlib.import_module("agents.track.__main__")


@pytest.fixture
def clone(track, tmp_path, monkeypatch):
    results = track.store.Store(tmp_path)
    for name in "page", "dispatch_page", "coverage":
        getattr(results, name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(getattr(track.store.Store(ROOT), name), getattr(results, name))
    row = track.plan.Row("PPO, tuned", {"algorithm": "ppo"}, ("fixed",), (256, 10**9), 1000, True)
    miniature = {"SCENARIO": "tiny", "SEEDS": range(2), "TRIALS": 2, "TRIAL_STEPS": {"fixed": 256}}
    miniature |= {"ROWS": [row]}
    for name, value in miniature.items():
        monkeypatch.setattr(track.plan, name, value)
    monkeypatch.setattr(track, "ROOT", tmp_path)
    monkeypatch.setattr(tuned_settings, "FOLDER", results.tuned)
    return results


def test_it_tunes_runs_resumes_and_shows_only_what_is_finished(track, clone, tmp_path, monkeypatch):
    trained, seeds = track.runs.trained, []

    def interrupted_at_the_last_seed(recipe, *arguments):
        seeds.append(recipe.seed)
        if seeds == [1000, 1001, 0, 1]:
            raise KeyboardInterrupt
        return trained(recipe, *arguments)

    monkeypatch.setattr(track.runs, "trained", interrupted_at_the_last_seed)
    assert run(track.app, ["--minutes", "9"], "track") == 0
    assert "| PPO, tuned |" not in clone.page.read_text("utf-8")

    assert run(track.app, ["--minutes", "9"], "track") == 0
    assert seeds == [1000, 1001, 0, 1, 1]
    page, (cell,) = clone.page.read_text("utf-8"), clone.cells("fixed")
    middle = sorted(score for each in cell["runs"] for score in each["scores"])[100:300]
    assert f"| PPO, tuned | {sum(middle) / 200:.4f} (" in page
    assert "1,000,000,000" not in page

    entry = yaml.safe_load((clone.tuned / "ppo.yml").read_text("utf-8"))["TeraIoT-Fixed-v0"]
    assert cell["settings"]["hyperparameters"].items() < entry.items()
    with pytest.raises(ValueError, match="not been tuned for the task 'variable'"):
        recipe_from(algorithm="ppo", tuned=True)
    with pytest.raises(ValueError, match="tuned with discrete actions"):
        recipe_from("fixed", algorithm="ppo", action="continuous", tuned=True)
    with pytest.warns(UserWarning, match="tuned on tiny, and may not suit small"):
        recipe_from("fixed", algorithm="ppo", tuned=True)


def test_train_uses_tuned_settings_and_keeps_them_on_resuming(track, clone, tmp_path):
    point = track.tuning._next_point(track.tuning.space_of("ppo", "fixed"), [])
    point |= {"n_steps": 32, "learning_rate": 1e-5, "width": 128, "scale_rewards": True}
    trials = [{"score": 0.1, "point": {}}, {"score": 0.2, "point": point}]
    track.store.write(clone.tuning_file("ppo", "fixed"), {"trials": trials})
    track.tuning.write_zoo_files(clone)
    train(tmp_path / "run", "fixed", scenario="tiny", algorithm="ppo", steps=1, tuned=True)
    shutil.rmtree(clone.tuned)
    resumed = train(tmp_path / "run", resume=True, steps=300, tuned=True)
    assert [steps for steps, _ in resumed.curve] == [0, 256, 512]
    model = PPO.load(resumed.path)
    assert (model.learning_rate, model.policy.net_arch) == (1e-5, [128, 128])


def test_no_step_beyond_the_budget_is_learnt_from(track, monkeypatch):
    class Counting:
        """Its one weight is the steps that it has learnt from."""

        def __init__(self, recipe, steps):
            self.recipe, self.steps, self.weight = recipe, steps, torch.zeros(1)

        def learn(self, logger, tick):
            while self.steps < self.recipe.steps:
                self.steps += 30
                self.weight += 30
                tick()

        def state(self):
            return {"weight": self.weight}

        def restore(self, state):
            self.weight = state["weight"]

    parts = types.SimpleNamespace(algorithms={"set": types.SimpleNamespace(learner=Counting)})
    monkeypatch.setattr(track.runs, "parts_of", lambda task: parts)
    learnt = [track.runs.trained(recipe_from(steps=n)).weight.item() for n in (29, 90, 100, 1019)]
    assert learnt == [0, 90, 90, 990]
    with pytest.raises(track.runs.OutOfTimeError):
        track.runs.trained(recipe_from(), deadline=0)


def test_a_run_gets_the_scores_that_the_benchmark_gives_its_file(track, tmp_path):
    recipe = recipe_from("network", "tiny", "ppo", steps=8192 + 64)
    learner = track.runs.trained(recipe)
    learner.save(tmp_path / "model.zip", 0.0)
    policy = policy_named(str(tmp_path / "model.zip"), recipe.task, *recipe.scenarios)
    expected = score(policy, "network", "tiny").scores
    assert track.runs._test_scores(learner) == pytest.approx(expected, abs=1e-6)


def test_every_planned_cell_is_stored_with_all_its_seeds(track):
    results = track.store.Store(ROOT)
    for cell in track.plan.cells():
        stored = track.store.read(results.cell_file(cell.row.name, cell.task, cell.steps))
        assert [run["seed"] for run in stored["runs"]] == list(track.plan.SEEDS), cell


def test_a_checkpoint_has_the_scores_of_a_run_that_ends_there(track, tmp_path, monkeypatch):
    monkeypatch.setattr(track.plan, "SCENARIO", "tiny")
    monkeypatch.setattr(track.plan, "SEEDS", range(1))
    monkeypatch.setattr(track.plan, "LARGER_SCENARIOS", {})
    row = track.plan.Row(
        "A2C", {"algorithm": "a2c"}, ("dispatch",), (80, 200), 1, checkpoints=(88,)
    )
    results = track.store.Store(tmp_path)
    for steps in row.budgets:  # it learns after each 40 steps
        track.runs.run_cell(track.plan.Cell(row, "dispatch", steps), None, results, math.inf)
    (long,), (short,) = (cell["runs"] for cell in results.cells("dispatch"))
    assert long["checkpoints"]["88"] == pytest.approx(short["scores"], abs=1e-4)
    assert long["scores"] != short["scores"]


def test_long_runs_keep_the_ratio_of_minibatch_to_rollout(track):
    tuned = {"n_envs": 8, "n_steps": 32, "batch_size": 128, "n_epochs": 10}
    assert track.plan.at_budget(tuned, 100_000) == tuned
    long = {"n_envs": 64, "n_steps": 32, "batch_size": 1024, "n_epochs": 4}
    assert track.plan.at_budget(tuned, 1_000_000) == long


def test_a_user_adds_a_row(track, clone, tmp_path, capsys):
    def add(name, **suite):
        reports = [score("random", "fixed", "tiny", seed=s, name=f"{s}", **suite) for s in (0, 1)]
        marked = (dataclasses.replace(r, policy={"group": "my|row"}) for r in reports)
        Comparison(marked).save(tmp_path / "results.json")
        return run(track.app, ["--add", str(tmp_path / "results.json"), name, "1000"], "track")

    assert (add("other"), add("my|row", split="validation")) == (1, 1)
    assert clone.cells("fixed") == []
    assert add("my|row") == 0
    assert r"| my\|row | 2 | 0." in clone.page.read_text("utf-8")


def test_intervals_cover_where_plain_percentiles_do_not(track):
    world = track.simulation.World("", runs=5, run=0.4, instance=0.2, luck=0.2)
    plain, ours = zip(*track.simulation.coverage(world, 200).values(), strict=True)
    assert max(plain[:2]) < 0.9 <= min(ours) <= max(ours) <= 0.99
