"""The inputs of the policy's choices: a row of numbers for a device at an AP.

None depends on M, K or N. Time is in slots, and worth in what an AP typically earns in a slot.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats32, Ints
from tera_gym._jit import compiled, kernel, record_type
from tera_gym.network.agent.columns import COLUMNS, DEVICE_COLUMNS, PAIR_COLUMNS, Column
from tera_gym.network.agent.forecast import expected_bits
from tera_gym.network.agent.perceptron import soft
from tera_gym.network.envs.view import View, own_ap
from tera_gym.network.methods.outlook import quiet_slots

MOVES_PER_DEVICE = 2  # to its most promising other APs
_LEAST_PROMISE = 0.5  # of its best AP's, for a move to be considered
_AHEAD = 20.0  # the slots over which a link is judged for the next request
_NEVER = 100.0

_STANDING = record_type(
    [
        ("ap", np.int64),
        ("best_rate", np.float32),  # the highest of its links' clear rates
        ("weight", np.float64),  # expected of its next request
        ("free", np.float64),  # the slots until it can get a new request
        ("coming", np.float64),  # how soon and how surely its next request asks its AP
        ("promise", np.float64),  # that request's worth per slot there
        ("needed", np.float64),  # the slots that its request needs there
        ("density", np.float64),  # that request's worth per slot; zero if it cannot finish
        ("due", np.float64),
        ("fits", np.bool_),  # beside its AP's denser requests that fit
    ],
    align=True,
)


class Inputs(NamedTuple):
    """The rows, and room for working them out."""

    rows: Floats32  # (K, COLUMNS) each device's at its own AP
    pairs: Floats32  # (moves, PAIR_COLUMNS)
    moves: Ints  # (moves, 2) the device and the target of each pair
    devices: Array  # (K,) _STANDING
    queues: Ints  # (M, K) each AP's requests that can still finish, the soonest due first
    lengths: Ints  # (M,) of the queues
    crowds: Floats32  # (M, 3) sums over each AP's devices of 1, `coming` and `coming * promise`
    promises: Floats32  # (M,) of one device


@compiled
def new_inputs(aps: int, devices: int) -> Inputs:
    """Room for the inputs of one view at a time."""
    return Inputs(
        np.zeros((devices, COLUMNS), np.float32),
        np.empty((MOVES_PER_DEVICE * devices, PAIR_COLUMNS), np.float32),
        np.empty((MOVES_PER_DEVICE * devices, 2), np.int64),
        np.empty(devices, _STANDING),
        np.empty((aps, devices), np.int64),
        np.empty(aps, np.int64),
        np.empty((aps, 3), np.float32),
        np.empty(aps, np.float32),
    )


@compiled(allocates=False, fastmath=True)
def fill_inputs(view: View, links: Array, inputs: Inputs) -> int:
    """Write the rows from a view and its forecasts, and return the number of moves."""
    unit, count = _survey(view, links, inputs), 0
    for k in range(len(view.devices)):
        row, own = inputs.rows[k], inputs.devices[k].ap
        best = second = -1
        for m in range(len(view.aps)):
            inputs.promises[m] = _promise(view, links, inputs, k, m)
            if m != own and (best < 0 or inputs.promises[m] > inputs.promises[best]):
                best, second = m, best
            elif m != own and (second < 0 or inputs.promises[m] > inputs.promises[second]):
                second = m
        _describe_device(view, links, inputs, k, best, unit, row)
        _describe_place(view, links, inputs, k, own, unit, row)
        if view.devices[k].handover_left > 0 or best < 0:
            continue
        least = _LEAST_PROMISE * max(inputs.promises[own], inputs.promises[best])
        for m in (best, second):
            if m >= 0 and (
                inputs.promises[m] >= least or (m == best and row[Column.BLOCKED_NOW] > 0)
            ):
                pair = inputs.pairs[count]
                for column in range(COLUMNS):
                    pair[column] = row[column]
                _describe_place(view, links, inputs, k, m, unit, pair[COLUMNS - DEVICE_COLUMNS :])
                inputs.moves[count, 0], inputs.moves[count, 1] = k, m
                count += 1
    return count


@kernel(fastmath=True)
def _promise(view: View, links: Array, inputs: Inputs, k: int, m: int) -> float:
    """The link's mean rate early in the device's next request."""
    start = min(max(inputs.devices[k].free, _delay(view, k, m)), _AHEAD)
    return expected_bits(links, k, m, start, start + _AHEAD) / _AHEAD


@kernel
def _delay(view: View, k: int, m: int) -> float:
    own = view.links[k, m].own > 0
    return float(view.devices[k].handover_left if own else view.hall[0].handover_slots)


@kernel(fastmath=True)
def _needed(view: View, links: Array, k: int, m: int) -> float:
    """The slots that the request takes, at the link's rate now or, if blocked, the expected one."""
    device, link = view.devices[k], links[k, m]
    rate = float(link.rate)
    if link.blocked[0] > 0:
        start = _delay(view, k, m)
        hoped = expected_bits(links, k, m, start, device.slots_left)
        rate = min(rate, max(link.blocked_rate, 1.5 * hoped / max(device.slots_left - start, 1.0)))
    return max(device.bits_left / rate, 1e-6)


