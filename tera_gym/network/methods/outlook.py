"""What `index` expects of each link and device, from the present view."""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats
from tera_gym._jit import compiled, kernel, record_type
from tera_gym._record import ABSENT
from tera_gym.network.envs.view import View
from tera_gym.network.methods.estimates import Estimates, new_estimates, view_snrs
from tera_gym.network.problem.links import look_up
from tera_gym.solvers.water_filling import pour

_STEPS = 64  # of the table of rates

LINK = record_type(
    [
        ("rate", np.float64),  # bit/s/Hz with the AP to itself and water-filling, while clear
        ("blocked_rate", np.float64),
        ("chance", np.float64),  # that the nearest body blocks it
        ("enters", np.float64),  # in so many slots, if it does
        ("leaves", np.float64),
    ]
)


class Outlook(NamedTuple):
    """The expectations, and the tables behind them."""

    rates: Floats  # (2, _STEPS + 1) of a clear and of a blocked link
    links: Array  # (K, M) LINK
    estimates: Estimates = ABSENT


def new_outlook(view: View) -> Outlook:
    """The outlook before an episode's first slot."""
    return Outlook(rate_table(view), np.zeros(view.links.shape, LINK), new_estimates(view))


def rate_table(view: View) -> Floats:
    """The mean bit/s/Hz of a line-of-sight link with its AP to itself, and water-filling."""
    return _water_filled(view_snrs(view, _STEPS))


@compiled
def _water_filled(snrs: Floats) -> Floats:
    rows, lengths, count = snrs.shape
    rates, ones, shares = np.zeros((rows, lengths)), np.ones(count), np.empty(count)
    for row in range(rows):
        for step in range(lengths):
            pour(ones, snrs[row, step], float(count), shares)
            for n in range(count):
                rates[row, step] += math.log2(1 + snrs[row, step, n] * shares[n]) / count
    return rates


@kernel
def look_out(
    view: View, reach_m: float, width_m: float, drift_m_s: float, outlook: Outlook
) -> None:
    """Bring the outlook up to this view, once its estimates are.

    The nearest body keeps its closing speed. It reaches the link with the chance
    exp(-clearance / reach_m), and is clear of it again `width_m` further on. `drift_m_s` is added
    to its speed meanwhile, since even a body that keeps its distance passes by.
    """
    hall, lengths_m = view.hall[0], outlook.estimates.lengths_m
    for k in range(len(view.devices)):
        for m in range(len(view.aps)):
            seen, link = view.links[k, m], outlook.links[k, m]
            link.rate = rate_at(outlook.rates, 0, lengths_m[k, m])
            link.blocked_rate = rate_at(outlook.rates, 1, lengths_m[k, m])
            gap, closing = seen.clearance_m, seen.closing_m_s
            pace = (abs(closing) + drift_m_s) * hall.slot_s
            link.chance = link.enters = link.leaves = 0.0
            if gap < 0:
                link.chance = 1.0
                link.leaves = max(1.0, (max(gap + width_m, -gap) if closing > 0 else -gap) / pace)
            elif closing > 0:
                link.chance, link.enters = math.exp(-gap / reach_m), gap / (closing * hall.slot_s)
                link.leaves = link.enters + width_m / pace


@kernel
def rate_at(rates: Floats, row: int, distance_m: float) -> float:
    """The rate of a link of this equivalent length. It is never zero."""
    return max(look_up(rates, row, distance_m), 1e-9)


@kernel
def usable_slots(outlook: Outlook, k: int, m: int, start: float, end: float) -> float:
    """The slots from `start` to `end`, counted from now, less what blockage is expected to take."""
    link = outlook.links[k, m]
    blocked = max(0.0, min(end, link.leaves) - max(start, link.enters))
    return max(0.0, end - start) - link.chance * blocked * (1 - link.blocked_rate / link.rate)


@kernel
def quiet_slots(view: View, k: int) -> float:
    """The slots in which device k can get no new request: those before its latest deadline."""
    return float(max(view.devices[k].slots_left, view.devices[k].quiet_slots))
