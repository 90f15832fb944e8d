"""Instances with their own path gains and request weights."""

import dataclasses
import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tera_gym.files import read_json, to_dict, write_json
from tera_gym.methods import solve
from tera_gym.network import (
    SCENARIOS,
    NetworkInstance,
    Schedule,
    check_schedule,
    line_of_sight_gains,
)
from tera_gym.network.bound import upper_bound
from tera_gym.network.bound.stored import stored_bound
from tera_gym.network.envs import NetworkEnv
from tera_gym.network.methods.replay import handover_orders
from tera_gym.network.problem.schedule import checked_outcome
from tera_gym.network.suites import fingerprint

REFERENCE = Path(__file__).parents[1] / "reference" / "network" / "own-model.npz"
TINY = SCENARIOS["tiny"].sample(0)  # (T, K, M, N) = (24, 4, 2, 3)


def faded(seed, scenario="tiny", boost=1.0):
    """Log-normal shadowing on each link, and Rayleigh fading in each slot and subwindow."""
    hall, generator = SCENARIOS[scenario].sample(seed), np.random.default_rng(seed)
    gains = line_of_sight_gains(hall)
    gains *= 10 ** (generator.normal(0, 0.4, (*gains.shape[1:3], 1))) * boost
    return dataclasses.replace(hall, path_gains=gains * generator.exponential(size=gains.shape))


def played(instance, action=None, seed=0):
    """The env after an episode of random priorities, or of one action, and its observations."""
    env, generator = NetworkEnv(scenario=instance), np.random.default_rng(seed)
    seen = [env.reset()[0]]
    for _ in range(instance.n_slots):
        drawn = generator.uniform(-1, 0.4, env.action_space.shape)
        seen.append(env.step(drawn if action is None else action)[0])
    return env, np.array(seen)


def test_the_simulator_and_the_check_match_a_separate_implementation():
    stored = {name: value[()] for name, value in np.load(REFERENCE).items()}
    schedule = Schedule(**{n[9:]: v for n, v in stored.items() if n.startswith("schedule_")})
    instance = NetworkInstance(
        **{n: v for n, v in stored.items() if not n.startswith(("schedule_", "expected_"))}
    )
    in_sight, outcome = line_of_sight_gains(instance), checked_outcome(instance, schedule)
    np.testing.assert_allclose(in_sight, stored["expected_line_of_sight_gains"], rtol=1e-9)
    np.testing.assert_array_equal(outcome.blocked, stored["expected_blocked"])
    np.testing.assert_allclose(outcome.sent_bits, stored["expected_sent_bits"], rtol=1e-9)
    expected = pytest.approx(stored["expected_transport_capacity"], rel=1e-9)
    assert outcome.transport_capacity == expected

    env = NetworkEnv(scenario=instance, action="exact")
    env.reset()
    for t, handovers in enumerate(handover_orders(instance, schedule.access_points)):
        shares = schedule.powers_w[t] / instance.ap_power_w
        info = env.step(env.action_for(schedule.devices[t], shares, handovers))[-1]
        sent = env._simulator.episodes.devices["sent"][0]
        np.testing.assert_allclose(sent, stored["expected_sent_bits"][t], rtol=1e-9)
    assert info["transport_capacity"] == expected


def test_the_default_model_spelt_out_plays_as_the_default():
    hall = SCENARIOS["small"].sample(1)
    spelt = dataclasses.replace(
        hall,
        path_gains=line_of_sight_gains(hall),
        request_weights=hall.request_worths / hall.request_bits,
    )
    (default, seen), (own, seen_too) = (played(each, np.zeros(24)) for each in (hall, spelt))
    assert own.schedule.transport_capacity == pytest.approx(default.schedule.transport_capacity)
    np.testing.assert_allclose(seen_too, seen, atol=2e-3)


@given(seed=st.integers(0, 2**32), kept=st.lists(st.booleans(), min_size=4, max_size=4))
@settings(max_examples=20)
def test_gains_that_broadcast_stay_small_and_play_as_their_expansion(seed, kept):
    instance = faded(seed)
    full = instance.path_gains.shape
    part = instance.path_gains[tuple(slice(None if keep else 1) for keep in kept)]
    small = dataclasses.replace(instance, path_gains=np.broadcast_to(part, full))
    large = dataclasses.replace(instance, path_gains=np.broadcast_to(part, full).copy())
    assert (small.path_gains.shape, large.path_gains.shape) == (part.shape, full)
    (env, seen), (_, seen_too) = played(small), played(large)
    assert env._simulator.episodes.gains.size == part.size
    np.testing.assert_array_equal(seen, seen_too)
    check_schedule(small, env.schedule)  # which refuses a TC other than its own


