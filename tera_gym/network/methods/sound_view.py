"""From any observation to a view that an env could have shown.

Kernels index their tables with a view's values, and trust them. So an observation that may have
met noise, delay or masking passes through here first.
"""

import functools
import math

import numpy as np

from tera_gym._arrays import Array, Floats32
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
_OF_A_REQUEST = ("bits_left", "worth", "slots_left", "need")
_OF_THE_OWN_LINK = ("quality", "clearance_m", "closing_m_s")


def sound_view(layout: Layout, flat: Floats32) -> View:
    """The nearest view to a finite observation. An env's own changes only by rounding.

    Each value is within its range, counts are whole, flags are 0 or 1, a device has exactly one
    AP, and only a waiting device has a request.
    """
    lowest, highest, whole = _ranges(tuple(layout.shapes.items()))
    decoded = layout.decode(flat.clip(-1, 1))
    own_aps = decoded.links["own"].argmax(axis=1)
    values = np.concatenate([part.view(np.float32).ravel() for part in decoded])
    values = np.where(whole, np.rint(values), values).clip(lowest, highest)
    view = View(
        *(
            values[place].view(part.dtype).reshape(part.shape)
            for place, part in zip(layout.slices.values(), decoded, strict=True)
        )
    )
    devices, links = view.devices, view.links
    links["own"] = own_aps[:, None] == np.arange(links.shape[1])
    own_links = links[np.arange(len(links)), own_aps]
    for name in _OF_THE_OWN_LINK:
        devices[name] = own_links[name]
    for name in _OF_A_REQUEST:
        devices[name] *= devices["waiting"]
    devices["quiet_slots"] *= 1 - devices["waiting"]
    return view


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
