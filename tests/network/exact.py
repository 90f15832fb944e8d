"""The optimum of very small networks, by two means that share nothing with the bound."""

import itertools

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tera_gym.network import NetworkScenario
from tera_gym.network.blockage import clearances_m
from tera_gym.network.instance import first_aps, subwindow_gains
from tera_gym.network.outcome import sent_bits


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
