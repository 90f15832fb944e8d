"""Algorithm 2 of the paper: the largest sum of distances, every device at its minimum rate."""

import math

import numpy as np
from scipy.optimize import brentq

from tera_gym._arrays import Floats
from tera_gym._jit import compiled
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.cell.problem.allocation import allocate
from tera_gym.cell.problem.instance import links_of
from tera_gym.channel.best_link import longest_distance, marginal_distance
from tera_gym.channel.link_budget import required_snr

_LEAST_EFFICIENCY = 1e-15


def distance_max(instance: Instance) -> Allocation:
    """The lowest rate gets the lowest absorption, and the KKT conditions split the power."""
    links = links_of(instance)
    if links.demands.min() < _LEAST_EFFICIENCY:
        k, bandwidth = links.demands.argmin(), instance.subwindow_bandwidth_hz
        raise ValueError(
            f"min_rates_bps[{k}] is {links.demands[k] * bandwidth:g}, so 'distance-max' would put "
            f"that device infinitely far; give it a minimum rate above zero (at least "
            f"{_LEAST_EFFICIENCY * bandwidth:g} bit/s) or use another method."
        )
    subwindows = np.empty(instance.n_devices, np.int64)
    clearest = np.argsort(links.absorption, kind="stable")[: instance.n_devices]
    subwindows[np.argsort(links.demands, kind="stable")] = clearest
    gains, absorption = links.gains[subwindows], links.absorption[subwindows]
    reaches = gains / required_snr(links.demands)

    def excess(log_price: float) -> float:
        return math.log(_powers(reaches, absorption, math.exp(log_price)).sum() / links.power)

    # ln(power) falls with a slope of 1 to 2 in ln(ν), which brackets the root from any guess.
    guess = math.log(
        _distances(gains, absorption, np.full(len(gains), links.power), links.demands).sum()
        / links.power
    )
    width = abs(excess(guess)) + 1
    log_price = brentq(excess, guess - width, guess + width, xtol=1e-13)
    powers = _powers(reaches, absorption, math.exp(log_price))
    powers *= links.power / powers.sum()
    distances = _distances(gains, absorption, powers, links.demands)
    return allocate(instance, subwindows, powers, distances)


@compiled
def _powers(reaches: Floats, absorption: Floats, price: float) -> Floats:
    """The powers at which one more metre costs every link 1/ν watts."""
    powers = np.empty(len(reaches))
    for k in range(len(reaches)):
        distance = marginal_distance(absorption[k], reaches[k] / price)
        powers[k] = distance / (price * (2 + absorption[k] * distance))
    return powers


@compiled
def _distances(gains: Floats, absorption: Floats, powers: Floats, efficiencies: Floats) -> Floats:
    distances = np.empty(len(gains))
    for k in range(len(gains)):
        distances[k] = longest_distance(gains[k], absorption[k], powers[k], efficiencies[k])
    return distances
