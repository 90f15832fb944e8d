"""A power split that wastes nothing on a request's last slot."""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Floats32
from tera_gym._jit import kernel
from tera_gym.channel.link_budget import LN2
from tera_gym.network.envs.scheduler import PRIORITY_GAIN
from tera_gym.network.envs.state import Decision
from tera_gym.network.envs.view import View, link_snr
from tera_gym.solvers.water_filling import pour


class Basin(NamedTuple):
    """Room for one AP's split. Each array is (N,)."""

    snrs: Floats  # with all the AP's power
    weights: Floats
    kept: Floats  # the shares of the requests that finish


def new_basin(subwindows: int) -> Basin:
    """Room for so many subwindows."""
    return Basin(*np.zeros((3, subwindows)))


@kernel
def split_power(
    view: View, priorities: Floats32, spare: float, decision: Decision, basin: Basin
) -> None:
    """Give a request that can finish just the power for that, and water-fill the rest by weight.

    It is sent the share `spare` more than it lacks, because the view does not show interference.
    """
    snrs, weights, kept = basin
    aps, subwindows = decision.devices.shape
    for m in range(aps):
        granted, shares, left, others = decision.devices[m], decision.shares[m], 1.0, False
        for n in range(subwindows):
            snrs[n] = subwindows * link_snr(view, granted[n], m, n) if granted[n] >= 0 else 0.0
        for n in range(subwindows):
            kept[n] = _finishing_share(view, decision, m, n, spare, snrs) if snrs[n] > 0 else 0.0
        for n in range(subwindows):
            if kept[n] >= 0:
                left, snrs[n], weights[n] = left - kept[n], 0.0, 1.0
            else:
                others, weights[n] = True, math.exp(PRIORITY_GAIN * priorities[granted[n]])
        if others and left > 0:
            pour(weights, snrs, left, shares)
            for n in range(subwindows):
                if kept[n] >= 0:
                    shares[n] = kept[n]


@kernel
def _finishing_share(
    view: View, decision: Decision, m: int, n: int, spare: float, snrs: Floats
) -> float:
    """Subwindow n's share if its request is to finish exactly, or -1 if it cannot finish."""
    k, nats, count = decision.devices[m, n], 0.0, 0
    for other in range(len(snrs)):
        if decision.devices[m, other] == k and decision.shares[m, other] > 0:
            nats += math.log1p(snrs[other] * decision.shares[m, other])
            count += 1
    lacking = view.devices[k].bits_left * len(snrs) * LN2
    if nats < lacking:
        return -1.0
    if decision.shares[m, n] == 0:
        return 0.0
    # Lowering the water level takes the same number of nats from each of its subwindows.
    lowered = math.exp((lacking * (1 + spare) - nats) / count)
    return max(0.0, ((1 + snrs[n] * decision.shares[m, n]) * lowered - 1) / snrs[n])
