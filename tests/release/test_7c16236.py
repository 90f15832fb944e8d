"""What users stored with the release that brought the network task opens, and plays as it did."""

import json
import lzma
import pickle
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from tera_gym import network
from tera_gym.benchmark import Comparison, score
from tera_gym.network.suites import fingerprint

record = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("record_7c16236.py"))))
STORED = record.STORED
EXPECTED = json.loads((STORED / "expected.json").read_text("utf-8"))


def unpickle(name):
    return pickle.loads(lzma.decompress((STORED / f"{name}.pickle.xz").read_bytes()))


def assert_same_steps(seen, expected):
    """The observation's sum is over hundreds of float32 entries, each rounded on its own."""
    seen, expected = np.array(seen), np.array(expected)
    assert expected[:, 0].any()
    np.testing.assert_allclose(seen[:, :2], expected[:, :2], 1e-6)
    np.testing.assert_allclose(seen[:, 2], expected[:, 2], 1e-5, 1e-4)


@pytest.mark.parametrize("case", EXPECTED["episodes"])
def test_seeded_episodes_are_the_same(case):
    assert_same_steps(record.seeded(*case.split()), EXPECTED["episodes"][case])


def test_suites_keep_their_fingerprints():
    now = {case: record.fingerprint(*case.split()) for case in EXPECTED["fingerprints"]}
    assert now == EXPECTED["fingerprints"]


@pytest.mark.parametrize("name", EXPECTED["half_played"])
def test_a_pickled_env_plays_on(name):
    assert_same_steps(record.play(unpickle(name)), EXPECTED["half_played"][name])


@pytest.mark.parametrize("as_state", [False, True])
@pytest.mark.parametrize("kind", EXPECTED["generators"])
def test_a_saved_generator_gives_the_episodes_that_were_next(kind, as_state):
    env, (generator, state) = record.cell_env(kind), unpickle(f"generator-{kind}")
    if as_state:
        env.np_random.bit_generator.state = state
    else:
        env.np_random = generator
    env.reset()
    assert_same_steps(record.play(env, steps=10), EXPECTED["generators"][kind])


@pytest.mark.parametrize("name", EXPECTED["policies"])
def test_a_policy_pickled_with_its_env_finishes_the_episode(name):
    if name == "agent":
        pytest.importorskip("sb3_contrib")
    seen, _ = record.follow(*unpickle(f"policy-{name}"), 14)
    assert_same_steps(seen, EXPECTED["policies"][name])


def test_a_stored_spec_makes_its_env():
    env = gymnasium.make(EnvSpec.from_json((STORED / "spec.json").read_text("utf-8")))
    env.reset(seed=2**40 + 7)
    assert_same_steps(record.play(env), EXPECTED["episodes"]["single discrete"])


def test_pickled_records_open():
    stored, expected = unpickle("records"), EXPECTED["records"]
    assert stored["scenario"] == network.SCENARIOS["tiny"]
    assert fingerprint([stored["instance"]]) == fingerprint([stored["scenario"].sample(4)])
    assert stored["schedule"].transport_capacity == expected["transport_capacity"]
    network.check_schedule(stored["instance"], stored["schedule"])
    assert stored["report"].scores.tolist() == expected["index_scores"]
    assert "round-robin" in str(stored["comparison"])


def test_stored_results_open_and_are_scored_again():
    stored, expected = Comparison.load(STORED / "results.json"), EXPECTED["records"]["index_scores"]
    assert stored["index"].scores.tolist() == expected
    assert "round-robin" in str(stored)
    again = score("index", "network", "tiny", instances=3)
    assert again.scores == pytest.approx(expected, rel=1e-6)
    assert again.difference(stored["index"]).mean == pytest.approx(0, abs=1e-6)


def test_a_run_of_the_networks_learner_resumes(tmp_path):
    pytest.importorskip("sb3_contrib")
    from tera_gym.agents import load_policy, train

    shutil.copytree(STORED / "run", tmp_path / "run")
    env = record.make("single")
    best = max(score for _, score in EXPECTED["curve"])
    stored = load_policy(env, tmp_path / "run")
    report = score(stored, "network", "tiny", split="validation", instances=60)
    assert report.mean_score == pytest.approx(best, abs=1e-3)
    run = train(tmp_path / "run", resume=True, steps=576)
    assert [list(point) for point in run.curve[:-1]] == EXPECTED["curve"]
    assert run.curve[-1][0] == 576
