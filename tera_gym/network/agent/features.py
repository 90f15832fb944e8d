"""The policy's inputs: a row of numbers for each device at each AP that it might use.

All are closed forms of the observation, and none depends on M, K or N.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.channel.link_budget import DB_PER_E_FOLD, LN2
from tera_gym.network.envs.view import View

CANDIDATES = 4  # a device's own AP, and then the best others

(
    ONE,
    WAITING,
    QUALITY,  # as if the link were clear
    BLOCKED,
    CLEARANCE,
    CLOSING,
    CLEAR_FOR,  # the slots until a body reaches the link, at its present speed
    BLOCKED_FOR,  # the slots until it has left, likewise
    DISTANCE,
    AT_DEVICE,  # the nearest body is at the device's end, as another link's equal gap shows
    OPEN_LINKS,  # how many of the device's candidates are clear
    ENDING,  # below zero near the episode's end
    DELAY,  # the slots until the device could be served there
    QUIET,  # the slots in which it can get no new request
    EXPOSED,  # the share of the delay that is not quiet
    CLEAR_NEXT,  # the share of its next request's first slots in which the link should be clear
    NEAREST,  # the distance to its nearest AP, which sets its requests' worth
    AP_LOAD,
    AP_DEVICES,
    AP_WORK,  # the slots that the AP needs for the other requests that can still finish
    # The rest are zero without a request.
    DENSITY,  # its worth for each slot that it needs
    SLOTS_LEFT,
    SLOTS_NEEDED,
    NEED,  # the slots needed over those left after the delay
    HOPELESS,
    RISKY_NEED,  # the same, counting only slots in which the link should be clear
    AT_RISK,
    DENSER_WORK,  # of the AP's requests that are worth more per slot
    SOONER_WORK,  # of those of them that are due sooner
    DENSER_SLACK,  # the least that one of them can wait, over this request's slots needed
    FEATURES,
) = range(31)

# The messages: a row ends with the sums of these over the other devices at its AP.
_POOLED = (QUALITY, BLOCKED, QUIET, CLEAR_NEXT, DENSITY, SLOTS_LEFT, RISKY_NEED, AT_RISK)
COLUMNS = FEATURES + len(_POOLED)

_NEVER = 1e3  # slots
_BODY_M = 0.5
_NEXT_SLOTS = 25.0


class Inputs(NamedTuple):
    """The rows, and room for working them out."""

    rows: Floats32  # (C, K, COLUMNS); with one AP, the second candidate's are zero
    aps: Ints  # (min(M, CANDIDATES), K) the AP of each row
    needed: Floats  # (K,) slots at its own AP
    density: Floats  # (K,) there
    nearest: Floats  # (K,) the distance to its nearest AP
    queues: Ints  # (M, K) each AP's requests that can still finish
    lengths: Ints  # (M,) of the queues
    crowds: Ints  # (M,) each AP's number of devices
    sums: Floats32  # (M, len(_POOLED))


@compiled
def new_inputs(aps: int, devices: int) -> Inputs:
    """Room for the inputs of one view at a time."""
    candidates = min(aps, CANDIDATES)
    return Inputs(
        np.zeros((max(candidates, 2), devices, COLUMNS), np.float32),
        np.empty((candidates, devices), np.int64),
        np.empty(devices),
        np.empty(devices),
        np.empty(devices),
        np.empty((aps, devices), np.int64),
        np.empty(aps, np.int64),
        np.empty(aps, np.int64),
        np.empty((aps, len(_POOLED)), np.float32),
    )


@kernel
def fill_inputs(view: View, sensing: bool, inputs: Inputs) -> None:
    """Write the rows. Without `sensing`, they show of the crowd only which links are blocked."""
    for m in range(len(view.aps)):
        inputs.lengths[m] = inputs.crowds[m] = 0
    for k in range(len(view.devices)):
        _choose_candidates(view, k, inputs.aps)
        device, m = view.devices[k], inputs.aps[0, k]
        inputs.crowds[m] += 1
        inputs.nearest[k] = math.inf
        for other in range(len(view.aps)):
            inputs.nearest[k] = min(inputs.nearest[k], view.links[k, other].distance_m)
        needed = device.bits_left / (device.quality + 1e-6)
        if device.waiting and needed <= device.slots_left - device.handover_left:
            inputs.needed[k], inputs.density[k] = needed, device.worth / needed
            inputs.queues[m, inputs.lengths[m]] = k
            inputs.lengths[m] += 1
    for k in range(len(view.devices)):
        for c in range(len(inputs.aps)):
            _fill_row(view, k, inputs.aps[c, k], sensing, inputs, inputs.rows[c, k])
        _compare_links(view, k, sensing, inputs)
    _pool(inputs)


@kernel
def _compare_links(view: View, k: int, sensing: bool, inputs: Inputs) -> None:
    candidates = len(inputs.aps)
    for c in range(candidates):
        gap, equal, clear = view.links[k, inputs.aps[c, k]].clearance_m, 0, 0
        for other in range(candidates):
            other_gap = view.links[k, inputs.aps[other, k]].clearance_m
            equal += abs(other_gap - gap) < 1e-4
            clear += other_gap >= 0
        inputs.rows[c, k, AT_DEVICE] = sensing and equal > 1
        inputs.rows[c, k, OPEN_LINKS] = clear / 2 - 1


@kernel
def _pool(inputs: Inputs) -> None:
    rows, aps, sums = inputs.rows, inputs.aps, inputs.sums
    for j, column in enumerate(_POOLED):
        for m in range(len(sums)):
            sums[m, j] = 0.0
        for k in range(rows.shape[1]):
            sums[aps[0, k], j] += rows[0, k, column]
        for k in range(rows.shape[1]):
            for c in range(len(aps)):
                others = sums[aps[c, k], j] - (rows[0, k, column] if c == 0 else 0.0)
                rows[c, k, FEATURES + j] = 2 * _soft(others, 4.0)


@kernel
def _choose_candidates(view: View, k: int, aps: Ints) -> None:
    count = 1
    for m in range(len(view.aps)):
        if view.links[k, m].own:
            aps[0, k] = m
            continue
        c = count
        while c > 1 and view.links[k, aps[c - 1, k]].quality < view.links[k, m].quality:
            if c < len(aps):
                aps[c, k] = aps[c - 1, k]
            c -= 1
        if c < len(aps):
            aps[c, k] = m
        count = min(count + 1, len(aps))


@kernel
def _soft(x: float, scale: float) -> float:
    return x / (abs(x) + scale)


@kernel
def _clear_quality(view: View, distance_m: float) -> float:
    """A blocked link's quality once it clears, taking log(1 + SNR) as log(SNR) or zero."""
    total, spreading = 0.0, 2 * math.log(distance_m)
    for n in range(len(view.subwindows)):
        subwindow = view.subwindows[n]
        nats = subwindow.snr_db * (1 / DB_PER_E_FOLD) - subwindow.absorption_per_m * distance_m
        total += nats - spreading if nats > spreading else 0.0
    return total / (LN2 * len(view.subwindows))


