"""The fixed scheduler behind `action="priorities"`. It reads a view, but no deadline in it.

Where an instance has its own path gains, the env also gives it the present slot's, as `gains`:
(K, M, N) SNRs per watt. If that array is empty, links are taken to be line-of-sight.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.channel.link_budget import LN2, from_db
from tera_gym.network.envs.state import Decision
from tera_gym.network.envs.view import View, link_snr_given, passed_share, serving_ap
from tera_gym.solvers.water_filling import pour

PRIORITY_GAIN = 4.0  # a device's weight is exp(PRIORITY_GAIN * priority)
# A handover is forced by a priority of at most RELEASED with a handover value above INSISTING.
# Noise seldom gives both.
RELEASED = -0.99
INSISTING = 0.8
LINE_OF_SIGHT = np.empty((0, 0, 0))  # as `gains`


class Scratch(NamedTuple):
    """Room for the scheduler's work."""

    queue: Ints  # (K,) one AP's waiting devices
    weights: Floats  # (K,) in the queue's order
    uncovered: Floats  # (K,) likewise, in nats on one subwindow
    order: Ints  # (N,) the subwindows, clearest first
    snrs: Floats  # (N,) of one AP's grants
    ones: Floats  # (N,)


@compiled
def new_scratch(devices: int, subwindows: int) -> Scratch:
    """Room for one scheduler at a time."""
    order, ones = np.empty(subwindows, np.int64), np.empty(subwindows)
    for n in range(subwindows):
        order[n], ones[n] = n, 1.0
    queue = np.empty(devices, np.int64)
    return Scratch(queue, np.empty(devices), np.empty(devices), order, np.empty(subwindows), ones)


@kernel
def decide(
    view: View, gains: Floats, action: Floats32, decision: Decision, scratch: Scratch
) -> None:
    """Write the decision for a (K, 2) action: each device's priority and handover value."""
    for k in range(len(action)):
        decision.targets[k] = _target(view, k, action[k, 0], action[k, 1])
    _grant(view, gains, action[:, 0], decision, scratch)


@kernel
def _target(view: View, k: int, priority: float, handover: float) -> int:
    """The AP that device k moves to, or -1."""
    others = len(view.aps) - 1
    if handover <= 0 or others == 0 or view.devices[k].handover_left > 0:
        return -1
    forced = priority <= RELEASED and handover > INSISTING
    rank = int(others * (1 - handover) / (1 - INSISTING)) if forced else 0
    target = _other_ap(view, k, rank if rank < others else others - 1)
    better = handover * view.links[k, target].quality > view.devices[k].quality
    return target if forced or better else -1


@kernel
def _other_ap(view: View, k: int, rank: int) -> int:
    for m in range(len(view.aps)):
        if not view.links[k, m].own and rank_of(view, k, m) == rank:
            return m
    return -1


@kernel
def rank_of(view: View, k: int, m: int) -> int:
    """How many of the other APs offer device k a better quality than m. Ties go by index."""
    rank, quality = 0, view.links[k, m].quality
    for other in range(len(view.aps)):
        link = view.links[k, other]
        if not link.own and (link.quality > quality or (link.quality == quality and other < m)):
            rank += 1
    return rank


@kernel
def forcing_value(view: View, k: int, m: int) -> float:
    """The handover value that, with a priority of -1, sends device k to AP m."""
    return 1 - (1 - INSISTING) * (rank_of(view, k, m) + 0.5) / (len(view.aps) - 1)


@kernel
def grant_by_priority(view: View, priorities: Floats32, decision: Decision, work: Scratch) -> None:
    """What the scheduler grants for these priorities, on the line-of-sight links of a view."""
    _grant(view, LINE_OF_SIGHT, priorities, decision, work)


@kernel
def _grant(
    view: View, gains: Floats, priorities: Floats32, decision: Decision, work: Scratch
) -> None:
    """Write the decision's subwindows and power, given its handovers.

    Each AP goes through its subwindows, clearest first. Each goes to the waiting device with the
    largest weight × rate at equal power, of those whose remaining bits are not yet covered. Then
    the AP water-fills its power over them, for the largest sum of rates.
    """
    _sort_subwindows(view, work.order)
    for m in range(len(view.aps)):
        count, busy = _line_up(view, m, priorities, decision.targets, work), False
        for n in work.order:
            best, best_value, best_rate, best_snr = -1, 0.0, 0.0, 0.0
            at_1_m = from_db(view.subwindows[n].snr_db)
            for j in range(count):
                if work.uncovered[j] > 0:
                    snr = _snr(view, gains, work.queue[j], m, n, at_1_m)
                    if work.weights[j] * snr > best_value:  # log1p(snr) is below snr
                        rate = math.log1p(snr)
                        if work.weights[j] * rate > best_value:
                            best, best_value = j, work.weights[j] * rate
                            best_rate, best_snr = rate, snr
            decision.devices[m, n] = work.queue[best] if best >= 0 else -1
            decision.shares[m, n] = 0.0
            work.snrs[n] = best_snr * len(work.order)
            if best >= 0:
                work.uncovered[best] -= best_rate
                busy = True
        if busy:
            pour(work.ones, work.snrs, 1.0, decision.shares[m])


@kernel
def _snr(view: View, gains: Floats, k: int, m: int, n: int, at_1_m: float) -> float:
    """With equal power on all subwindows."""
    if len(gains) == 0:
        return link_snr_given(view, k, m, n, at_1_m)
    return gains[k, m, n] * view.hall[0].power_w / len(view.subwindows) * passed_share(view, k, m)


@kernel
def _line_up(view: View, m: int, priorities: Floats32, targets: Ints, work: Scratch) -> int:
    """Queue the devices that AP m can serve in this slot, and return their number."""
    count = 0
    for k in range(len(view.devices)):
        if (view.links[k, m].own or targets[k] == m) and serving_ap(view, targets, k) == m:
            work.queue[count] = k
            work.weights[count] = math.exp(PRIORITY_GAIN * priorities[k])
            work.uncovered[count] = view.devices[k].bits_left * len(view.subwindows) * LN2
            count += 1
    return count


@kernel
def _sort_subwindows(view: View, order: Ints) -> None:
    """An insertion sort by absorption, which has nothing to do after an episode's first slot."""
    for j in range(1, len(order)):
        n = order[j]
        while j > 0 and _clearer(view, n, order[j - 1]):
            order[j], j = order[j - 1], j - 1
        order[j] = n


@kernel
def _clearer(view: View, n: int, other: int) -> bool:
    first, second = view.subwindows[n].absorption_per_m, view.subwindows[other].absorption_per_m
    return first < second or (first == second and n < other)
