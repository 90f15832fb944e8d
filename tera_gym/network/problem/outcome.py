"""What a schedule achieves, in plain NumPy.

This is the model written a second time, on purpose: it shares only the path gains and the
radios' gain with the compiled simulator, so that each checks the other.
"""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Ints
from tera_gym.channel.link_budget import LN2
from tera_gym.network.problem.instance import NetworkInstance, first_aps
from tera_gym.network.problem.links import path_gains_in_slot, radio_gain_of


class Outcome(NamedTuple):
    """The measures that the env's `info` has at the episode's end, and what they come from."""

    transport_capacity: float  # in m·bit/s with the default weights
    throughput_bps: float  # all bits that reached a waiting request, completed or not
    requests_completed: int
    requests_missed: int
    delay_s: float  # from arrival to completion, the mean over completed requests
    handovers: int
    time_blocked_s: float  # with a body in the link to its own AP, the mean over devices
    energy_j: float  # radiated
    blocked: Array  # (T, K, M)
    sent_bits: Floats  # (T, K), whether or not a request is waiting
    completions: Ints  # (R,) the slot in which each request was completed, or -1


def outcome_of(
    instance: NetworkInstance, devices: Ints, powers_w: Floats, access_points: Ints
) -> Outcome:
    """The outcome of a feasible schedule's arrays."""
    slots = range(instance.n_slots)
    blocked = np.array([blocked_links(instance, t) for t in slots])
    sent = np.array([sent_bits(instance, t, blocked[t], devices[t], powers_w[t]) for t in slots])
    completions, useful_bits = np.full(len(instance.request_bits), -1), 0.0
    arrivals, deadlines = instance.request_arrivals, instance.request_deadlines
    for r, bits in enumerate(instance.request_bits):
        received = sent[arrivals[r] : deadlines[r], instance.request_devices[r]].cumsum()
        useful_bits += min(bits, received[-1])
        if received[-1] >= bits:
            completions[r] = arrivals[r] + np.argmax(received >= bits)
    done, duration_s = completions >= 0, instance.n_slots * instance.slot_s
    own_blocked = np.take_along_axis(blocked, access_points[..., None], axis=2)[..., 0]
    blocked_slots = np.count_nonzero(own_blocked & (access_points >= 0))
    return Outcome(
        transport_capacity=float(instance.request_worths[done].sum() / duration_s),
        throughput_bps=float(useful_bits / duration_s),
        requests_completed=int(done.sum()),
        requests_missed=int((~done).sum()),
        delay_s=float((completions + 1 - arrivals)[done].sum() / max(done.sum(), 1))
        * instance.slot_s,
        handovers=_count_handovers(instance, access_points),
        time_blocked_s=float(blocked_slots * instance.slot_s / instance.n_devices),
        energy_j=float(powers_w.sum() * instance.slot_s),
        blocked=blocked,
        sent_bits=sent,
        completions=completions,
    )


def blocked_links(instance: NetworkInstance, slot: int) -> Array:
    """The (K, M) links whose straight line passes through a body."""
    blocked = np.zeros((instance.n_devices, instance.n_aps), np.bool_)
    blocked[cuts(instance, slot)[:2]] = True
    return blocked


def cuts(instance: NetworkInstance, slot: int) -> tuple[Ints, Ints, Ints]:
    """The device, the AP and the blocker of each place where a link passes through a body."""
    starts = np.repeat(instance.device_positions_m[slot], instance.n_aps, axis=0)
    ways = np.tile(instance.ap_positions_m, (instance.n_devices, 1)) - starts
    centres, radius = instance.blocker_positions_m[slot], instance.blocker_radius_m
    normals, squares = ways[:, 1::-1] * [1, -1], (ways[:, :2] ** 2).sum(axis=1)
    aside = normals @ centres.T - (normals * starts[:, :2]).sum(axis=1)[:, None]
    links, bodies = np.nonzero(aside**2 <= (radius**2 * squares)[:, None])

    # From above, start + s * way is inside the body's circle for s from `enters` to `leaves`.
    offsets, way, square = centres[bodies] - starts[links, :2], ways[links], squares[links]
    upright = square == 0
    square = np.where(upright, 1.0, square)
    middle = (offsets * way[:, :2]).sum(axis=1) / square
    spread = middle**2 + (radius**2 - (offsets**2).sum(axis=1)) / square
    reach = np.where(upright, 1.0, np.sqrt(np.abs(spread)))
    enters, leaves = np.maximum(middle - reach, 0), np.minimum(middle + reach, 1)
    lowest = starts[links, 2] + np.minimum(enters * way[:, 2], leaves * way[:, 2])
    cut = (spread > 0) & (enters < leaves) & (lowest <= instance.blocker_height_m)
    return links[cut] // instance.n_aps, links[cut] % instance.n_aps, bodies[cut]


def sent_bits(
    instance: NetworkInstance, slot: int, blocked: Array, devices: Ints, powers_w: Floats
) -> Floats:
    """The (K,) bits that one slot's (M, N) grants send."""
    # Axes: the AP that sends, the AP whose device listens, the subwindow.
    own = np.arange(instance.n_aps)
    rays = instance.device_positions_m[slot, devices] - instance.ap_positions_m[:, None, None]
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    beams = rays[own, own]
    paths = devices, own[:, None, None], np.arange(instance.n_subwindows)
    received = (
        powers_w[:, None]
        * radio_gain_of(instance)
        * path_gains_in_slot(instance, slot)[paths]
        * _lobe((rays * beams[:, None]).sum(axis=-1), instance.tx_gain_dbi, instance.side_lobe_dbi)
        * _lobe((rays * beams[None]).sum(axis=-1), instance.rx_gain_dbi, instance.side_lobe_dbi)
        * np.where(blocked.T[:, devices], 10 ** (-instance.blockage_loss_db / 10), 1.0)
    )
    signals = received[own, own]
    received[own, own] = 0
    efficiencies = np.log1p(signals / (1 + received.sum(axis=0))) / LN2
    bits = instance.subwindow_bandwidth_hz * instance.slot_s * efficiencies
    sent = np.zeros(instance.n_devices)
    np.add.at(sent, devices[devices >= 0], bits[devices >= 0])
    return sent


def _lobe(cosines: Floats, gain_dbi: float, side_lobe_dbi: float) -> Floats:
    """An antenna's gain at these angles off its beam, as a share of the beam's."""
    gain = 10 ** (gain_dbi / 10)
    return np.where(cosines >= 1 - 2 / gain - 1e-15, 1.0, 10 ** (side_lobe_dbi / 10) / gain)


def _count_handovers(instance: NetworkInstance, access_points: Ints) -> int:
    if instance.handover_slots == 0:
        return int(np.count_nonzero(np.diff(access_points, axis=0, prepend=[first_aps(instance)])))
    # Only a device's last handover can be cut short, by the episode's end.
    return int(np.ceil((access_points < 0).sum(axis=0) / instance.handover_slots).sum())
