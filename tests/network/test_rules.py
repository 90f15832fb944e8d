"""Each online method on cases that can be worked by hand."""

import itertools

import gymnasium
import numpy as np
import pytest

from tera_gym.methods import make_policy
from tera_gym.network.envs.view import link_snr
from tera_gym.network.methods import index, rollout
from tera_gym.network.methods.samples import HORIZON, LANES, NEVER, kind_of, samples_of
from tera_gym.network.problem.blockage import clearances_m
from tera_gym.network.problem.named_scenarios import SCENARIOS
from tera_gym.network.problem.scenario import draw_instance

SLOT_BITS = 2e9 * 0.025  # of the corridor's band at 1 bit/s/Hz


@pytest.fixture
def queue(corridor):
    """Devices that stand at these x under one AP, each with a request from slot 0."""

    def make(xs, bits, deadlines, slots=12, **changes):
        fields = {
            "ap_positions_m": [[0, 0, 3]],
            "device_positions_m": np.tile([[x, 0.0, 1.0] for x in xs], (slots, 1, 1)),
            "request_devices": range(len(xs)),
            "request_arrivals": [0] * len(xs),
            "request_deadlines": deadlines,
            "request_bits": np.multiply(bits, SLOT_BITS),
        }
        return corridor(slots, **fields | changes)

    return make


def started(instance):
    env = gymnasium.make("TeraIoT-Network-v0", scenario=instance, action="exact").unwrapped
    env.reset()
    return env


def play(method, instance, **options):
    env = started(instance)
    policy = make_policy(method, env, **options)
    for _ in range(instance.n_slots):
        env.step(policy(None))
    return env.schedule


def rate_at(queue, x):
    """The bit/s/Hz of a lone device, at equal power."""
    return float(started(queue([x], [1], [1])).view.devices["quality"][0])


def test_round_robin_takes_turns_and_passes_over_a_blocked_device(queue):
    instance = queue([1, 3, -3, 2], [1e3] * 4, [12] * 4, blocker_positions_m=[[[-2.7, 0]]] * 12)
    assert play("round-robin", instance).devices[:6, 0, 0].tolist() == [0, 1, 3, 0, 1, 3]


def test_max_weight_serves_the_longer_queue_until_they_are_level(queue):
    rate = rate_at(queue, 3)
    schedule = play("max-weight", queue([3, -3], [50 * rate, 52.5 * rate], [12, 12]))
    assert schedule.devices[:6, 0, 0].tolist() == [1, 1, 1, 0, 1, 0]


def test_proportional_fair_shares_time_equally_between_near_and_far(queue):
    instance = queue([1, 6], [1e4, 1e4], [200, 200], 200, absorption_per_m=[0.01, 0.01])
    devices = play("proportional-fair", instance, average_slots=20).devices
    assert devices[0, 0, 0] == 0
    assert devices[100:].mean() == pytest.approx(0.5, abs=0.03)


def test_earliest_deadline_skips_the_hopeless(queue):
    bits = np.array([1.9, 1.9, 9]) * rate_at(queue, 3)
    schedule = play("earliest-deadline", queue([3, 3, 3], bits, [9, 6, 5]), hopeless_need=1)
    assert schedule.devices[:5, 0, 0].tolist() == [1, 1, 0, 0, 2]