@kernel(fastmath=True)
def _survey(view: View, links: Array, inputs: Inputs) -> float:
    """Write each device's standing and each AP's queue, and return the unit of worth."""
    devices, unit = inputs.devices, 0.0
    for k in range(len(devices)):
        device = devices[k]
        device.ap, device.weight, device.best_rate = own_ap(view, k), links[k, 0].weight, 0.0
        for m in range(len(view.aps)):
            device.best_rate = max(device.best_rate, links[k, m].rate)
        unit += device.best_rate * device.weight / len(devices)
    for m in range(len(view.aps)):
        inputs.lengths[m] = 0
        inputs.crowds[m, 0] = inputs.crowds[m, 1] = inputs.crowds[m, 2] = 0.0
    for k in range(len(devices)):
        device, seen, m = devices[k], view.devices[k], devices[k].ap
        device.free, device.due = quiet_slots(view, k), seen.slots_left
        rate = _promise(view, links, inputs, k, m)
        device.promise = rate * device.weight / unit
        device.coming = rate / links[k, m].rate * (1 - soft(device.free, _AHEAD))
        inputs.crowds[m, 0] += 1
        inputs.crowds[m, 1] += device.coming
        inputs.crowds[m, 2] += device.coming * device.promise
        device.needed, device.density, device.fits = _needed(view, links, k, m), 0.0, False
        if seen.waiting and device.needed <= 1.02 * (device.due - seen.handover_left):
            device.density = seen.worth / (unit * device.needed)
            queue, place = inputs.queues[m], inputs.lengths[m]
            while place > 0 and devices[queue[place - 1]].due > device.due:
                queue[place], place = queue[place - 1], place - 1
            queue[place] = k
            inputs.lengths[m] += 1
    for m in range(len(view.aps)):
        _pack(devices, inputs.queues[m, : inputs.lengths[m]])
    return unit


@kernel(fastmath=True)
def _pack(devices: Array, queue: Ints) -> None:
    """Mark the requests that fit before their deadlines, taking the densest first."""
    below = math.inf
    for _ in range(len(queue)):
        densest, density = -1, 0.0
        for k in queue:
            if density < devices[k].density < below:
                densest, density = k, devices[k].density
        if densest < 0:
            return
        devices[densest].fits, below, work = True, density, 0.0
        for k in queue:
            work += devices[k].needed if devices[k].fits else 0.0
            if devices[k].fits and work > 1.02 * devices[k].due:
                devices[densest].fits = False
                break


@kernel(fastmath=True)
def _describe_device(
    view: View, links: Array, inputs: Inputs, k: int, best: int, unit: float, row: Floats32
) -> None:
    seen, device, hall = view.devices[k], inputs.devices[k], view.hall[0]
    best_rate = device.best_rate
    row[Column.ONE], row[Column.WAITING] = 1.0, seen.waiting
    row[Column.EPISODE_LEFT] = min(hall.slots_left / 40, 1.0) - 1
    row[Column.EPISODE_LEFT_WHEN_FREE] = min(max(hall.slots_left - device.free, 0.0) / 20, 1.0) - 1
    row[Column.SLOTS_UNTIL_FREE] = 4 * soft(device.free, 15.0) - 2
    row[Column.QUIET_SLOTS] = 2 * soft(seen.quiet_slots, 4.0)
    row[Column.BEST_DENSITY] = 8 * soft(best_rate * device.weight, unit) - 4
    row[Column.WORTH] = 4 * soft(seen.worth / unit, 4.0) - 2 if seen.waiting else 0.0
    row[Column.BEST_OTHER_RATE] = 3 * inputs.promises[best] / best_rate - 2 if best >= 0 else -2.0
    row[Column.BEST_OTHER_DEMAND] = 6 * soft(inputs.crowds[best, 1], 2.5) - 3 if best >= 0 else 0.0