def test_a_batch_mixes_all_forms_of_gains_in_mid_episode():
    instances = [TINY, dataclasses.replace(TINY, path_gains=1e-10), faded(1), faded(2)]
    instances[2] = dataclasses.replace(instances[2], path_gains=instances[2].path_gains[0])
    batch, seen = gymnasium.make_vec("TeraIoT-Network-v0", 4, scenario="tiny"), []
    batch.reset(seed=0)
    for step in range(24):
        if step < 4:  # each start makes the arrays grow under the episodes before it
            batch.reset(options={"instance": instances, "reset_mask": np.arange(4) == step})
        seen.append(batch.step(np.zeros((4, 8)))[0])
    for i, instance in enumerate(instances):
        alone = played(instance, np.zeros(8))[1]
        np.testing.assert_array_equal(np.array(seen)[i:, i], alone[1 : 25 - i])


def test_quality_is_the_mean_efficiency_under_the_gains():
    instance = faded(3)
    env = NetworkEnv(scenario=instance)
    env.reset()
    noise_w = 10 ** (-168 / 10 - 3) * instance.subwindow_bandwidth_hz
    for t in range(24):
        links = env.view.links
        passed = np.where(links["clearance_m"] < 0, 1e-3, 1)[..., None]
        snrs = instance.ap_power_w / 3 * 10**3 * instance.path_gains[t] * passed / noise_w
        np.testing.assert_allclose(links["quality"], np.log2(1 + snrs).mean(axis=-1), rtol=1e-5)
        env.step(np.zeros(8))


def test_the_scheduler_follows_the_present_gains(corridor):
    gains = np.zeros((6, 1, 1, 2))
    gains[::2, ..., 1] = gains[1::2, ..., 0] = 1e-10
    env, seen = played(corridor(path_gains=gains, request_bits=[1e12]), [0, -1])
    assert env.schedule.powers_w[:, 0].tolist() == [[0, 1], [1, 0]] * 3
    assert np.isfinite(seen).all()


def test_without_any_path_nothing_is_sent(corridor):
    instance = corridor(path_gains=0.0)
    env, seen = played(instance)
    assert np.isfinite(seen).all()
    assert check_schedule(instance, env.schedule) == upper_bound(instance) == 0


def test_weights_of_one_make_the_objective_timely_throughput():
    instance = dataclasses.replace(TINY, request_weights=np.ones(len(TINY.request_bits)))
    env = NetworkEnv(scenario=instance, render_mode="ansi")
    env.reset()
    total = sum(env.step(np.zeros(8))[1] for _ in range(24))
    done = checked_outcome(instance, env.schedule).completions >= 0
    assert done.any()
    assert total * 1e12 == pytest.approx(instance.request_bits[done].sum() / (24 * 0.025))
    assert "timely throughput" in env.render()
    assert "m/s" not in env.render()


def test_the_bound_is_the_closed_form_for_one_request(corridor):
    """One subwindow far above the line of sight, in two slots only."""
    gains = np.zeros((6, 1, 2, 2))
    gains[[1, 4], 0, 0, 1] = 1e-3
    most_bits = 2 * 1e9 * 0.025 * np.log2(1 + 1e3 * 1e-3 / (10 ** (-16.8 - 3) * 1e9))
    for share, worth in (0.999, 7 * 0.999 * most_bits / (6 * 0.025)), (1.001, 0):
        instance = corridor(path_gains=gains, request_bits=[share * most_bits], request_weights=[7])
        assert upper_bound(instance) == pytest.approx(worth, rel=1e-6)


def test_hindsight_nears_the_bound_under_fading_and_no_schedule_passes_it():
    found = []
    for seed, boost in enumerate([1, 1, 1, 1, 30, 0.1]):
        instance = faded(seed, boost=boost)
        weights = np.random.default_rng(seed).choice([0, 1, 10], len(instance.request_bits))
        instance = dataclasses.replace(instance, request_weights=weights)
        best = solve(instance, "hindsight")
        found.append([check_schedule(instance, best), best.upper_bound])
        assert played(instance)[0].schedule.transport_capacity <= best.upper_bound
    assert 0.9 < np.divide(*np.sum(found, axis=0)) <= 1