def test_random_is_uniform_and_follows_its_seed(queue):
    instance = queue([1, 3, 5], [1e5] * 3, [300] * 3, 300)
    one, again, other = (play("random", instance, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(one.devices, again.devices)
    assert not np.array_equal(one.devices, other.devices)
    assert np.bincount(one.devices.ravel()) == pytest.approx([200] * 3, abs=40)
    assert (one.powers_w == 0.5).all()


def test_two_stage_is_the_best_assignment_with_weighted_water_filling(queue):
    xs, band = [1, 3, 6], {"frequencies_hz": [5e11] * 3, "absorption_per_m": [0.3, 0.01, 0.1]}
    instance = queue(xs, [1e3] * 3, [12] * 3, **band)
    view, distances = started(instance).view, np.hypot(xs, 2)
    snrs = np.array([[link_snr(view, k, 0, n) for n in range(3)] for k in range(3)])
    values = distances[:, None] * np.log1p(snrs)
    best = list(max(itertools.permutations(range(3)), key=lambda ks: values[ks, range(3)].sum()))
    schedule = play("two-stage", instance, round_share=0)
    assert schedule.devices[0, 0].tolist() == best
    slopes = distances[best] / (schedule.powers_w[0, 0] + 1 / (3 * snrs[best, range(3)]))
    assert slopes == pytest.approx(slopes[0], rel=1e-5)


def test_two_stage_leaves_no_subwindow_idle(corridor):
    assert (
        play("two-stage", corridor(request_bits=[1e12]), round_share=0).devices[:, 0] == 0
    ).all()


@pytest.mark.parametrize(("hysteresis_db", "trigger", "slot"), [(0, 0, 5), (6, 0, 6), (6, 2, 8)])
def test_the_hysteresis_handover(corridor, hysteresis_db, trigger, slot):
    # At x = 4, 5 and 6 the second AP leads by 0, 10·log10(29/13) = 3.5 and 10·log10(5) = 7 dB.
    walk = np.array([[[min(x, 8), 0, 1]] for x in range(12)], float)
    instance = corridor(12, device_positions_m=walk)
    schedule = play("max-weight", instance, hysteresis_db=hysteresis_db, trigger_slots=trigger)
    assert schedule.access_points[:, 0].tolist() == [0] * slot + [-1] * 2 + [1] * (10 - slot)


@pytest.mark.parametrize("method", ["index", "replan"])
def test_the_request_that_is_worth_more_wins_when_only_one_fits(method, queue):
    bits = 7.5 * rate_at(queue, 1), 7.5 * rate_at(queue, 5)
    instance = queue([1, 5], bits, [10, 11])
    worth = instance.request_worths.max()
    assert play(method, instance).transport_capacity == pytest.approx(worth / (12 * 0.025))


@pytest.mark.parametrize("method", ["index", "replan"])
def test_a_device_leaves_before_a_body_blocks_its_link(method, corridor):
    body = np.array([[[3.5, 0.5 - 0.02 * t]] for t in range(40)])
    instance = corridor(
        40,
        device_positions_m=np.tile([3.9, 0, 1], (40, 1, 1)),
        blocker_positions_m=body - [0.1, 0],
        request_bits=[30 * 8 * SLOT_BITS],
    )
    blocked = clearances_m(instance)[:, 0] < 0
    assert blocked[13:37, 0].all()
    assert not blocked[:, 1].any()
    assert (play(method, instance).access_points[13:, 0] == 1).all()


@pytest.mark.parametrize("devices", [12, 120])
def test_replan_tries_every_device_of_a_small_cell_and_the_best_of_a_crowded_one(devices):
    scenario = {"base": "small", "devices": devices, "blockers_per_m2": 0}
    env = gymnasium.make("TeraIoT-Network-v0", scenario=scenario)
    policy = make_policy("replan", env)
    observation, _ = env.reset(seed=0)
    for _ in range(5):
        observation, *_ = env.step(policy(observation))
    plan = policy._seen[0].memory
    for ap in 0, 1:
        merits, tried = (each[plan.rule.aps == ap] for each in (plan.merits, plan.tried))
        assert tried.sum() == (len(merits) if devices == 12 else 3)
        assert np.isfinite(merits).any()
        assert merits[tried].min() >= merits[~tried].max(initial=-np.inf)


def test_the_model_completes_what_fits_and_carries_spare_time_over(queue):
    # 1.5 + 1.4 slots of work fit into 3 only if the first's spare half slot is used.
    rate = rate_at(queue, 3)
    for second, share in (1.4, 1.0), (1.7, 1.7 / 3.2):
        view = started(queue([3, -3], [1.5 * rate, second * rate], [3, 3], slots=3)).view
        memory, samples = index.new_memory(view), samples_of(SCENARIOS["tiny"])
        clear = samples._replace(blockages=np.full_like(samples.blockages, NEVER))
        index.survey(view, index.IndexNumbers(), memory)
        model = rollout.new_model(view, clear, 1, memory.aps)
        rollout.update(view, 100.0, model)
        trial = rollout.Trial(0, -1, -1, 1, 3)
        worth = rollout.expected_worth(view, memory.outlook, model, 1.0, 1.0, trial)
        assert worth == pytest.approx(share * view.devices["worth"].sum(), rel=1e-5)


def test_sampled_futures_match_the_scenario():
    scenario = SCENARIOS["small"]
    samples, forecast, truth = samples_of(scenario), [], []
    chances = (samples.blockages[:, :, 8, :LANES] == 0).mean(axis=(1, 2))
    for key in range(1000, 1006):
        instance = draw_instance(scenario, key)
        gaps = clearances_m(instance).astype(float)
        offsets = instance.device_positions_m[:, :, None] - instance.ap_positions_m
        looks = gaps[1:], -np.diff(gaps, axis=0) / 0.025, np.linalg.norm(offsets, axis=-1)[1:]
        rows = np.stack([each[:-8:8].ravel() for each in looks], axis=1)
        forecast += [chances[kind_of(*row)] for row in rows]
        truth += (gaps[9::8] < 0).ravel().tolist()
    assert np.mean(forecast) == pytest.approx(np.mean(truth), abs=0.02)
    assert np.mean(np.subtract(forecast, truth) ** 2) < 0.4 * np.var(truth)
    sizes, windows = samples.arrivals[..., :LANES], samples.arrivals[..., LANES:]
    assert windows[windows > 0].mean() == pytest.approx(24, abs=0.5)
    assert np.median(sizes[windows > 0]) == pytest.approx(6.25, rel=0.03)
    assert windows.shape[1] == HORIZON


def test_two_stage_keeps_its_order_as_priorities(corridor):
    """It weighs by distance, so the far device leads although the near one has the higher rate."""
    instance = corridor(
        ap_positions_m=[[0, 0, 3]],
        device_positions_m=np.tile([[1.0, 0, 1], [5, 0, 1]], (6, 1, 1)),
        **{"request_devices": [0, 1], "request_arrivals": [0, 0], "request_deadlines": [6, 6]},
        request_bits=[1e12, 1e12],
    )
    env = gymnasium.make("TeraIoT-Network-v0", scenario=instance).unwrapped
    observation, _ = env.reset()
    env.step(make_policy("two-stage", env)(observation))
    assert (env.schedule.devices[0] == 1).all()
