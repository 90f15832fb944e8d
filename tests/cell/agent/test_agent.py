import dataclasses
import json
import pickle
import pkgutil
import re
import zipfile
from pathlib import Path

import gymnasium
import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

import safetensors.torch
import torch

from tera_gym import SCENARIOS, read_spectrum
from tera_gym.agents import load_policy
from tera_gym.agents.tensor_files import read_tensors
from tera_gym.benchmark import score
from tera_gym.cell.agent.agent import SHIPPED

IDS = ["TeraIoT-v0", "TeraIoT-Fixed-v0", "TeraIoT-Online-v0", "TeraIoT-FixedOnline-v0"]
VERSION_1 = Path(__file__).parent / "version_1"


def validation_scores(policy, env_id, scenario, instances=None):
    """A threshold on the test split would select weights by their published scores."""
    return score(policy, env_id, scenario, split="validation", instances=instances).scores


def shipped_scores(env_id, scenario, instances=None):
    policy = load_policy(gymnasium.make(env_id, scenario=scenario))
    return validation_scores(policy, env_id, scenario, instances)


def test_the_manual_gives_the_steps_behind_each_agent():
    manual = (Path(__file__).parents[3] / "docs" / "cell-methods.md").read_text(encoding="utf-8")
    for path in SHIPPED.glob("*.safetensors"):
        steps = read_tensors(path, "agent")[0]["training"]["steps_taken"]
        assert re.search(rf"^\| .*`{path.stem}`.* \| {steps:,}", manual, re.MULTILINE), path.name


def test_shipped_agents_are_small():
    sizes = [path.stat().st_size for path in SHIPPED.glob("*.safetensors")]
    assert len(sizes) == 5
    assert max(sizes) < 1_000_000


@pytest.mark.parametrize(
    ("env_id", "seen", "unseen"), [(IDS[0], 0.995, 0.99), (IDS[1], 0.99, 0.98)]
)
def test_offline_agents_reach_their_scores(env_id, seen, unseen):
    assert shipped_scores(env_id, "small").mean() >= seen
    assert shipped_scores(env_id, "medium", 30).mean() >= seen
    assert shipped_scores(env_id, "large", 1).mean() >= unseen


@pytest.mark.parametrize(("env_id", "least"), [(IDS[0], 0.99), (IDS[1], 0.98)])
def test_offline_agents_carry_over_to_the_papers_spectrum(env_id, least, external_data):
    folder = external_data / "terasim"
    spectrum = read_spectrum(
        folder / "data_AbsCoe.txt", frequency_path=folder / "data_frequency.txt"
    )
    assert (
        shipped_scores(
            env_id, dataclasses.replace(SCENARIOS["paper"], spectrum=spectrum), 10
        ).mean()
        >= least
    )


@pytest.mark.parametrize("env_id", IDS[2:])
def test_online_agents_beat_the_simple_baselines_and_match_replan(env_id):
    ours = shipped_scores(env_id, "small", 100)
    for method in "greedy", "rank-rule", "fixed-price":
        lead = ours - validation_scores(method, env_id, "small", 100)
        assert lead.mean() > 2 * lead.std() / np.sqrt(len(lead))
    assert ours.mean() > validation_scores("replan", env_id, "small", 100).mean() - 0.005


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize(
    "scenario",
    [
        {"subwindows": 1},
        {"subwindows": 7, "devices": [1, 7], "power_dbm": [-10, 60], "min_rate_bps_per_hz": 0},
        {
            "subwindows": 3,
            "band_hz": [556e9, 558e9],
            "cell_radius_m": 1000,
            "min_rate_bps_per_hz": [0, 100],
        },
    ],
)
def test_agents_make_valid_moves_far_from_their_training(env_id, scenario):
    env = gymnasium.make_vec(env_id, 16, scenario=scenario, strict=True, observation="dict")
    policy = pickle.loads(pickle.dumps(load_policy(env)))
    observations, _ = env.reset(seed=0)
    for _ in range(30):
        observations, rewards, *_ = env.step(policy(observations))
        assert np.isfinite(rewards).all()


@pytest.mark.parametrize(
    ("features", "used"),
    [
        ("features.features_of", {"cell.methods.pairing", "cell.methods.offers"}),
        (
            "noma_features.noma_features_of",
            {"cell.agent.noma_features", "cell.problem.noma", "solvers.loops"},  # only for a sort
        ),
    ],
)
def test_acting_reaches_no_solver(features, used):
    """Compiled functions are followed through their globals, since they make no Python calls."""
    names = "inference._best_action", features
    seen, waiting = set(), [pkgutil.resolve_name(f"tera_gym.cell.agent.{name}") for name in names]
    while waiting:
        function = getattr(waiting.pop(), "__wrapped__", None)
        if function is not None and function not in seen:
            seen.add(function)
            waiting += [function.__globals__.get(name) for name in function.__code__.co_names]
    modules = {function.__module__.removeprefix("tera_gym.") for function in seen}
    assert modules == {
        "cell.agent.inference",
        "cell.agent.features",
        *used,
        "channel.best_link",
        "channel.octave_table",
    }


def test_loading_leaves_torchs_generator_alone():
    before = torch.get_rng_state()
    load_policy(gymnasium.make(IDS[0]))
    assert torch.equal(before, torch.get_rng_state())


def test_a_version_1_agent_plays_as_it_did():
    env = gymnasium.make_vec(IDS[1], 8)
    policy = load_policy(env, VERSION_1 / "agent.safetensors")
    observations, _ = env.reset(seed=0)
    for expected in json.loads((VERSION_1 / "actions.json").read_text()):
        assert policy(observations).tolist() == expected
        observations = env.step(expected)[0]


def with_version_99(data):
    header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])["__metadata__"][
        "tera-gym"
    ]
    return safetensors.torch.save(
        safetensors.torch.load(data), {"tera-gym": json.dumps(json.loads(header) | {"version": 99})}
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-100], "damaged.*train again"),
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), "checksum"),
        (lambda data: b"", "damaged"),
        (lambda data: pickle.dumps(print), "damaged or is no tera-gym agent"),
        (lambda data: safetensors.torch.save({"x": torch.ones(1)}), "no tera-gym agent"),
        (with_version_99, "version 99.*upgrade"),
    ],
)
def test_a_damaged_file_is_refused(damage, message, tmp_path):
    (tmp_path / "agent.safetensors").write_bytes(
        damage((SHIPPED / "variable.safetensors").read_bytes())
    )
    with pytest.raises(ValueError, match=message):
        load_policy(gymnasium.make(IDS[0]), tmp_path)


def test_a_mismatch_is_refused(tmp_path):
    env = gymnasium.make(IDS[0])
    with pytest.raises(ValueError, match="for TeraIoT-Fixed-v0, but the env is TeraIoT-v0"):
        load_policy(env, SHIPPED / "fixed.safetensors")
    with pytest.raises(ValueError, match='action="discrete"'):
        load_policy(gymnasium.make(IDS[0], action="continuous"))
    with pytest.raises(ValueError, match="no agent file"):
        load_policy(env, tmp_path)
    with pytest.raises(ValueError, match="load_policy with the env that it plays"):
        load_policy(env)(gymnasium.make(IDS[0], scenario="tiny").reset()[0])
    zipfile.ZipFile(tmp_path / "model.zip", "w").close()
    with pytest.raises(ValueError, match="can run code"):
        load_policy(env, tmp_path / "model.zip")
