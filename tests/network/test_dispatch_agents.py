"""Training on the dispatch task, and playing what was trained."""

import json
import re
import zipfile
from pathlib import Path

import gymnasium
import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

import torch
from gymnasium.wrappers import NormalizeObservation
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env

from tera_gym.agents import load_policy, make_vec_env, train
from tera_gym.agents.arguments import recipe_from
from tera_gym.agents.parts import parts_of
from tera_gym.agents.sb3_files import load_model
from tera_gym.benchmark import score
from tera_gym.network.agent.rows import MaskableRowPolicy, RowPolicy
from tera_gym.network.dispatch.board import LAYOUT

ID = "TeraIoT-Dispatch-v0"


@pytest.mark.parametrize("mode", ["multi-discrete", "discrete"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_stable_baselines_checker_passes(mode):
    check_env(gymnasium.make(ID, scenario="tiny", action=mode))


@pytest.mark.parametrize("algorithm", parts_of(ID).algorithms)
def test_load_policy_plays_a_zip_as_its_algorithm_does_in_any_hall_and_mode(algorithm, tmp_path):
    recipe = recipe_from(ID, "tiny", algorithm)
    parts_of(ID).algorithms[algorithm].learner(recipe, 0).save(tmp_path / "model.zip", 0.0)
    model = load_model(tmp_path / "model.zip").model
    envs = gymnasium.make_vec(ID, 8, scenario="medium", action=recipe.action)
    envs.reset(seed=0)
    for _ in range(25):
        observations, *_, infos = envs.step(envs.action_space.sample())
    masks = {"action_masks": infos["action_mask"]} if algorithm == "maskable-ppo" else {}
    expected = model.predict(observations, deterministic=True, **masks)[0]
    assert load_policy(envs, tmp_path)(observations).tolist() == expected.tolist()
    numbers = expected if recipe.action == "discrete" else expected @ [3, 1]
    policy = load_policy(gymnasium.make(ID, action="discrete"), tmp_path / "model.zip")
    assert [policy(each) for each in observations] == numbers.tolist()


def test_a_run_resumes_and_its_zip_is_read_without_its_pickles(tmp_path):
    train(tmp_path, "dispatch", scenario="tiny", algorithm="a2c", steps=40)
    run, env = train(tmp_path, resume=True, steps=80), gymnasium.make(ID, scenario="tiny")
    model = load_model(run.path).model
    expected = score(lambda each: model.predict(each, deterministic=True)[0], env, instances=2)
    with zipfile.ZipFile(run.path) as whole, zipfile.ZipFile(tmp_path / "bare.zip", "w") as bare:
        bare.writestr("data", json.dumps({"tera_gym": json.loads(whole.read("data"))["tera_gym"]}))
        bare.writestr("policy.pth", whole.read("policy.pth"))
    loaded = score(load_policy(env, tmp_path / "bare.zip"), env, instances=2)
    assert loaded.mean_score == expected.mean_score
    with pytest.raises(ValueError, match=f"holds an agent for {ID}"):
        load_policy(gymnasium.make("TeraIoT-Network-v0"), run.path)
    PPO("MlpPolicy", env).save(tmp_path / "own.zip")
    with pytest.raises(ValueError, match="can run code"):
        load_policy(env, tmp_path / "own.zip")


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_zip_tells_its_task_and_version_outside_its_runs_folder(tmp_path):
    path, recipe = tmp_path / "renamed.zip", recipe_from(ID, "tiny", "ppo")
    parts_of(ID).algorithms["ppo"].learner(recipe, 0).save(path, 0.0)
    assert load_model(path).known.task == recipe.task
    with zipfile.ZipFile(path) as now, zipfile.ZipFile(tmp_path / "later.zip", "w") as later:
        settings = json.loads(now.read("data"))["tera_gym"]
        later.writestr("data", json.dumps({"tera_gym": settings | {"version": 2}}))
        later.writestr("policy.pth", now.read("policy.pth"))
    with pytest.raises(ValueError, match="format version 2"):
        load_policy(gymnasium.make(ID), tmp_path / "later.zip")


@pytest.mark.parametrize(
    ("algorithm", "policy"), [(PPO, RowPolicy), (MaskablePPO, MaskableRowPolicy)]
)
def test_the_row_policy_learns_and_treats_all_rows_alike(algorithm, policy, tmp_path):
    envs = make_vec_env(ID, 8, seed=0)
    model = algorithm(policy, envs, n_steps=32, n_epochs=2, seed=0)
    before = copy_of(model)
    model.learn(256).save(tmp_path / "model.zip")
    weights = {name: after for name, after in copy_of(model).items() if after.ndim == 2}
    assert all((before[name] != after).any() for name, after in weights.items())
    network = algorithm.load(tmp_path / "model.zip").policy
    observation = torch.from_numpy(envs.step(np.zeros((8, 2), int))[0])
    swapped, requests = observation.clone(), LAYOUT.slices["requests"]
    swapped[:, requests] = observation[:, requests].unflatten(1, (6, -1)).flip(1).flatten(1)
    logits, flipped = (network.mlp_extractor(each)[0][:, :6] for each in (observation, swapped))
    torch.testing.assert_close(logits, flipped.flip(1))
    present = observation[:, requests][:, ::8] > 0
    assert logits[~present].max() < logits[present].min() - 15
    with pytest.raises(ValueError, match="default action"):
        algorithm(policy, make_vec_env(ID, 2, action="discrete"))


def copy_of(model):
    return {name: tensor.clone() for name, tensor in model.policy.state_dict().items()}


def test_the_shipped_agent_is_far_ahead_of_a_constant_and_looks_through_scaling():
    def scored(env):
        return score(load_policy(env), env, split="validation", instances=2).mean_score

    env = gymnasium.make(ID)
    constant = score("constant", env, split="validation", instances=2).mean_score
    assert constant + 0.2 < scored(env) == scored(NormalizeObservation(gymnasium.make(ID)))


def test_the_readmes_five_lines_are_the_published_ppo():
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    (lines,), names = re.findall(r"^```py\n(.*?)^```", readme, re.DOTALL | re.MULTILINE), {}
    published = parts_of(ID).algorithms["ppo"]
    exec(lines.replace(f"learn({published.steps:_})", "learn(0)"), names)
    model, settings = names["model"], dict(published.settings)
    assert model.learning_rate(0.25) == pytest.approx(settings.pop("learning_rate")(0.25))
    assert {name: getattr(model, name) for name in settings} == settings
