"""The files in examples/ do what they say, and the published table is that of its results."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from tera_gym.baselines import make_policy, solve
from tera_gym.benchmark import suite
from tera_gym.network import check_schedule, line_of_sight_gains

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


@pytest.fixture
def load(monkeypatch):
    """Import a file of the project's folder, such as "examples.fading"."""
    monkeypatch.syspath_prepend(ROOT)
    return importlib.import_module


def halls(example, count=1):
    return suite("network", example.draw, "validation", count)


def test_each_is_short_and_on_the_page():
    page = (ROOT / "docs" / "own-model.md").read_text(encoding="utf-8")
    lengths = {
        path.name: len(path.read_text("utf-8").splitlines()) for path in EXAMPLES.glob("*.py")
    }
    assert max(lengths.values()) <= 25
    assert [name for name in lengths if f"(../examples/{name})" not in page] == []


@pytest.mark.parametrize(
    "name", ["fading", "throughput", "periodic", "classes", "mobility", "traced"]
)
def test_index_beats_random_on_each_model(load, name):
    (hall,) = halls(load(f"examples.{name}"))
    index, random = (check_schedule(hall, solve(hall, method)) for method in ("index", "random"))
    assert index > 1.2 * random > 0


def test_fading_and_shadowing_have_their_moments(load):
    draw = load("examples.fading").draw

    def factors(**settings):
        drawn = (draw(np.random.default_rng(seed), **settings) for seed in range(10))
        return np.hstack([hall.path_gains / line_of_sight_gains(hall) for hall in drawn])

    rice = factors(sigma_db=0, rice_k=4)
    assert (rice.mean(), rice.var()) == pytest.approx((1, (2 * 4 + 1) / (4 + 1) ** 2), rel=0.02)
    shadows_db = 10 * np.log10(factors(sigma_db=4, rice_k=1e12))
    assert shadows_db.std() == pytest.approx(4, rel=0.06)
    assert (shadows_db[40:] * shadows_db[:-40]).mean() / 16 == pytest.approx(1 / np.e, abs=0.08)


def test_throughput_is_the_completed_bits_per_second(load):
    (hall,) = halls(load("examples.throughput"))
    np.testing.assert_array_equal(hall.request_worths, hall.request_bits)


def test_periodic_requests_follow_each_other_at_one_rate(load):
    (hall,) = halls(load("examples.periodic"))
    windows = hall.request_deadlines - hall.request_arrivals
    np.testing.assert_allclose(hall.request_bits / (windows * hall.slot_s), 100e9)
    for k in range(hall.n_devices):
        own = hall.request_devices == k
        assert len({*np.diff(hall.request_arrivals[own]), *windows[own]}) == 1


def test_urgent_requests_come_in_bursts(load):
    (hall,) = halls(load("examples.classes"))
    urgent = hall.request_weights == 4
    np.testing.assert_array_equal(urgent, hall.request_devices < 4)
    assert urgent.sum() > 2 * len(set(hall.request_arrivals[urgent]))


def test_the_devices_ride_an_ellipse(load):
    (hall,) = halls(load("examples.mobility"))
    x, y, _ = hall.device_positions_m.T
    np.testing.assert_allclose(((x - 8) / 7) ** 2 + ((y - 4) / 3) ** 2, 1)
    assert np.hypot(np.diff(x), np.diff(y)).min() > 0.03


def test_noise_reaches_the_links_and_leaves_no_clean_copy(load):
    sensing = load("examples.sensing")
    env = sensing.NoisySensing(gymnasium.make("TeraIoT-Network-v0"))
    seen, true = env.unwrapped.layout.decode(env.reset(seed=0)[0]), env.unwrapped.view
    for name in "distance_m", "quality", "clearance_m", "closing_m_s":
        assert not np.isclose(seen.links[name], true.links[name], rtol=1e-6, atol=0).any()
    for name in "quality", "clearance_m", "closing_m_s":
        np.testing.assert_array_equal(seen.devices[name], seen.links[name][true.links["own"] > 0])
    np.testing.assert_allclose(seen.devices["bits_left"], true.devices["bits_left"], rtol=1e-5)


def test_index_loses_little_to_a_delay(load):
    """It once served first whatever it had not seen yet, and lost 15%."""
    bare, totals = gymnasium.make("TeraIoT-Network-v0"), np.zeros(2)
    for i, env in enumerate([bare, load("examples.sensing").delayed(bare)]):
        for hall in suite("network", "small", "validation", 6):
            policy, (observation, _) = (
                make_policy("index", env),
                env.reset(options={"instance": hall}),
            )
            for _ in range(hall.n_slots):
                observation, reward, *_ = env.step(policy(observation))
                totals[i] += reward
    assert 0.89 < totals[1] / totals[0] < 0.98


def test_the_curriculums_crowd_grows_but_a_given_instance_stays(load):
    env = load("examples.curriculum").GrowingCrowd(gymnasium.make("TeraIoT-Network-v0"), episodes=2)
    crowds = []
    for seed in range(4):
        env.reset(seed=seed)
        crowds.append(env.unwrapped.instance.n_blockers)
    assert crowds[0] == 0 and 13 <= crowds[1] <= 26 <= min(crowds[2:])  # 128 m²
    (hall,) = suite("network", instances=1)
    env.reset(options={"instance": hall})
    assert env.unwrapped.instance is hall


def test_the_traced_room_adds_echoes_to_the_line_of_sight_and_screens_cut_it(load):
    drawn = halls(load("examples.traced"), 5)
    x, y, _ = np.vstack([hall.device_positions_m for hall in drawn]).T
    ratios = np.vstack([hall.path_gains / line_of_sight_gains(hall) for hall in drawn]).T[:, 0]
    in_sight, screened = (abs(x - 4) < 1.5), (abs(x - 6.7) < 0.5) & (abs(y - 6) < 1)
    assert 1 < np.median(ratios[:, in_sight]) < 2 and ratios[:, in_sight].min() > 0.8
    assert ratios[:, screened].max() < 0.7


def test_sionna_traces_the_stored_room(tmp_path):
    if importlib.util.find_spec("sionna") is None:
        pytest.skip("needs sionna-rt")
    subprocess.run([sys.executable, EXAMPLES / "trace_room.py"], cwd=tmp_path, check=True)
    ratios = np.load(tmp_path / "room.npy") / np.load(EXAMPLES / "room.npy")
    assert np.abs(10 * np.log10(ratios)).mean() < 0.3


def test_the_pages_tables_are_those_of_the_stored_results(load):
    pytest.importorskip("sb3_contrib")
    script, page = load("baselines.own_models"), (ROOT / "docs" / "own-model.md").read_text("utf-8")
    results = json.loads(script.RESULTS.read_text())["results"]
    assert script.table(results) in page and script.efforts(results) in page
