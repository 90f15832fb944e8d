"""The bound and hindsight against optima that share no code with them."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from tera_gym.methods import solve
from tera_gym.network import NetworkScenario, check_schedule
from tera_gym.network.bound import Link, Prices, Split, check_certificate, prove_bound, upper_bound
from tera_gym.network.bound.relaxation import best_paths
from tera_gym.network.methods.hindsight.paths import best_path
from tera_gym.network.problem.blockage import clearances_m
from tera_gym.network.problem.instance import first_aps
from tera_gym.network.problem.links import subwindow_gains
from tera_gym.network.problem.outcome import sent_bits


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


def miniature(seed, **changes):
    """A crowded hall with a few slots, and more traffic than fits."""
    fields = {
        "hall_m": (8, 4),
        "ap_positions_m": ((2, 2), (6, 2)),
        "devices": 3,
        "subwindows": 2,
        "slots": 6,
        "slot_s": 0.3,
        "handover_slots": seed % 3,
        "window_slots": (2, 4),
        "pause_slots": 0.5,
        "blockers_per_m2": 0.5,
    }
    return NetworkScenario(**fields | changes).sample(seed)


def programme_optimum(instance, levels=4):
    """The best TC without interference, with powers in steps of 1 / levels, by HiGHS."""
    slots, aps, handover = instance.n_slots, instance.n_aps, instance.handover_slots
    rays = instance.device_positions_m[:, :, None] - instance.ap_positions_m
    far = np.linalg.norm(rays, axis=-1)[..., None]
    loss = np.where(clearances_m(instance) < 0, 10 ** (-instance.blockage_loss_db / 10), 1)
    snrs = subwindow_gains(instance) * np.exp(-instance.absorption_per_m * far) / far**2
    shares = np.arange(1, levels + 1) / levels
    bits = np.log2(1 + (snrs * loss[..., None])[..., None] * shares * instance.ap_power_w)
    bits *= instance.subwindow_bandwidth_hz * instance.slot_s

    grant = np.arange(bits.size).reshape(bits.shape)  # (T, K, M, N, levels)
    attached = grant.size + np.arange(loss.size).reshape(loss.shape)
    done = grant.size + attached.size + np.arange(len(instance.request_bits))
    size, rows, limits = grant.size + attached.size + done.size, [], []

    def at_most(limit, *terms):
        rows.append(np.zeros(size))
        limits.append(limit)
        for variables, factors in terms:
            rows[-1][variables] = factors

    for t, m in np.ndindex(slots, aps):
        at_most(1, (grant[t, :, m], shares))
        for n in range(instance.n_subwindows):
            at_most(1, (grant[t, :, m, n], 1))
            for k in range(instance.n_devices):
                at_most(0, (grant[t, k, m, n], 1), (attached[t, k, m], -1))
    for t, k, m in np.ndindex(attached.shape):
        if t < handover and m != first_aps(instance)[k]:
            at_most(0, (attached[t, k, m], 1))
        for later, other in np.ndindex(min(handover + 1, slots - t), aps):
            if other != m:
                at_most(1, (attached[t, k, m], 1), (attached[t + later, k, other], 1))
    for r, k in enumerate(instance.request_devices):
        window = slice(instance.request_arrivals[r], instance.request_deadlines[r])
        at_most(0, (done[r], 1), (grant[window, k], -bits[window, k] / instance.request_bits[r]))
    worths, costs = instance.request_worths, np.zeros(size)
    costs[done] = -worths / worths.sum()
    constraints = LinearConstraint(np.array(rows), ub=limits)
    best = milp(costs, constraints=constraints, integrality=np.ones(size), bounds=Bounds(0, 1))
    return worths @ np.rint(best.x[done]) / (slots * instance.slot_s)


def legal_paths(first, aps, slots, handover):
    """Every sequence of attachments, chained and unfinished handovers included."""
    if slots <= 0:
        return {()}
    paths = {(first, *rest) for rest in legal_paths(first, aps, slots - 1, handover)}
    for ap in range(aps):
        start = (-1,) * handover or (ap,)
        rests = legal_paths(ap, aps, slots - len(start), handover)
        paths |= {(*start, *rest)[:slots] for rest in rests}
    return paths


def brute_force_optimum(instance):
    """The best TC with one subwindow, under interference, with each AP silent or at full power."""
    slots, aps, devices = instance.n_slots, instance.n_aps, instance.n_devices
    grants = np.array(list(itertools.product(range(-1, devices), repeat=aps)))
    blocked, powers = clearances_m(instance) < 0, (grants >= 0) * instance.ap_power_w
    options = list(zip(grants[..., None], powers[..., None], strict=True))
    sent = np.array(
        [[sent_bits(instance, t, blocked[t], *option) for option in options] for t in range(slots)]
    )
    plans = np.array(list(itertools.product(range(len(grants)), repeat=slots)))
    legal = np.ones(len(plans), bool)
    for k, first in enumerate(first_aps(instance)):
        paths = np.array(list(legal_paths(first, aps, slots, instance.handover_slots)))
        foreign = paths[:, None, :, None] != np.arange(aps)
        legal &= (~(foreign & (grants[plans] == k)).any(axis=(2, 3))).any(axis=0)
    received, worths = sent[np.arange(slots), plans[legal]], np.zeros(legal.sum())
    for r, k in enumerate(instance.request_devices):
        window = slice(instance.request_arrivals[r], instance.request_deadlines[r])
        complete = received[:, window, k].sum(axis=1) >= instance.request_bits[r]
        worths += instance.request_worths[r] * complete
    return worths.max() / (slots * instance.slot_s)


def test_bound_and_hindsight_meet_the_integer_programme():
    optima, bounds, found, offered = np.zeros((4, 12))
    for seed in range(12):
        instance = miniature(seed)
        optima[seed], bounds[seed] = programme_optimum(instance), upper_bound(instance)
        found[seed] = check_schedule(instance, solve(instance, "hindsight", trials=40))
        offered[seed] = instance.request_worths.sum() / (instance.n_slots * instance.slot_s)
    assert (optima <= bounds).all()
    assert bounds.sum() < 1.02 * optima.sum() < 0.9 * offered.sum()
    assert found.sum() > 0.95 * optima.sum()


@pytest.mark.parametrize("gain_dbi", [3, 15])
def test_no_schedule_of_all_there_are_exceeds_the_bound(gain_dbi):
    # The noise falls with the gains, so that wide beams interfere as much as they can.
    radios = {"tx_gain_dbi": gain_dbi, "rx_gain_dbi": gain_dbi}
    sizes = {"devices": 2, "subwindows": 1, "slots": 4, "load_bps_per_hz": 3}
    met = 0
    for seed in range(12):
        instance = miniature(seed, noise_dbm_per_hz=2 * gain_dbi - 198, **radios, **sizes)
        optimum, bound = brute_force_optimum(instance), upper_bound(instance)
        assert optimum <= bound
        met += optimum > 0.999 * bound > 0
    assert met >= 3


@pytest.mark.parametrize("seed", range(6))
def test_any_prices_and_any_splits_prove_a_bound(seed):
    instance, generator = miniature(seed), np.random.default_rng(seed)
    optimum, good = programme_optimum(instance), prove_bound(instance).certificate
    while isinstance(good, Split):
        good = good.no

    def draw(questions):
        if questions:
            return Split(questions[0], draw(questions[1:]), draw(questions[1:]))
        scale = generator.choice([0, 1, 1])
        return Prices(*(scale * part * generator.lognormal(0, 0.1, part.shape) for part in good))

    for _ in range(8):
        link = Link(*generator.integers([instance.n_slots, instance.n_devices, instance.n_aps]))
        request = int(generator.integers(len(instance.request_bits)))
        assert check_certificate(instance, draw([link, request])) >= optimum


@pytest.mark.parametrize("handover", [0, 1, 2, 7])
@pytest.mark.parametrize("pause", [0, 1, 4])
def test_the_best_path_is_the_best_of_all_legal_ones(handover, pause):
    earnings = np.random.default_rng(handover).lognormal(0, 2, (6, 3))
    earnings[:pause] = 0
    padded = np.column_stack([earnings, np.zeros(6)])  # for the -1 of a handover
    for first in range(3):
        paths = legal_paths(first, 3, 6, handover)
        most = max(padded[range(6), path].sum() for path in paths)
        assert best_paths(earnings[pause:], pause, handover)[first].max() == pytest.approx(most)
        path = best_path(earnings, first, handover)
        assert tuple(path) in paths
        assert padded[range(6), path].sum() == pytest.approx(most)
