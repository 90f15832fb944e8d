"""The rules of one turn: from the slot's view to an AP's board, and from its choice to priorities.

The view does not change within a slot, so every AP decides from the same measurements.
"""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.network.dispatch.board import FEATURES, LAYOUT, OFFERS, RECORDS, ROWS, squash
from tera_gym.network.envs.view import View, is_servable

LEAST_GAIN = 0.6  # of a handover that is offered
# The priority of the chosen request is 1. Those after it take what it leaves of the slot.
_PRIORITY_STEP, _LOWEST_PRIORITY = 0.2, -0.9
_MOST = 1e3  # of a ratio whose divisor may be 0

_HALL, _AP, _REQUEST, _OFFER = RECORDS.values()
_, _APS_AT, _REQUESTS_AT, _OFFERS_AT = (part.start for part in LAYOUT.slices.values())
_AP_WIDTH = len(FEATURES["aps"])
_FORMS, _SCALES, _OWNERS = LAYOUT.forms, LAYOUT.scales, LAYOUT.owners


class Turn(NamedTuple):
    """Where one env stands within its slot, or a batch of them along a first axis."""

    ap: Ints  # (1,) whose turn it is
    summaries: Floats32  # (M, _AP_WIDTH) each AP's row
    queue: Ints  # (K + 1,) the devices of its waiting requests by deadline, and then -1
    offered: Ints  # (OFFERS,) devices, or -1
    observation: Floats32
    mask: Array  # (ROWS + 1 + OFFERS,)
    priorities: Floats32  # (K, 2) the network's action, as far as it is decided


def new_turns(aps: int, devices: int, count: int) -> Turn:
    """Room for so many envs."""
    return Turn(
        ap=np.zeros((count, 1), np.int64),
        summaries=np.zeros((count, aps, _AP_WIDTH), np.float32),
        queue=np.full((count, devices + 1), -1, np.int64),
        offered=np.full((count, OFFERS), -1, np.int64),
        observation=np.zeros((count, LAYOUT.size), np.float32),
        mask=np.zeros((count, ROWS + 1 + OFFERS), np.bool_),
        priorities=np.zeros((count, devices, 2), np.float32),
    )


@compiled(nogil=True, allocates=False)  # Python holds the arrays, so their rows need no counting
def show_each(envs: Ints, views: View, turns: Turn) -> None:
    """Write the observations and masks of these envs, and what their rows stand for."""
    for i in envs:
        view = View(
            views.hall[i], views.subwindows[i], views.aps[i], views.devices[i], views.links[i]
        )
        m, summaries, flat = turns.ap[i, 0], turns.summaries[i], turns.observation[i]
        if m == 0:
            for each in range(len(summaries)):
                _summarize(view, each, summaries[each].view(_AP))
        hall = flat[:_APS_AT].view(_HALL)[0]
        hall.last_turn = m == len(summaries) - 1
        hall.slots_left, hall.handover_slots = view.hall[0].slots_left, view.hall[0].handover_slots
        _show_aps(summaries, m, flat[_APS_AT:_REQUESTS_AT])
        requests, offers = (
            flat[_REQUESTS_AT:_OFFERS_AT].view(_REQUEST),
            flat[_OFFERS_AT:].view(_OFFER),
        )
        _line_up(view, m, turns.queue[i])
        _show_requests(view, m, turns.queue[i], requests)
        _pick_offers(view, m, turns.offered[i], offers)
        _show_offers(view, m, turns.offered[i], summaries, offers)
        for j in range(ROWS):
            turns.mask[i, j] = j == 0 or requests[j].present > 0
        for j in range(1 + OFFERS):
            turns.mask[i, ROWS + j] = j == 0 or turns.offered[i, j - 1] >= 0
        squash(flat, _FORMS, _SCALES, _OWNERS)


@compiled(nogil=True, allocates=False)
def choose_each(envs: Ints, turns: Turn, choices: Ints, repaired: Array) -> None:
    """Note each of these envs' row and offer as priorities, and pass the turn on.

    An empty row counts as the first, and an empty offer as none. `repaired` says where that was so.
    """
    for i in envs:
        queue, priorities = turns.queue[i], turns.priorities[i]
        row, offer = choices[i, 0], choices[i, 1]
        repaired[i] = not (turns.mask[i, row] and turns.mask[i, ROWS + offer])
        if turns.ap[i, 0] == 0:
            for k in range(len(priorities)):
                priorities[k, 0] = priorities[k, 1] = 0.0
        first, count = row if turns.mask[i, row] else 0, 0
        while queue[count] >= 0:
            count += 1
        for j in range(count):
            later = max(-_PRIORITY_STEP * j, _LOWEST_PRIORITY)
            priorities[queue[(first + j) % count], 0] = later if j else 1.0
        if offer > 0 and turns.mask[i, ROWS + offer]:
            k = turns.offered[i, offer - 1]
            priorities[k, 0], priorities[k, 1] = -1.0, 1.0  # forces it to the best other AP
        turns.ap[i, 0] = (turns.ap[i, 0] + 1) % turns.summaries.shape[1]


