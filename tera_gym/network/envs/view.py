"""What can be measured in the present slot, and its form as one flat observation.

Bits are counted in bit/s/Hz over the whole band for one slot, so that `bits_left / quality` is
the number of slots that a request needs if it has its AP to itself.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats32, Ints
from tera_gym._jit import compiled, formula, kernel, record_type
from tera_gym.channel.link_budget import from_db, snr_per_w
from tera_gym.network.problem.links import blocked_gain

# Each feature's scale s. It is observed as x / (|x| + s), and a flag as it is.
FLAG = 0.0
SCALES = {
    "hall": {
        "slots_left": 50.0,
        "slot_s": 0.025,
        "handover_slots": 8.0,
        "power_w": 1.0,
        "blockage_loss_db": 30.0,
    },
    "subwindows": {
        "absorption_per_m": 0.1,
        "snr_db": 30.0,  # at one metre with equal power, without absorption
    },
    "aps": {
        "load": 2.0,  # the sum of its devices' `need`, each counted as at most 1
        "waiting": 6.0,  # the number of its devices that have a request
    },
    "devices": {
        "waiting": FLAG,
        "bits_left": 25.0,
        "worth": 100.0,  # of the whole request, in bits times its weight, by default metres
        "slots_left": 15.0,  # to the deadline, this slot included
        "need": 0.5,  # bits_left / (quality * slots_left), the share of its AP that it needs
        "handover_left": 4.0,  # unattached slots, this one included
        "quiet_slots": 15.0,  # to the deadline of a completed request; no new one comes before it
        "quality": 5.0,  # these three repeat the link to its own AP
        "clearance_m": 0.25,
        "closing_m_s": 1.0,
    },
    "links": {
        "own": FLAG,  # the device is attached to this AP, or is being handed over to it
        "distance_m": 8.0,
        "quality": 5.0,  # mean bit/s/Hz with equal power: with blockage, without interference
        "clearance_m": 0.25,  # the gap to the nearest body, below zero while it blocks the link
        "closing_m_s": 1.0,  # how fast that gap has shrunk since the last slot
    },
}
RECORDS = {
    part: record_type([(name, np.float32) for name in scales], align=True)
    for part, scales in SCALES.items()
}


class View(NamedTuple):
    """An observation in its own units: record arrays with the fields of `SCALES`."""

    hall: Array  # (1,)
    subwindows: Array  # (N,)
    aps: Array  # (M,)
    devices: Array  # (K,)
    links: Array  # (K, M)


class Layout:
    """Where each part of a `View` lies in the flat observation.

    Attributes:
        slices: Of each part. Its features come last: `links` is (K, M, 5), flattened.
        shapes: Of each part, without its features.
    """

    def __init__(self, n_aps: int, n_devices: int, n_subwindows: int) -> None:
        shapes = (1,), (n_subwindows,), (n_aps,), (n_devices,), (n_devices, n_aps)
        self.shapes: dict[str, tuple[int, ...]] = dict(zip(SCALES, shapes, strict=True))
        self.slices, self.size, scales = {}, 0, []
        for part, shape in self.shapes.items():
            scales.append(np.tile(list(SCALES[part].values()), math.prod(shape)))
            self.slices[part] = slice(self.size, self.size + len(scales[-1]))
            self.size += len(scales[-1])
        # Observed is x / (|x| * bends + scales).
        self.bends = (np.concatenate(scales) != FLAG).astype(np.float32)
        self.scales = np.where(self.bends, np.concatenate(scales), 1).astype(np.float32)

    def decode(self, observation: Any) -> View:
        """One observation in its own units, exact to about six digits."""
        flat = observation["observations"] if isinstance(observation, dict) else observation
        flat = np.asarray(flat, np.float32)
        if flat.shape != (self.size,):
            raise ValueError(
                f"The observation has shape {flat.shape}; give one env's, of shape ({self.size},)."
            )
        return self.view_of(self.values_of(flat))

    def values_of(self, flat: Floats32) -> Floats32:
        """A flat observation's entries in their own units."""
        return flat * self.scales / np.maximum(1 - np.abs(flat) * self.bends, np.float32(1e-8))

    def view_of(self, values: Floats32) -> View:
        """Those entries by name, in the same memory."""
        return View(
            *(
                values[self.slices[part]].view(RECORDS[part]).reshape(shape)
                for part, shape in self.shapes.items()
            )
        )

    def new_views(self, *count: int) -> View:
        """An empty view, or `count` of them along a first axis."""
        return View(*(np.zeros((*count, *self.shapes[part]), RECORDS[part]) for part in SCALES))


def columns_of(views: View) -> tuple[Floats32, ...]:
    """A batch of views as `encode` reads them, in the same memory."""
    return tuple(part.view(np.float32).reshape(len(part), -1) for part in views)


@compiled
def encode(columns: tuple[Floats32, ...], bends: Floats32, scales: Floats32, out: Floats32) -> None:
    """Write a batch of views as (envs, size) observations."""
    start = 0
    for part in columns:
        for i in range(len(out)):
            _squash(part[i], bends[start:], scales[start:], out[i, start:])
        start += part.shape[1]


@kernel
def _squash(values: Floats32, bends: Floats32, scales: Floats32, out: Floats32) -> None:
    for j in range(len(values)):
        out[j] = values[j] / (abs(values[j]) * bends[j] + scales[j])


@kernel
def own_ap(view: View, k: int) -> int:
    """The AP that device k is attached to, or is being handed over to."""
    for m in range(len(view.aps)):
        if view.links[k, m].own:
            return m
    return -1


@formula
def is_servable(devices: Any) -> Any:
    """Whether a device has a request and is attached. It takes one record, or an array of them."""
    return (devices["waiting"] > 0) & (devices["handover_left"] == 0)


@kernel
def serving_ap(view: View, targets: Ints, k: int) -> int:
    """The AP that can serve device k once these handovers are ordered, or -1."""
    if not is_servable(view.devices[k]):
        return -1
    own = own_ap(view, k)
    if targets[k] < 0 or targets[k] == own:
        return own
    return targets[k] if view.hall[0].handover_slots == 0 else -1


@kernel
def passed_share(view: View, k: int, m: int) -> float:
    """The share of a link's power that the crowd lets through."""
    blocked = view.links[k, m].clearance_m < 0
    return blocked_gain(view.hall[0].blockage_loss_db) if blocked else 1.0


@kernel
def link_snr(view: View, k: int, m: int, n: int) -> float:
    """The SNR of a line-of-sight link from AP m to device k on subwindow n, at equal power."""
    return link_snr_given(view, k, m, n, from_db(view.subwindows[n].snr_db))


@kernel
def link_snr_given(view: View, k: int, m: int, n: int, snr_at_1_m: float) -> float:
    """`link_snr`, for a loop over links that has converted the subwindow's `snr_db` once."""
    distance = np.float64(view.links[k, m].distance_m)
    snr = snr_per_w(snr_at_1_m, view.subwindows[n].absorption_per_m, distance)
    return snr * passed_share(view, k, m)
