import dataclasses

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tera_gym.network import SCENARIOS, NetworkInstance, NetworkScenario
from tera_gym.network.envs import NetworkEnv
from tera_gym.network.methods.replay import Replay
from tera_gym.network.problem.blockage import clearances_m
from tera_gym.network.problem.outcome import Outcome, blocked_links
from tera_gym.network.problem.schedule import checked_outcome

MODES = ("priorities", "discrete", "exact")
quick = settings(max_examples=25, deadline=None, derandomize=True)

scenarios = st.builds(
    NetworkScenario,
    hall_m=st.sampled_from([(6, 6), (16, 8), (24, 8)]),
    devices=st.integers(1, 5),
    subwindows=st.integers(1, 4),
    slots=st.integers(2, 12),
    window_slots=st.just((1, 6)),
    handover_slots=st.integers(0, 3),
    blockers_per_m2=st.sampled_from([0, 0.3]),
    load_bps_per_hz=st.sampled_from([0.3, 3]),
    rx_gain_dbi=st.sampled_from([0, 2, 15]),
    tx_gain_dbi=st.sampled_from([5, 30]),
    device_height_m=st.sampled_from([1, 2, 4]),
    spectrum=st.none(),
    water_vapor_g_m3=st.sampled_from([1, 15]),
)


def play(env, policy, **reset):
    observation, info = env.reset(**reset)
    observations, rewards, done = [observation], [], False
    while not done:
        observation, reward, done, truncated, info = env.step(policy(observation))
        assert not truncated
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), np.array(rewards), info


def restless(env, seed):
    """Random actions with many handovers."""
    generator = np.random.default_rng(seed)
    env.action_space.seed(seed)

    def policy(observation):
        action = env.action_space.sample()
        if env.action_mode == "priorities":
            return 1.5 * action
        if env.action_mode == "exact":
            action["handovers"][generator.random(len(action["handovers"])) < 0.7] = -1
        return action

    return policy


def test_the_simulator_gives_the_reference_values(reference):
    instance, schedule, expected = reference
    env = NetworkEnv(scenario=instance, action="exact")
    policy = Replay(env, lambda instance: schedule)
    env.reset()
    for t in range(instance.n_slots):
        np.testing.assert_array_equal(env.view.links["clearance_m"] < 0, expected["blocked"][t])
        info = env.step(policy(None))[4]
        sent = env._simulator.episode(0).devices["sent"]
        np.testing.assert_allclose(sent, expected["sent_bits"][t], rtol=1e-9, atol=1e-3)
        assert not info["repaired"]
    assert info["transport_capacity"] == pytest.approx(expected["transport_capacity"], rel=1e-9)
    np.testing.assert_array_equal(env.schedule.access_points, schedule.access_points)
    np.testing.assert_array_equal(env.schedule.devices, schedule.devices)


@pytest.mark.parametrize("mode", MODES)
@quick
@given(scenario=scenarios, seed=st.integers(0, 2**64 - 1))
def test_no_actions_break_a_constraint_and_the_return_is_the_tc(mode, scenario, seed):
    env = NetworkEnv(scenario=scenario, action=mode)
    observations, rewards, info = play(env, restless(env, seed), seed=seed)
    assert env.instance == dataclasses.replace(env.instance) == scenario.sample(seed)
    outcome = checked_outcome(env.instance, env.schedule)
    assert rewards.sum() * 1e12 == pytest.approx(outcome.transport_capacity, rel=1e-9)
    for key in Outcome._fields[:8]:
        assert info[key] == pytest.approx(getattr(outcome, key), rel=1e-9), key
    assert len(rewards) == scenario.slots
    assert all(map(env.observation_space.contains, observations))


@quick
@given(scenario=scenarios, seed=st.integers(0, 1000))
def test_any_episode_replays_exactly(scenario, seed):
    env, again = (NetworkEnv(scenario=scenario, action="exact") for _ in range(2))
    play(env, restless(env, seed), seed=seed)
    play(again, Replay(again, lambda instance: env.schedule), seed=seed)
    assert again.schedule.transport_capacity == pytest.approx(env.schedule.transport_capacity)
    np.testing.assert_array_equal(again.schedule.access_points, env.schedule.access_points)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("slot", [0, 9, 17])
def test_the_observations_do_not_depend_on_the_future(mode, slot):
    one, other = SCENARIOS["tiny"].sample(1), SCENARIOS["tiny"].sample(2)
    past = np.arange(one.n_slots)[:, None, None] <= slot
    known = one.request_arrivals <= slot
    twin = dataclasses.replace(
        one,
        device_positions_m=np.where(past, one.device_positions_m, 9 * other.device_positions_m),
        blocker_positions_m=np.where(past, one.blocker_positions_m, np.nan),
        **{name: value[known] for name, value in vars(one).items() if name.startswith("request")},
    )
    env = NetworkEnv(scenario="tiny", action=mode)
    first, second = (play(env, restless(env, 0), options={"instance": x})[0] for x in (one, twin))
    np.testing.assert_array_equal(first[: slot + 1], second[: slot + 1])
    assert (first[slot + 1] != second[slot + 1]).any()