@kernel(fastmath=True)
def _describe_place(
    view: View, links: Array, inputs: Inputs, k: int, m: int, unit: float, row: Floats32
) -> None:
    """Write all of device k's row at AP m but the device's part."""
    device, link, delay = inputs.devices[k], links[k, m], _delay(view, k, m)
    best_rate, blocked = device.best_rate, link.blocked
    row[Column.BLOCKED_NOW], row[Column.BLOCKED_1_TO_3] = blocked[0], blocked[1]
    row[Column.BLOCKED_3_TO_9] = blocked[2] + blocked[3]
    row[Column.BLOCKED_9_TO_18] = blocked[4] + blocked[5]
    row[Column.BLOCKED_18_TO_31] = blocked[6] + blocked[7]
    row[Column.BLOCKED_31_TO_40] = 2 * blocked[8]
    row[Column.CLEAR_RATE] = 4 * link.rate / best_rate - 3
    row[Column.EXPECTED_RATE] = 3 * inputs.promises[m] / best_rate - 2
    row[Column.DISTANCE_TREND] = 2 * soft(link.trend, 0.03)
    row[Column.BLOCKED_RATE] = 4 * link.blocked_rate / link.rate - 0.5
    row[Column.HANDOVER_DELAY] = 2 * soft(delay, 8.0)
    row[Column.DELAY_WHILE_FREE] = 2 * soft(max(delay - device.free, 0.0), 6.0)
    _describe_ap(inputs, k, m, row)
    if not view.devices[k].waiting:
        for column in range(Column.DENSITY.value, COLUMNS):
            row[column] = 0.0
        return
    needed = device.needed if m == device.ap else _needed(view, links, k, m)
    density = view.devices[k].worth / (unit * needed)
    _describe_request(view, links, k, m, needed, density, row)
    _describe_rivals(inputs, k, m, needed, density, row)


@kernel(fastmath=True)
def _describe_ap(inputs: Inputs, k: int, m: int, row: Floats32) -> None:
    """Sums over the AP's other devices."""
    device, crowd = inputs.devices[k], inputs.crowds[m]
    own = 1.0 if m == device.ap else 0.0
    row[Column.AP_DEVICES] = 6 * soft(crowd[0] - own, 5.0) - 3
    row[Column.AP_DEMAND] = 6 * soft(crowd[1] - own * device.coming, 2.5) - 3
    others_worth = crowd[2] - own * device.coming * device.promise
    row[Column.AP_DEMAND_WORTH] = 6 * soft(others_worth, 2.5) - 3
    work = early = middle = profit = left_out = price = count = 0.0
    slack = _NEVER
    for j in inputs.queues[m, : inputs.lengths[m]]:
        rival = inputs.devices[j]
        if j != k and rival.fits:
            work, count = work + rival.needed, count + 1
            slack = min(slack, rival.due - work)
            early = max(early, work - max(rival.due - 8, 0.0))
            middle = max(middle, work - max(rival.due - 18, 0.0))
            profit += rival.needed * max(min(rival.density, 2.0) - 0.8, 0.0)
        elif j != k:
            left_out, price = left_out + rival.needed, max(price, rival.density)
    row[Column.AP_WORK] = 4 * soft(work, 12.0) - 2
    row[Column.AP_WORK_IN_8], row[Column.AP_WORK_IN_18] = early / 4 - 1, middle / 8 - 1
    row[Column.AP_PROFIT] = 3 * soft(profit, 5.0) - 1.5
    row[Column.AP_SLACK] = 3 * soft(max(slack, 0.0), 5.0) - 1.5
    row[Column.AP_WORK_LEFT_OUT] = 2 * soft(left_out, 8.0)
    row[Column.AP_PRICE] = 2 * soft(price, 1.0)
    row[Column.AP_REQUESTS] = 4 * soft(count, 3.0) - 2


