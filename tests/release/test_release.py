"""Programs written against any release keep working, and what the first stored still opens."""

import importlib
import json
import pickle
import runpy
from pathlib import Path
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import tera_gym
from tera_gym.benchmark import Comparison, Report, suite
from tera_gym.benchmark.suites import fingerprint

record = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("record.py"))))
STORED = record.STORED
EXPECTED = json.loads((STORED / "expected.json").read_text("utf-8"))
RELEASES = [
    json.loads(path.read_text("utf-8")) for path in sorted(STORED.parent.glob("*/expected.json"))
]
MODULES = sorted({module for release in RELEASES for module in release["modules"]})


def load(module):
    """Import a module, or skip if it needs an extra that is missing."""
    if ".agent" in module:
        pytest.importorskip("sb3_contrib")
    if module == "tera_gym.network.envs.parallel":
        pytest.importorskip("pettingzoo")
    if module == "tera_gym.benchmark.cluster":
        pytest.importorskip("distributed")
    return importlib.import_module(module)


def unpickle(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("package", sorted({m.split(".")[1] for m in MODULES}))
def test_module_paths_resolve(package):
    for module in MODULES:
        if module.split(".")[1] == package:
            assert load(module).__doc__ or module == "tera_gym._version"


@pytest.mark.parametrize(
    ("path", "released"), [item for release in RELEASES for item in release["names"].items()]
)
def test_a_public_name_takes_the_calls_that_it_took(path, released):
    module, name = path.split(":")
    assert name in load(module).__all__
    value = getattr(load(module), name)
    fields = getattr(value, "__dataclass_fields__", ())
    assert [a for a in released["attributes"] if not (hasattr(value, a) or a in fields)] == []

    then, now = released["parameters"], record.parameters_of(value)
    positional = [p[:2] for p in then if p[1] != "KEYWORD_ONLY"]
    assert [p[:2] for p in now[: len(positional)]] == positional
    assert {p[0] for p in then} <= {p[0] for p in now}
    assert {p[0] for p in now if not p[2]} <= {p[0] for p in then if not p[2]}


def test_commands_keep_their_flags():
    now = record.flags()
    for release in RELEASES:
        for command, flags in release["flags"].items():
            assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize("case", EXPECTED["episodes"])
def test_seeded_episodes_are_the_same(case):
    np.testing.assert_allclose(record.seeded(*case.split()), EXPECTED["episodes"][case], 1e-5, 1e-9)


def test_suites_keep_their_fingerprints():
    now = {case: fingerprint(suite(*case.split())) for case in EXPECTED["fingerprints"]}
    assert now == EXPECTED["fingerprints"]


@pytest.mark.parametrize("name", EXPECTED["half_played"])
def test_a_pickled_env_plays_on(name):
    seen = record.play(unpickle(f"env-{name}"))
    np.testing.assert_allclose(seen, EXPECTED["half_played"][name], 1e-5, 1e-9)


def test_a_stored_spec_makes_its_env_with_its_wrappers():
    env = gymnasium.make(EnvSpec.from_json((STORED / "spec.json").read_text("utf-8")))
    assert env.reset(seed=3)[0].keys() == {"obs", "mask"}
    rewards = [env.step(record.action_in(env.action_space, step))[1] for step in range(2)]
    assert rewards == pytest.approx(EXPECTED["spec_rewards"], rel=1e-5, abs=1e-9)


def test_pickled_records_open():
    stored, expected = unpickle("records"), EXPECTED["records"]
    assert stored["scenario"] == tera_gym.SCENARIOS["tiny"]
    assert stored["atmosphere"] == tera_gym.Atmosphere(water_vapor_g_m3=7.5)
    assert stored["spectrum"].absorption_per_m([1e11, 2e11]) == pytest.approx([0.1, 0.3])
    assert fingerprint([stored["instance"]]) == fingerprint(suite("variable", "tiny", instances=1))
    assert stored["allocation"].transport_capacity == expected["transport_capacity"]
    tera_gym.check_allocation(stored["instance"], stored["allocation"])
    assert isinstance(stored["report"], Report)
    assert isinstance(stored["comparison"], Comparison)
    assert np.mean(stored["report"].scores) == expected["greedy_score"]
    assert np.mean(stored["comparison"]["greedy"].scores) == expected["greedy_score"]
    assert "greedy" in str(stored["comparison"])


def test_a_stable_baselines3_zip_with_a_set_policy_acts_as_it_did():
    model = pytest.importorskip("sb3_contrib").MaskablePPO.load(STORED / "set_policy.zip")
    assert type(model.policy) is load("tera_gym.agents").SetPolicy
    env = gymnasium.make("TeraIoT-v0", scenario="tiny")
    actions = [model.predict(env.reset(seed=s)[0], deterministic=True)[0] for s in range(8)]
    assert actions == EXPECTED["model_actions"]