@quick
@given(seed=st.integers(0, 1000))
def test_blockage_agrees_with_points_along_each_link(seed):
    """Heights are arbitrary here, so links also fall, lie level and stand upright."""
    generator = np.random.default_rng(seed)
    aps, devices = generator.uniform(0, 3, (3, 3)), generator.uniform(0, 3, (1, 6, 3))
    devices[0, 0, :2], devices[0, 1, 2] = aps[0, :2], aps[1, 2]
    devices[0, 0, 2] = aps[0, 2] + 1
    bodies = np.vstack([generator.uniform(0, 3, (4, 2)), [np.nan, np.nan]])
    instance = NetworkInstance(
        **{f"request_{name}": [] for name in ("devices", "arrivals", "deadlines", "bits")},
        frequencies_hz=[5e11],
        absorption_per_m=[0],
        subwindow_bandwidth_hz=1e9,
        ap_power_w=1,
        ap_positions_m=aps,
        device_positions_m=devices,
        blocker_positions_m=[bodies],
    )
    shares = np.linspace(0, 1, 2001)[:, None, None, None]
    points = (1 - shares) * devices[0, :, None] + shares * aps
    gaps = np.linalg.norm(points[..., None, :2] - bodies[:4], axis=-1).min(axis=-1) - 0.25
    expected = np.where(points[..., 2] <= 1.8, gaps, 2).min(axis=0).clip(max=2)
    np.testing.assert_allclose(clearances_m(instance)[0], expected, atol=3e-3)
    np.testing.assert_array_equal(blocked_links(instance, 0), clearances_m(instance)[0] < 0)


def test_the_blocking_rate_is_that_of_jain_kumar_and_panwar():
    """Bodies are thin and few, so that a link is seldom cut by two at once."""
    scenario = NetworkScenario(
        hall_m=(32, 32),
        devices=12,
        device_speed_m_s=0,
        blockers_per_m2=0.1,
        blocker_speed_m_s=1,
        blocker_radius_m=0.015,
        slots=600,
    )
    counted = expected = 0
    for seed in range(12):
        instance = scenario.sample(seed)
        counted += (np.diff((clearances_m(instance) < 0).astype(int), axis=0) == 1).sum()
        offsets = instance.device_positions_m[0, :, None, :2] - instance.ap_positions_m[:, :2]
        rates = 2 / np.pi * 0.1 * 1 * np.linalg.norm(offsets, axis=-1) * (1.8 - 1) / (3 - 1)
        expected += rates.sum() * 599 * 0.025
    assert counted > 10_000
    assert counted == pytest.approx(expected, rel=0.05)


def test_the_observation_of_a_corridor_by_hand(corridor):
    walker = [[[2.5, 0.5 - 0.03 * t]] for t in range(6)]
    env = gymnasium.make("TeraIoT-Network-v0", scenario=corridor(blocker_positions_m=walker))
    env.reset()
    observation = env.step([0, 0])[0]
    view = env.unwrapped.layout.decode(observation)
    assert view.devices[0][["waiting", "quiet_slots"]].item() == pytest.approx((0, 5), rel=1e-5)
    frequencies, distances = np.array([500e9, 600e9]), np.array([[13**0.5], [29**0.5]])
    snrs = 0.5 * 1e3 * (299_792_458 / (4 * np.pi * frequencies)) ** 2 / 10**-10.8
    qualities = np.log2(1 + snrs * np.exp(-distances * [0.01, 0.1]) / distances**2).mean(axis=1)
    assert view.hall.item() == pytest.approx((5, 0.025, 2, 1, 30), rel=1e-5)
    np.testing.assert_allclose(view.subwindows["snr_db"], 10 * np.log10(snrs), rtol=1e-5)
    np.testing.assert_allclose(view.links["quality"][0], qualities, rtol=1e-4)
    np.testing.assert_allclose(view.links["distance_m"][0], distances[:, 0], rtol=1e-5)
    assert view.links[0, 0][["own", "clearance_m", "closing_m_s"]].item() == pytest.approx(
        (1, 0.22, 1.2), rel=1e-4
    )
    assert view.links["clearance_m"][0, 1] == pytest.approx(np.hypot(0.5, 0.47) - 0.25, rel=1e-5)
    env.reset()
    device = env.unwrapped.view.devices[0]
    expected = 1, 2, 2 * 13**0.5, 6, 2 / qualities[0] / 6, 0  # 1e8 bits over 2 GHz × 25 ms
    assert device.item()[:6] == pytest.approx(expected, rel=1e-4)


def test_draws_follow_the_scenario():
    instances = [SCENARIOS["medium"].sample(seed) for seed in range(40)]
    steps = np.diff(np.hstack([x.blocker_positions_m for x in instances[:5]]) @ [1, 1j], axis=0)
    speeds = np.median(np.abs(steps), axis=0) / 0.025
    turns = np.angle(steps[1:] / steps[:-1])
    assert 0.5 <= speeds.min() < 0.55 and 1.45 < speeds.max() <= 1.5
    assert turns[np.abs(turns) < 0.2].std() == pytest.approx(0.05, rel=0.02)
    assert all(
        0 <= x.blocker_positions_m.min() < x.blocker_positions_m.max() <= 16 for x in instances
    )
    assert {x.n_blockers for x in instances} <= set(range(51, 103))
    assert sorted(instances[0].ap_positions_m.tolist()) == [
        [x, y, 3] for x in (4, 12) for y in (4, 12)
    ]
    devices, arrivals, deadlines, bits = (
        np.concatenate([getattr(x, f"request_{name}") for x in instances])
        for name in ("devices", "arrivals", "deadlines", "bits")
    )
    windows = deadlines - arrivals
    assert set(windows) == set(range(8, 41))
    pauses = (arrivals[1:] - deadlines[:-1])[np.diff(devices) == 0]
    assert pauses.mean() == pytest.approx(3, rel=0.07)
    assert (pauses == 0).mean() == pytest.approx(1 / 4, rel=0.07)
    loads = np.log(bits / (windows * 0.025 * 100e9 * 4 / 24))
    assert (loads.mean(), loads.std()) == pytest.approx((np.log(6.25), 0.6), rel=0.03)
