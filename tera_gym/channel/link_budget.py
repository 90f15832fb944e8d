"""Losses, SNR and rate of one link (Section III of the paper).

A subwindow's `gain` is its SNR per watt at one metre without absorption, so that
SNR = gain * power * exp(-absorption * distance) / distance². The functions marked
`formula` take numbers or arrays, and compiled code calls them too.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym._jit import formula

SPEED_OF_LIGHT_M_S = 299_792_458.0
DB_PER_E_FOLD = 10 / math.log(10)
LN2 = math.log(2)
REWARD_UNIT = 1e12  # m·bit/s in a Tbit·m/s, the unit of every env's reward

# The paper's radio (Section VI-A).
ANTENNA_GAIN_DBI = 15.0
NOISE_DBM_PER_HZ = -168.0


@formula
def from_db(decibels: Any) -> Any:
    """Convert dB to a ratio of powers."""
    return np.exp(decibels / DB_PER_E_FOLD)


@formula
def dbm_to_w(power_dbm: Any) -> Any:
    """Convert dBm to watts."""
    return 10.0 ** (power_dbm / 10 - 3)


def w_to_dbm(power_w: Any) -> Any:
    """Convert watts to dBm."""
    return 10 * np.log10(power_w) + 30


def spreading_gain(frequencies_hz: Any) -> Any:
    """Equation 2 at one metre: (c / 4πf)²."""
    return (SPEED_OF_LIGHT_M_S / (4 * np.pi * frequencies_hz)) ** 2


@formula
def radio_gain(
    tx_gain_dbi: float, rx_gain_dbi: float, noise_dbm_per_hz: float, bandwidth_hz: float
) -> float:
    """Gt·Gr / σ² in 1/W. Times `spreading_gain`, it is a subwindow's gain."""
    return 1 / (dbm_to_w(noise_dbm_per_hz - tx_gain_dbi - rx_gain_dbi) * bandwidth_hz)


@formula
def snr_per_w(gain: Any, absorption_per_m: Any, distance_m: Any) -> Any:
    """The SNR that one watt gives. It underflows to zero on strong lines and never overflows."""
    return gain * np.exp(-absorption_per_m * distance_m) / (distance_m * distance_m)


@formula
def spectral_efficiency(gain: Any, absorption_per_m: Any, power_w: Any, distance_m: Any) -> Any:
    """Equation 6 over the bandwidth, in bit/s/Hz."""
    return np.log1p(power_w * snr_per_w(gain, absorption_per_m, distance_m)) / LN2


@formula
def required_snr(efficiency: Any) -> Any:
    """The SNR that gives a spectral efficiency in bit/s/Hz."""
    return np.expm1(efficiency * LN2)


def spreading_loss_db(frequencies_hz: ArrayLike, distances_m: ArrayLike) -> Floats:
    """Equation 2 as a loss in dB. The arguments broadcast."""
    frequencies = _checks.array("frequencies_hz", frequencies_hz, 1, 1e18)
    distances = _checks.array("distances_m", distances_m, 1e-100, 1e100)
    return -10 * np.log10(spreading_gain(frequencies) / distances**2)


def absorption_loss_db(absorption_per_m: ArrayLike, distances_m: ArrayLike) -> Floats:
    """Equation 3 as a loss in dB. The arguments broadcast."""
    absorption = _checks.array("absorption_per_m", absorption_per_m, 0, 1e18)
    return DB_PER_E_FOLD * absorption * _checks.array("distances_m", distances_m, 0, 1e100)


def path_loss_db(
    frequencies_hz: ArrayLike,
    absorption_per_m: ArrayLike,
    distances_m: ArrayLike,
    tx_gain_dbi: float = 0.0,
    rx_gain_dbi: float = 0.0,
) -> Floats:
    """Equation 4: spreading and absorption loss less the antenna gains. The arrays broadcast."""
    gains_db = _checks.number("tx_gain_dbi", tx_gain_dbi, -1e3, 1e3)
    gains_db += _checks.number("rx_gain_dbi", rx_gain_dbi, -1e3, 1e3)
    spreading_db = spreading_loss_db(frequencies_hz, distances_m)
    return spreading_db + absorption_loss_db(absorption_per_m, distances_m) - gains_db
