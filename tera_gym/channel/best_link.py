"""The best use of one link, for a given power or for a price on power.

A link with gain a and absorption k reaches distance d at spectral efficiency η (bit/s/Hz) with
power p = (2^η - 1)·d²·e^(kd) / a, and is worth d·η. Each optimum below depends on one
dimensionless number, so it is solved once, when this module loads, and then read from a table.
"""

import math

import numpy as np

from tera_gym._arrays import Floats
from tera_gym._jit import kernel
from tera_gym.channel.link_budget import LN2, required_snr, snr_per_w, spectral_efficiency
from tera_gym.channel.octave_table import invert, look_up, tabulate

# ln(1 + SNR) at the best distance without absorption: 2 + W0(-2/e²), or 2.2991 bit/s/Hz.
_CLEAR_AIR_NATS = 1.5936242600400401
_MOST_NATS = 256.0


def _best_depth(nats: Floats) -> Floats:
    """Lemma 1 solved for the optical depth kd at which ln(1 + SNR) = `nats` is best."""
    return nats / -np.expm1(-nats) - 2


def _log_power_term(nats: Floats) -> Floats:
    """ln(k·sqrt(a·p)) for the power at which `nats` is best."""
    depth = _best_depth(nats)
    return np.log(depth) + (depth + np.log(np.expm1(nats))) / 2


def _log_marginal_term(depth: Floats) -> Floats:
    """ln of the derivative of x²·e^x, the growth of power with distance, at x = `depth`."""
    return np.log(depth * (2 + depth)) + depth


def _log_price_term(nats: Floats) -> Floats:
    """ln(k·a / price) for the price at which `nats` is best."""
    return _log_marginal_term(_best_depth(nats)) + np.log(np.expm1(nats) * LN2 / nats)


_EFFICIENCY_FOR_POWER = tabulate(
    lambda z: invert(_log_power_term, z, _CLEAR_AIR_NATS, _MOST_NATS) / LN2
)
_EFFICIENCY_FOR_PRICE = tabulate(
    lambda z: invert(_log_price_term, z, _CLEAR_AIR_NATS, _MOST_NATS) / LN2
)
_EFFICIENCY_FOR_DEPTH = tabulate(
    lambda z: invert(lambda nats: np.log(_best_depth(nats)), z, _CLEAR_AIR_NATS, _MOST_NATS) / LN2
)
_REACH = tabulate(lambda z: invert(lambda x: np.log(x) + x / 2, z, 0, 2 * _MOST_NATS) / z)
_MARGINAL_REACH = tabulate(lambda z: invert(_log_marginal_term, z, 0, _MOST_NATS) / z)


@kernel
def _snr_for(efficiency: float) -> float:
    """`required_snr`, without the slow expm1 where it adds no accuracy."""
    return math.exp(efficiency * LN2) - 1 if efficiency > 1 else required_snr(efficiency)


@kernel
def best_efficiency_at_depth(depth: float) -> float:
    """Lemma 1: the spectral efficiency of a link that is at its best distance d, given kd."""
    if depth > 40:  # e^-(2 + kd) is below a double's resolution
        return (2 + depth) / LN2
    return look_up(_EFFICIENCY_FOR_DEPTH, depth)


@kernel
def longest_distance(gain: float, absorption: float, power: float, efficiency: float) -> float:
    """The distance at which the spectral efficiency has fallen to `efficiency` (equation 16)."""
    clear_air = math.sqrt(gain * power / _snr_for(efficiency))
    return clear_air * look_up(_REACH, absorption * clear_air)


@kernel
def best_efficiency(gain: float, absorption: float, power: float, min_efficiency: float) -> float:
    """Proposition 1: Lemma 1's spectral efficiency for this power, or the minimum if higher."""
    return max(min_efficiency, look_up(_EFFICIENCY_FOR_POWER, absorption * math.sqrt(gain * power)))


@kernel
def best_link(
    gain: float, absorption: float, power: float, min_efficiency: float
) -> tuple[float, float]:
    """The distance and spectral efficiency whose product is largest for this power."""
    efficiency = best_efficiency(gain, absorption, power, min_efficiency)
    return longest_distance(gain, absorption, power, efficiency), efficiency


@kernel
def link(
    variable: bool, gain: float, absorption: float, power: float, demand: float
) -> tuple[float, float]:
    """Distance and spectral efficiency in either problem.

    `demand` is the minimum spectral efficiency if distances are `variable`, else the distance.
    """
    if variable:
        return best_link(gain, absorption, power, demand)
    return demand, spectral_efficiency(gain, absorption, power, demand)


@kernel
def marginal_distance(absorption: float, slope: float) -> float:
    """The d that solves d·(2 + kd)·e^(kd) = `slope`."""
    return slope * look_up(_MARGINAL_REACH, absorption * slope)


@kernel
def priced_at_efficiency(
    gain: float, absorption: float, efficiency: float, snr_price: float
) -> tuple[float, float]:
    """At the best d for this η: price·power, and d·η less that. `snr_price` is price·SNR."""
    distance = marginal_distance(absorption, gain * efficiency / snr_price)
    cost = distance * efficiency / (2 + absorption * distance)
    return cost, distance * efficiency - cost


@kernel
def priced_link(
    variable: bool, gain: float, absorption: float, price: float, demand: float
) -> tuple[float, float]:
    """The power that maximizes d·η - price·power, and that maximum. `demand` is as in `link`."""
    if variable:
        efficiency = max(demand, look_up(_EFFICIENCY_FOR_PRICE, absorption * gain / price))
        cost, value = priced_at_efficiency(
            gain, absorption, efficiency, price * required_snr(efficiency)
        )
        return cost / price, value
    water_level = demand / (price * LN2)
    snr = water_level * snr_per_w(gain, absorption, demand) - 1
    if snr <= 0:
        return 0.0, 0.0
    filled = snr / (1 + snr)
    return water_level * filled, demand * (math.log1p(snr) - filled) / LN2