def test_digests_follow_the_new_fields():
    shipped = SCENARIOS["tiny"].sample(0)
    weak = line_of_sight_gains(shipped)
    weak.flat[weak.argmin()] /= 2
    ones = np.ones(len(shipped.request_bits))
    changes = [{}, {"path_gains": line_of_sight_gains(shipped)}, {"path_gains": weak}]
    changes += [{"request_weights": ones}, {"request_weights": 2 * ones}]
    instances = [dataclasses.replace(shipped, **each) for each in changes]
    assert len({fingerprint([each]) for each in instances}) == 5
    assert stored_bound(instances[4]) == pytest.approx(2 * stored_bound(instances[3]), rel=1e-3)


def test_files_and_pickles_keep_them(tmp_path):
    gains, weights = faded(0).path_gains[:, :, :, :1], np.arange(len(TINY.request_bits))
    instance = dataclasses.replace(TINY, path_gains=gains, request_weights=weights)
    write_json(tmp_path / "own.json", instance)
    assert read_json(tmp_path / "own.json") == pickle.loads(pickle.dumps(instance)) == instance
    assert instance != TINY
    assert not {"path_gains", "request_weights"} & to_dict(TINY).keys()


def test_a_fork_resamples_the_past_and_reads_nothing_of_the_future():
    instance, forks = faded(4), []
    weights = 1.0 + instance.request_devices
    for factor in 1, 2:
        gains = instance.path_gains * np.where(np.arange(24) > 9, factor, 1)[:, None, None, None]
        later = np.where(instance.request_arrivals > 9, factor, 1)
        own = dataclasses.replace(instance, path_gains=gains, request_weights=weights * later)
        env = NetworkEnv(scenario=own)
        env.reset()
        for _ in range(9):
            env.step(np.zeros(8))
        forks.append(env.fork(0).instance)
    assert forks[0] == forks[1] != env.fork(1).instance
    np.testing.assert_array_equal(forks[0].request_weights, 1.0 + forks[0].request_devices)
    fading = forks[0].path_gains / line_of_sight_gains(forks[0])
    past = (instance.path_gains / line_of_sight_gains(instance))[:10]
    np.testing.assert_array_equal(forks[0].path_gains[:10], instance.path_gains[:10])
    assert all(any(np.allclose(slot, old) for old in past) for slot in fading[10:])


GAINS = line_of_sight_gains(TINY)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"path_gains": 10 * np.log10(GAINS)}, r"negative.*10 \*\* \(gains / 10\)"),
        ({"path_gains": -10 * np.log10(GAINS)}, r"losses in dB"),
        ({"path_gains": np.sqrt(GAINS) * 1j}, r"complex.*abs\(h\)\*\*2"),
        ({"path_gains": GAINS.transpose(0, 2, 1, 3)}, r"transpose\(0, 2, 1, 3\)"),
        ({"path_gains": GAINS[..., 0]}, r"gains\[\.\.\., None\]"),
        ({"path_gains": GAINS[:5]}, r"\(T, K, M, N\) = \(24, 4, 2, 3\)"),
        ({"path_gains": GAINS * [1, np.nan, 1]}, r"nan at \(0, 0, 0, 1\)"),
        ({"path_gains": GAINS * np.inf}, "finite"),
        ({"path_gains": "rayleigh"}, "real numbers"),
        ({"request_weights": [1.0]}, "one weight for every request"),
        ({"request_weights": -TINY.request_bits}, "from 0 to"),
        ({"request_weights": TINY.request_bits * np.nan}, "nan"),
    ],
)
def test_bad_input_names_its_cause(fields, message):
    with pytest.raises(ValueError, match=message):
        dataclasses.replace(TINY, **fields)


def test_the_limit_counts_only_entries_that_are_stored(monkeypatch):
    monkeypatch.setattr("tera_gym.network.problem.limits.MAX_ENTRIES", GAINS.size - 1)
    empty_hall = dataclasses.replace(TINY, blocker_positions_m=[], path_gains=GAINS[:1])
    with pytest.raises(ValueError, match="past the limit"):
        dataclasses.replace(empty_hall, path_gains=GAINS)