@kernel(fastmath=True)
def _describe_request(
    view: View, links: Array, k: int, m: int, needed: float, density: float, row: Floats32
) -> None:
    seen, link, delay = view.devices[k], links[k, m], _delay(view, k, m)
    bits, usable = max(seen.bits_left, 1e-9), max(seen.slots_left - delay, 0.0)
    hoped = expected_bits(links, k, m, delay, seen.slots_left)
    row[Column.DENSITY] = 8 * soft(density, 1.0) - 4
    row[Column.DENSITY_NOW] = 2 * soft(density * (link.rate_now / link.rate) - 1, 0.3)
    row[Column.SLOTS_NEEDED] = 4 * soft(needed, 4.0) - 2
    row[Column.NEARLY_DONE] = min(needed, 1.5) - 1.5
    row[Column.SHARE_NEEDED] = 4 * soft(bits, 0.5 * hoped) - 2
    row[Column.EXPECTED_SLACK] = soft(hoped / link.rate - needed, 2.0)
    row[Column.SLACK] = 2 * soft(usable - needed, 4.0)
    row[Column.SLACK_IF_CLEAR] = soft(usable - bits / link.rate, 0.3)
    span = math.ceil(min(needed, _NEVER))
    first = expected_bits(links, k, m, delay, delay + span)
    last = expected_bits(links, k, m, max(seen.slots_left - span, 0.0), seen.slots_left)
    row[Column.CLEAR_SHARE_FIRST] = 3 * first / (span * link.rate) - 2.5
    row[Column.CLEAR_SHARE_LAST] = 3 * last / (span * link.rate) - 2
    row[Column.CLEAR_SHARE] = 3 * hoped / (max(usable, 1.0) * link.rate) - 2


@kernel(fastmath=True)
def _describe_rivals(
    inputs: Inputs, k: int, m: int, needed: float, density: float, row: Floats32
) -> None:
    """How the request sits among the AP's others: the denser ones, and then all that fit."""
    sooner, later, own, work = _slacks_among(inputs, k, m, density)
    row[Column.DENSER_SOONER_SLACK] = soft(sooner - needed, 3.0)
    row[Column.DENSER_LATER_SLACK] = soft(later - needed, 3.0)
    row[Column.DENSER_OWN_SLACK] = soft(own - needed, 3.0)
    row[Column.DENSER_WORK] = 2 * soft(work, 8.0)
    sooner, later, own, work = _slacks_among(inputs, k, m, 0.0)
    row[Column.FITTING_SOONER_SLACK] = soft(sooner - needed, 3.0)
    row[Column.FITTING_LATER_SLACK] = soft(later - needed, 3.0)
    row[Column.FITTING_OWN_SLACK] = soft(own - needed, 3.0)
    row[Column.FITTING_WORK] = 2 * soft(work, 8.0)
    row[Column.SOONER_SLACK] = soft(max(sooner, 0.0), 1.5)
    densest = lightest = 0.0
    for j in inputs.queues[m, : inputs.lengths[m]]:
        rival = inputs.devices[j]
        if j != k:
            densest = max(densest, rival.density)
            if rival.fits and (lightest == 0 or rival.density < lightest):
                lightest = rival.density
    row[Column.LEAD_OVER_DENSEST] = 2 * soft(density - densest, 0.4)
    row[Column.LEAD_OVER_LIGHTEST] = 2 * soft(density - lightest, 0.4)
    row[Column.FITS] = m == inputs.devices[k].ap and inputs.devices[k].fits


@kernel(fastmath=True)
def _slacks_among(
    inputs: Inputs, k: int, m: int, least_density: float
) -> tuple[float, float, float, float]:
    """Of the AP's other requests that fit and are denser than this, served by their deadlines.

    Returns:
        The least slack of those due before device k's request and of the others, the slots that
        the former leave to it, and the work of all.
    """
    due, work, before, sooner, later = inputs.devices[k].due, 0.0, 0.0, _NEVER, _NEVER
    for j in inputs.queues[m, : inputs.lengths[m]]:
        rival = inputs.devices[j]
        if j != k and rival.fits and rival.density > least_density:
            work += rival.needed
            if rival.due < due:
                before, sooner = work, min(sooner, rival.due - work)
            else:
                later = min(later, rival.due - work)
    return sooner, later, due - before, work
