"""From any observation to a view that an env could have shown.

Kernels index their tables with a view's values, and trust them. So an observation that may have
met noise, delay or masking passes through here first.
"""

import functools
import math

import numpy as np

from tera_gym._arrays import Array, Floats32
from tera_gym._jit import compiled
from tera_gym.network.envs.view import FLAG, SCALES, Layout, View
from tera_gym.network.problem import limits

_LARGEST = 1e7  # of any other feature; each is at least 0
_RANGES = {
    "slots_left": (1.0, limits.MAX_SLOTS),
    "slot_s": limits.SLOT_S,
    "handover_slots": (0.0, limits.MAX_SLOTS),
    "blockage_loss_db": limits.BLOCKAGE_LOSS_DB,
    "snr_db": (-300.0, 300.0),
    "bits_left": (1e-9, _LARGEST),
    "distance_m": (limits.NEAREST_M, _LARGEST),
    "clearance_m": (-_LARGEST, _LARGEST),
    "closing_m_s": (-_LARGEST, _LARGEST),
}
_COUNTS = ("slots_left", "handover_slots", "waiting", "handover_left", "quiet_slots")


def sound_view(layout: Layout, flat: Floats32) -> View:
    """The nearest view to a finite observation. An env's own changes only by rounding.

    Each value is within its range, counts are whole, flags are 0 or 1, a device has exactly one
    AP, and only a waiting device has a request.
    """
    lowest, highest, whole = _ranges(tuple(layout.shapes.items()))
    values = layout.values_of(flat.clip(-1, 1))
    view = layout.view_of(values)
    _make_sound(values, lowest, highest, whole, view)
    return view


@compiled
def _make_sound(
    values: Floats32, lowest: Floats32, highest: Floats32, whole: Array, view: View
) -> None:
    """Change a view, whose entries are `values`."""
    for i in range(len(values)):
        values[i] = min(max(np.rint(values[i]) if whole[i] else values[i], lowest[i]), highest[i])
    for k in range(len(view.devices)):
        device, own = view.devices[k], 0
        for m in range(len(view.aps)):
            own = m if view.links[k, m].own > view.links[k, own].own else own
        for m in range(len(view.aps)):
            view.links[k, m].own = m == own
        link = view.links[k, own]
        device.quality, device.clearance_m = link.quality, link.clearance_m
        device.closing_m_s = link.closing_m_s
        if device.waiting:
            device.quiet_slots = 0.0
        else:
            device.bits_left = device.worth = device.slots_left = device.need = 0.0


@functools.cache
def _ranges(shapes: tuple[tuple[str, tuple[int, ...]], ...]) -> tuple[Floats32, Floats32, Array]:
    """Each entry's lowest and highest value, and whether it is a whole number."""
    entries = [
        (*_RANGES.get(name, (0.0, 1.0 if scale == FLAG else _LARGEST)), name in _COUNTS)
        for part, shape in shapes
        for _ in range(math.prod(shape))
        for name, scale in SCALES[part].items()
    ]
    lowest, highest, whole = np.array(entries, np.float32).T.copy()
    return lowest, highest, whole > 0