@kernel
def _ratio(amount: float, divisor: float) -> float:
    return min(amount / max(divisor, 1e-9), _MOST)


@kernel
def _clear_slots(view: View, k: int, m: int) -> float:
    link = view.links[k, m]
    return _ratio(max(link.clearance_m, 0.0), link.closing_m_s * view.hall[0].slot_s)


@kernel
def _summarize(view: View, m: int, summary: Array) -> None:
    ap = summary[0]
    ap.present = 1.0
    ap.devices = ap.arriving = ap.blocked = ap.quality = 0.0
    ap.load = ap.work = ap.worth = ap.safe_worth = 0.0
    for k in range(len(view.devices)):
        if not view.links[k, m].own:
            continue
        device = view.devices[k]
        ap.devices += 1
        ap.arriving += device.handover_left > 0
        ap.blocked += device.clearance_m < 0
        ap.quality += device.quality
        attached_slots = device.slots_left - device.handover_left
        need = _ratio(device.bits_left, device.quality * attached_slots)
        if device.waiting and need <= 1:
            ap.load += need
            ap.work += need * attached_slots
            ap.worth += device.worth
            ap.safe_worth += device.worth * (1 - need)
    ap.quality /= max(ap.devices, 1.0)


@kernel
def _show_aps(summaries: Floats32, m: int, shown: Floats32) -> None:
    for j in range(_AP_WIDTH):
        others = 0.0
        for other in range(len(summaries)):
            others += summaries[other, j] if other != m else 0.0
        shown[j], shown[_AP_WIDTH + j] = summaries[m, j], others / max(len(summaries) - 1, 1)


@kernel
def _line_up(view: View, m: int, queue: Ints) -> None:
    """An insertion sort of the requests that AP m can serve, by deadline. Ties go by device."""
    count = 0
    for k in range(len(view.devices)):
        if view.links[k, m].own and is_servable(view.devices[k]):
            j = count
            while j > 0 and view.devices[queue[j - 1]].slots_left > view.devices[k].slots_left:
                queue[j], j = queue[j - 1], j - 1
            queue[j], count = k, count + 1
    queue[count] = -1


@kernel
def _show_requests(view: View, m: int, queue: Ints, rows: Array) -> None:
    present = True
    for j in range(len(rows)):
        row, present = rows[j], present and queue[j] >= 0
        row.present = present
        if present:
            device = view.devices[queue[j]]
            row.slots_needed = _ratio(device.bits_left, device.quality)
            row.slots_left, row.need = device.slots_left, device.need
            row.worth_per_slot = device.worth / max(row.slots_needed, 1.0)
            row.clearance_m, row.closing_m_s = device.clearance_m, device.closing_m_s
            row.clear_slots = _clear_slots(view, queue[j], m)


@kernel
def _target(view: View, k: int, own: int) -> int:
    """The other AP with the best link to device k, as the scheduler ranks them."""
    best = -1
    for m in range(len(view.aps)):
        if m != own and (best < 0 or view.links[k, m].quality > view.links[k, best].quality):
            best = m
    return best


@kernel
def _pick_offers(view: View, m: int, offered: Ints, offers: Array) -> None:
    """Write the attached devices with the largest gains, and those gains. Ties go by device."""
    for j in range(len(offers)):
        offered[j], offers[j].gain = -1, LEAST_GAIN
    for k in range(len(view.devices) if len(view.aps) > 1 else 0):
        device = view.devices[k]
        if not view.links[k, m].own or device.handover_left > 0:
            continue
        gain = np.float32((view.links[k, _target(view, k, m)].quality + 1) / (device.quality + 1))
        for j in range(len(offers) - 1, -1, -1):
            if gain > offers[j].gain:
                if j + 1 < len(offers):
                    offered[j + 1], offers[j + 1].gain = offered[j], offers[j].gain
                offered[j], offers[j].gain = k, gain


@kernel
def _show_offers(view: View, m: int, offered: Ints, summaries: Floats32, offers: Array) -> None:
    for j in range(len(offers)):
        offer, k = offers[j], offered[j]
        offer.present = k >= 0
        if k < 0:
            continue
        target = _target(view, k, m)
        device, own, other = view.devices[k], view.links[k, m], view.links[k, target]
        offer.quality, offer.distance_m = own.quality, own.distance_m
        offer.clearance_m, offer.closing_m_s = own.clearance_m, own.closing_m_s
        offer.clear_slots = _clear_slots(view, k, m)
        offer.target_quality, offer.target_distance_m = other.quality, other.distance_m
        offer.target_clearance_m, offer.target_closing_m_s = other.clearance_m, other.closing_m_s
        offer.target_clear_slots = _clear_slots(view, k, target)
        ap = summaries[target].view(_AP)[0]
        offer.target_load, offer.target_devices = ap.load, ap.devices
        offer.slots_left = max(device.slots_left, device.quiet_slots)
        offer.worth, offer.need = device.worth, device.need
        attached_slots = device.slots_left - view.hall[0].handover_slots
        offer.target_need = _ratio(device.bits_left, other.quality * attached_slots)
