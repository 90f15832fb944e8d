"""What observations tell of an instance's own path gains and request weights.

The rules and the agent work out rates from a link's length. So each link is given its *equivalent
length*, at which a line-of-sight link would have the observed quality. With the default gains and
weights, that is its true length, and a request's weight is the distance to the nearest AP.
"""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym._jit import formula, kernel
from tera_gym.channel.link_budget import from_db
from tera_gym.network.envs.state import QUALITY_STEPS
from tera_gym.network.envs.view import View
from tera_gym.network.problem.links import length_with, look_up, quality_table, table_snrs

AVERAGE_SLOTS = 8.0  # the usual time constant of the average over fading

# Smaller differences from the default model come from rounding the observation.
_SAME_QUALITY = 2e-3  # bit/s/Hz
_SAME_WEIGHT = 1e-3  # a share
_LEAST_FACTOR = 1e-25  # so that weights of zero can still be divided by


class Estimates(NamedTuple):
    """The estimates, and the running averages behind them."""

    links: Array  # (K, M) the view's, with their equivalent lengths in this slot
    lengths_m: Floats  # (K, M) the equivalent lengths of their average qualities
    strongest: Ints  # (K,) the AP with the shortest of those
    weights: Floats  # (K,) expected of a device's next request
    usual_weights: Floats  # (K,) likewise, if the device were like all the others

    qualities: Floats32  # the table of line-of-sight links
    excesses: Floats  # (K, M) the average of a clear link's quality less the table's
    clear_slots: Floats  # (K, M) that have gone into it
    factors: Floats  # (K + 1,) the average of weight / distance; the last is over all devices
    arrivals: Floats  # (K + 1,) that have gone into it
    open_requests: Array  # (K,) whether the last slot's request could still be waiting


def view_snrs(view: View, steps: int) -> Floats:
    """`table_snrs` for the band of a view, at equal power."""
    snrs, absorption = (
        view.subwindows[name].astype(float) for name in ("snr_db", "absorption_per_m")
    )
    return table_snrs(from_db(snrs), absorption, float(view.hall["blockage_loss_db"][0]), steps)


def new_estimates(view: View) -> Estimates:
    """The estimates before the first view that a policy sees, which is this one."""
    devices, waiting = len(view.devices), view.devices["waiting"] > 0
    return Estimates(
        links=view.links.copy(),
        lengths_m=np.zeros(view.links.shape),
        strongest=np.zeros(devices, np.int64),
        weights=np.zeros(devices),
        usual_weights=np.zeros(devices),
        qualities=quality_table(view_snrs(view, QUALITY_STEPS)),
        excesses=np.zeros(view.links.shape),
        clear_slots=np.zeros(view.links.shape),
        factors=np.full(devices + 1, _first_factor(view.devices[waiting], view.links[waiting])),
        arrivals=np.zeros(devices + 1),
        open_requests=waiting,
    )


def _first_factor(devices: Array, links: Array) -> float:
    """Requests that already wait may be partly sent, so they show only a gross difference."""
    usual_worths = devices["bits_left"].astype(float) * links["distance_m"].min(axis=1)
    factor = np.median(devices["worth"] / np.maximum(usual_worths, 1e-30)) if len(devices) else 1
    return 1.0 if 0.5 < factor < 5 else max(float(factor), _LEAST_FACTOR)


@kernel
def estimate(view: View, average_slots: float, estimates: Estimates) -> None:
    """Bring the estimates up to this view. Call it once in each slot."""
    for k in range(len(view.devices)):
        estimates.strongest[k] = 0
        for m in range(len(view.aps)):
            _estimate_link(view, average_slots, estimates, k, m)
            if estimates.lengths_m[k, m] < estimates.lengths_m[k, estimates.strongest[k]]:
                estimates.strongest[k] = m
        _note_arrival(view, estimates, k)
    for k in range(len(view.devices)):
        estimates.usual_weights[k] = estimates.factors[-1] * _nearest_m(view, k)
        own = estimates.factors[k if estimates.arrivals[k] else -1]
        estimates.weights[k] = own * _nearest_m(view, k)


@kernel
def _estimate_link(view: View, average_slots: float, estimates: Estimates, k: int, m: int) -> None:
    seen, link, table = view.links[k, m], estimates.links[k, m], estimates.qualities
    link.own, link.distance_m, link.quality = seen.own, seen.distance_m, seen.quality
    link.clearance_m, link.closing_m_s = seen.clearance_m, seen.closing_m_s
    row, excess = 1 if seen.clearance_m < 0 else 0, 0.0
    if abs(seen.quality - look_up(table, row, seen.distance_m)) > _SAME_QUALITY:
        link.distance_m = length_with(table, row, seen.quality)
        excess = look_up(table, 0, link.distance_m) - look_up(table, 0, seen.distance_m)
    # A blocked link's quality says little, so it counts only until the link is first clear.
    estimates.clear_slots[k, m] += 1 - row
    if row == 0 or estimates.clear_slots[k, m] == 0:
        slots = max(1.0, min(estimates.clear_slots[k, m], average_slots))
        estimates.excesses[k, m] += (excess - estimates.excesses[k, m]) / slots
    estimates.lengths_m[k, m] = seen.distance_m
    if estimates.excesses[k, m] != 0:
        average = look_up(table, 0, seen.distance_m) + estimates.excesses[k, m]
        estimates.lengths_m[k, m] = length_with(table, 0, average)


@kernel
def _note_arrival(view: View, estimates: Estimates, k: int) -> None:
    """A request that has just arrived still has all its bits, which gives its weight."""
    device = view.devices[k]
    if device.waiting and device.bits_left > 0 and not estimates.open_requests[k]:
        factor = device.worth / (device.bits_left * _nearest_m(view, k))
        factor = 1.0 if abs(factor - 1) < _SAME_WEIGHT else factor
        for i in (k, len(view.devices)):
            estimates.arrivals[i] += 1
            newest = 1 / estimates.arrivals[i]
            mean = (1 - newest) * estimates.factors[i] + newest * factor
            estimates.factors[i] = max(mean, _LEAST_FACTOR)
    estimates.open_requests[k] = device.waiting > 0 and device.slots_left > 1.5


@kernel
def _nearest_m(view: View, k: int) -> float:
    nearest = np.inf
    for m in range(len(view.aps)):
        nearest = min(nearest, view.links[k, m].distance_m)
    return nearest


@formula
def equivalent_view(view: View, estimates: Estimates) -> View:
    """The view with each link at its equivalent length in this slot."""
    return View(view.hall, view.subwindows, view.aps, view.devices, estimates.links)
