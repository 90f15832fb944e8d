"""The requests of a scenario: when they arrive, when they are due, and how large they are."""

import math
from typing import Any, NamedTuple

import numpy as np

from tera_gym._arrays import Ints
from tera_gym.channel.band import Range, ends
from tera_gym.network.problem.draws import LOAD, REQUESTS, between, uniforms
from tera_gym.network.problem.instance import NetworkInstance


class Traffic(NamedTuple):
    """The fields of `NetworkScenario` that describe requests, and the network that they load."""

    window_slots: int | tuple[int, int]
    load_bps_per_hz: Range
    size_sigma: float
    pause_slots: float
    devices: int
    aps: int
    bandwidth_hz: float  # of all subwindows together
    slot_s: float


def draw_requests(
    traffic: Traffic, key: int, slots: int, free_from: Ints | None = None
) -> dict[str, Any]:
    """The `request_` fields of an instance.

    A device's first request arrives within the shortest window, or a pause after its slot in
    `free_from`. A window ends with the episode, and is left out if that makes it too short.
    """
    shortest, longest = ends(traffic.window_slots)
    shares = uniforms(key, REQUESTS, slots // shortest + 1, traffic.devices, 4).T
    windows = shortest + (shares[0] * (longest - shortest + 1)).astype(np.int64)
    staying = traffic.pause_slots / (1 + traffic.pause_slots)
    pauses = (np.log1p(-shares[1]) / math.log(staying or 1e-300)).astype(np.int64)
    if free_from is None:
        pauses[:, 0] = shares[1, :, 0] * min(shortest, slots - shortest + 1)
    else:
        pauses[:, 0] += free_from
    deadlines = (pauses + windows).cumsum(axis=1)
    arrivals = deadlines - windows
    kept = arrivals <= slots - shortest
    arrivals, deadlines = arrivals[kept], np.minimum(deadlines[kept], slots)
    normals = np.sqrt(-2 * np.log1p(-shares[2][kept])) * np.cos(2 * np.pi * shares[3][kept])
    load = between(traffic.load_bps_per_hz, uniforms(key, LOAD, 1)[0])
    bits_per_slot = load * traffic.slot_s * traffic.bandwidth_hz * traffic.aps / traffic.devices
    factors = np.exp(traffic.size_sigma * normals)
    return {
        "request_devices": np.nonzero(kept)[0].astype(np.int64),
        "request_arrivals": arrivals,
        "request_deadlines": deadlines,
        "request_bits": bits_per_slot * (deadlines - arrivals) * factors,
    }


def lent_requests(
    lender: NetworkInstance, deadlines: Ints, slot: int, slots: int
) -> dict[str, Any]:
    """Another instance's requests, to follow those that have arrived by `slot`.

    Each device's stream is shifted so that its nearest deadline falls on the device's last one in
    `deadlines`, which is 0 if it has had none. That keeps the pauses, and the phase of a period.
    """
    devices, arrivals = lender.request_devices, lender.request_arrivals
    shifts, kept = np.zeros_like(arrivals), np.zeros(len(arrivals), np.bool_)
    for k, deadline in enumerate(deadlines.tolist()):
        own = lender.request_deadlines[devices == k]
        nearest = own[np.abs(own - deadline).argmin()] if deadline and len(own) else 0
        later = (devices == k) & (arrivals >= nearest)
        # One that would have arrived by now is known not to have.
        shifts[later] = max(deadline - nearest, slot + 1 - arrivals[later].min(initial=slots))
        kept |= later
    kept &= lender.request_deadlines + shifts <= slots
    return {
        "request_devices": devices[kept],
        "request_arrivals": (arrivals + shifts)[kept],
        "request_deadlines": (lender.request_deadlines + shifts)[kept],
        "request_bits": lender.request_bits[kept],
    }
