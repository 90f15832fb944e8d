import dataclasses

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tera_gym.files import Trajectories
from tera_gym.keys import TEST_KEYS, VALIDATION_KEYS
from tera_gym.network import NetworkInstance, NetworkScenario, check_schedule
from tera_gym.network.files import as_scenario
from tera_gym.network.problem.scenario import draw_instance

# Walker w is present from 2w to 2w + 12 s. Its x is a tenth of the time, and its y is -w/10.
WALKERS = np.arange(45)
TIMES = (2.0 * WALKERS[:, None] + [0, 12]).ravel()
WALKS = Trajectories(
    ids=WALKERS.tolist(),
    sample_counts=np.full(45, 2),
    times_s=TIMES,
    points_m=np.column_stack([TIMES / 10, -WALKERS.repeat(2) / 10]),
)
PARTS = {0: (0, 60), VALIDATION_KEYS: (60, 80), TEST_KEYS: (80, 100)}


def scenario(use, **fields):
    return NetworkScenario(trajectories=WALKS, trajectories_for=use, **fields)


def walkers_of(positions):
    return np.rint(-10 * np.nanmax(positions[..., 1], axis=0)).astype(int).tolist()


@given(
    use=st.sampled_from(["crowd", "devices", "both"]),
    first=st.sampled_from(list(PARTS)),
    offset=st.integers(0, VALIDATION_KEYS - 1),
)
def test_an_episode_shows_only_the_time_of_its_split(use, first, offset):
    instance = draw_instance(scenario(use), first + offset)
    recorded = [] if use == "crowd" else [instance.device_positions_m]
    recorded += [] if use == "devices" else [instance.blocker_positions_m]
    for positions in recorded:
        times = 10 * positions[..., 0]
        assert PARTS[first][0] - 1e-6 <= np.nanmin(times) <= np.nanmax(times) < PARTS[first][1]
        steps = np.diff(times, axis=0)
        np.testing.assert_allclose(steps[~np.isnan(steps)], 0.025, atol=1e-6)
    assert NetworkInstance(**vars(instance)) == instance


@given(key=st.integers(0, 2**64 - 1))
def test_the_crowd_is_everyone_in_the_window(key):
    crowd = draw_instance(scenario("crowd"), key).blocker_positions_m
    times = 10 * np.nanmax(crowd[..., 0], axis=1)
    present = (times[:, None] >= 2 * WALKERS - 1e-6) & (times[:, None] <= 2 * WALKERS + 12 + 1e-6)
    assert walkers_of(crowd) == WALKERS[present.any(axis=0)].tolist()
    assert (~np.isnan(crowd[..., 0]) == present[:, present.any(axis=0)]).all()
    assert crowd.shape[1] <= scenario("crowd").most_blockers <= 9


@given(key=st.integers(0, 2**64 - 1), devices=st.integers(1, 12))
def test_nobody_both_carries_a_device_and_blocks(key, devices):
    instance = draw_instance(scenario("both", devices=devices), key)
    crowd = walkers_of(instance.blocker_positions_m)
    assert crowd
    assert not set(crowd) & set(walkers_of(instance.device_positions_m))


def test_windows_spread_over_their_part():
    crowds = [scenario("crowd").sample(seed).blocker_positions_m for seed in range(100)]
    starts = [10 * np.nanmax(crowd[0, :, 0]) for crowd in crowds]
    assert np.histogram(starts, bins=5, range=(0, 55))[0].min() >= 10


def test_the_hall_and_the_access_points_follow_the_recording_unless_given():
    fitted = as_scenario({"base": "medium", "trajectories": WALKS})
    np.testing.assert_allclose(fitted.floor_m, [[0, -4.4], [10, 0]])
    np.testing.assert_allclose(fitted.aps_m, [[5, -2.2, 3]])
    devices = fitted.sample(0).device_positions_m[..., :2]
    assert ((devices >= [0, -4.4]) & (devices <= [10, 0])).all()
    given = dataclasses.replace(fitted, hall_m=(16, 8))
    np.testing.assert_allclose(given.aps_m, [[1, -2.2, 3], [9, -2.2, 3]])


@pytest.mark.parametrize(
    ("use", "fields", "message"),
    [
        ("crowd", {"slots": 900}, "have 20 s each.*at most 800 slots"),
        ("devices", {"slots": 600}, "nobody stays"),
        ("both", {"device_positions_m": [[1, 1]]}, "leave out the list"),
        ("crwod", {}, "Did you mean 'crowd'"),
    ],
)
def test_refuses_what_the_recording_cannot_give(use, fields, message):
    with pytest.raises(ValueError, match=message):
        scenario(use, **fields)


def test_an_env_plays_a_real_crowd(external_data):
    table = {"path": external_data / "trajectories" / "crowds_zara02.txt", "frame_rate_hz": 25}
    keys = {"trajectories": table, "trajectories_for": "both"}
    env = gymnasium.make("TeraIoT-Network-v0", scenario=keys)
    env.reset(seed=1)
    rewards = [env.step(np.zeros(env.action_space.shape, np.float32))[1] for _ in range(200)]
    capacity = check_schedule(env.unwrapped.instance, env.unwrapped.schedule)
    assert sum(rewards) == pytest.approx(capacity / 1e12)
    assert capacity > 0