@kernel
def _fill_row(view: View, k: int, m: int, sensing: bool, inputs: Inputs, row: Floats32) -> None:
    hall, device, link = view.hall[0], view.devices[k], view.links[k, m]
    blocked = link.clearance_m < 0
    gap, closing = (link.clearance_m * 1.0, link.closing_m_s * 1.0) if sensing else (0.0, 0.0)
    step = closing * hall.slot_s
    clear_for = 0.0 if blocked else gap / step if step > gap / _NEVER else _NEVER
    blocked_for = (-gap if step < 0 else _BODY_M + gap) / (abs(step) + 1e-3) if blocked else 0.0
    blocked_for = max(blocked_for, 0.0)
    quality = (_clear_quality(view, link.distance_m) if blocked else link.quality) + 1e-6
    delay = device.handover_left if link.own else hall.handover_slots

    needed = device.bits_left / quality
    density = device.worth / needed if device.waiting else 0.0
    work = denser = sooner = 0.0
    slack = _NEVER
    for place in range(inputs.lengths[m]):
        j = inputs.queues[m, place]
        if j != k:
            work += inputs.needed[j]
            if inputs.density[j] > density:
                due = view.devices[j].slots_left
                denser += inputs.needed[j]
                sooner += inputs.needed[j] if due <= device.slots_left else 0.0
                slack = min(slack, due - inputs.needed[j])

    row[ONE], row[WAITING], row[BLOCKED] = 1.0, device.waiting, blocked
    row[QUALITY] = 4 * _soft(quality, 5.0) - 2
    row[CLEARANCE], row[CLOSING] = _soft(gap, 0.25), _soft(closing, 1.0)
    row[CLEAR_FOR], row[BLOCKED_FOR] = _soft(clear_for, 15.0), _soft(blocked_for, 15.0)
    row[DISTANCE] = 4 * _soft(link.distance_m, 6.0) - 2
    row[ENDING], row[DELAY] = min(hall.slots_left / 30, 1.0) - 1, _soft(delay, 8.0)
    row[QUIET] = 2 * _soft(device.quiet_slots, 8.0)
    row[EXPOSED] = max(delay - device.quiet_slots, 0.0) / (hall.handover_slots + 1e-9)
    start = max(device.quiet_slots, delay)
    cut_from = 0.0 if blocked else clear_for
    cut_to = blocked_for if blocked else clear_for + _BODY_M / (abs(step) + 1e-3)
    cut = min(cut_to, start + _NEXT_SLOTS) - max(cut_from, start)
    row[CLEAR_NEXT] = 1 - max(cut, 0.0) * (2 / _NEXT_SLOTS)
    row[NEAREST] = 6 * _soft(inputs.nearest[k], 4.0) - 3
    row[AP_LOAD] = 3 * _soft(view.aps[m].load, 2.0) - 1.5
    row[AP_DEVICES] = 6 * _soft(inputs.crowds[m] - link.own, 5.0) - 3
    row[AP_WORK] = 3 * _soft(work, 15.0) - 1.5
    if not device.waiting:
        for column in range(DENSITY, FEATURES):
            row[column] = 0.0
        return
    usable = device.slots_left - delay
    clear = min(device.slots_left, _NEVER if blocked else clear_for) - max(delay, blocked_for)
    row[DENSITY] = 4 * _soft(density, 18.0) - 2
    row[SLOTS_LEFT] = 4 * _soft(device.slots_left, 15.0) - 2
    row[SLOTS_NEEDED] = 4 * _soft(needed, 4.0) - 2
    row[NEED], row[HOPELESS] = 3 * _soft(needed, 0.5 * max(usable, 0.0) + 1e-9) - 1, needed > usable
    row[RISKY_NEED] = 3 * _soft(needed, 0.5 * max(clear, 0.0) + 1e-9) - 1
    row[AT_RISK] = needed > clear
    row[DENSER_WORK] = 2 * _soft(denser, device.slots_left)
    row[SOONER_WORK] = 2 * _soft(sooner, max(usable - needed, 0.0) + 1)
    row[DENSER_SLACK] = 2 * _soft(slack, needed + 1e-9) - 1
