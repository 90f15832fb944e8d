"""How close the crowd comes to each link. This is the simulator's hot loop."""

import math

import numpy as np

from tera_gym._arrays import Floats, Floats32
from tera_gym._jit import compiled, kernel
from tera_gym.network.problem.instance import NetworkInstance

SENSING_RANGE_M = 2.0

# Rows of `beams`: each link's low part from above, as a direction, the direction's dot and cross
# product with the middle, and half the length.
_UX, _UY, _ALONG, _ACROSS, _HALF = range(5)
_FAR = 1e150


def clearances_m(instance: NetworkInstance) -> Floats32:
    """The (T, K, M) gaps between each link and the nearest body, up to `SENSING_RANGE_M`.

    A link is blocked exactly where its gap is below zero.
    """
    slots, links = instance.n_slots, instance.n_devices * instance.n_aps
    gaps = np.empty((slots, links), np.float32)
    _fill_gaps(
        instance.ap_positions_m,
        instance.device_positions_m,
        instance.blocker_positions_m,
        instance.blocker_radius_m,
        instance.blocker_height_m,
        np.empty((5, links)),
        np.empty(links),
        gaps,
    )
    return gaps.reshape(slots, instance.n_devices, instance.n_aps)


@compiled(nogil=True)
def _fill_gaps(
    aps: Floats,
    devices: Floats,
    blockers: Floats,
    radius: float,
    height: float,
    beams: Floats,
    nearest: Floats,
    gaps: Floats32,
) -> None:
    for t in range(len(devices)):
        _trace_beams(aps, devices[t], height, beams)
        _nearest_squares(beams, blockers[t], nearest)
        for link in range(len(nearest)):
            gap = math.sqrt(nearest[link]) - radius
            gaps[t, link] = gap if gap < SENSING_RANGE_M else SENSING_RANGE_M


@kernel
def _trace_beams(aps: Floats, devices: Floats, height: float, beams: Floats) -> None:
    """Write the part of each link that is low enough for a body to cut."""
    for k in range(len(devices)):
        x, y, z = devices[k, 0], devices[k, 1], devices[k, 2]
        for m in range(len(aps)):
            dx, dy, rise = aps[m, 0] - x, aps[m, 1] - y, aps[m, 2] - z
            # The shares of the way to the AP at which the low part starts and ends.
            start = 0.0 if z <= height else (height - z) / rise
            end = 1.0 if z + rise <= height else (height - z) / rise
            length = math.sqrt(dx * dx + dy * dy)
            ux, uy = (dx / length, dy / length) if length > 0 else (1.0, 0.0)
            link = k * len(aps) + m
            beams[_UX, link], beams[_UY, link] = ux, uy
            if z > height and z + rise > height:
                beams[_ALONG, link], beams[_ACROSS, link], beams[_HALF, link] = 0.0, _FAR, 0.0
            else:
                beams[_ALONG, link] = ux * x + uy * y + length * (start + end) / 2
                beams[_ACROSS, link] = ux * y - uy * x
                beams[_HALF, link] = length * (end - start) / 2


@kernel
def _nearest_squares(beams: Floats, blockers: Floats, nearest: Floats) -> None:
    """Write each link's squared distance to the nearest blocker's axis.

    The inner loop is over links and has no branch, so it runs on vector units. It takes four
    blockers at a time, since loading a link costs as much as testing it.
    """
    last = len(blockers) - 1
    for link in range(len(nearest)):
        nearest[link] = math.inf
    for a in range(0, len(blockers), 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        xa, xb, xc, xd = blockers[a, 0], blockers[b, 0], blockers[c, 0], blockers[d, 0]
        ya, yb, yc, yd = blockers[a, 1], blockers[b, 1], blockers[c, 1], blockers[d, 1]
        for link in range(len(nearest)):
            best = _nearer(beams, link, xa, ya, nearest[link])
            best = _nearer(beams, link, xb, yb, best)
            best = _nearer(beams, link, xc, yc, best)
            nearest[link] = _nearer(beams, link, xd, yd, best)


@kernel(fastmath={"contract"})
def _nearer(beams: Floats, link: int, x: float, y: float, best: float) -> float:
    """The squared distance from the link to (x, y), unless `best` is less or that is NaN."""
    ux, uy = beams[_UX, link], beams[_UY, link]
    past_end = abs(ux * x - beams[_ALONG, link] + uy * y) - beams[_HALF, link]
    past_end = past_end if past_end > 0 else 0.0
    aside = ux * y - beams[_ACROSS, link] - uy * x
    square = past_end * past_end + aside * aside
    return square if square < best else best
