"""Random instances, drawn the same way by envs, batches and test suites.

An instance is a pure function of a distribution and a 64-bit key. Each quantity reads its own
slot of a counter-based generator (SplitMix64), so draws do not depend on NumPy's version, and
changing one range of a scenario leaves the other quantities as they were.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats
from tera_gym._jit import kernel
from tera_gym.cell.problem.instance import Instance, links_of
from tera_gym.channel import limits
from tera_gym.channel.absorption_series import evaluate_series
from tera_gym.channel.link_budget import dbm_to_w, radio_gain, spreading_gain
from tera_gym.keys import uniform

# Slots of the generator. The first six are also the rows of `Distribution.ranges`.
DEVICES, POWER, TX_GAIN, RX_GAIN, NOISE, DEMAND = range(6)
_TEMPERATURE, _PRESSURE, _HUMIDITY = 6, 7, 8
_FIRST_DEVICE = 16

_NEAREST_M = limits.DISTANCE_M[0]


class Distribution(NamedTuple):
    """A scenario for one kind of distances, as compiled code reads it."""

    variable: bool
    shuffle: bool  # whether the listed devices come in random order
    bandwidth_hz: float
    ranges: Floats  # (6, 2) lowest and highest; DEMAND is minimum bit/s/Hz or the cell radius
    frequencies_hz: Floats  # (N,)
    spreading: Floats  # (N,) the spreading gain at one metre
    absorption_series: Floats  # (terms, terms, terms, N)
    listed: Floats  # the devices' demands, or empty if they are drawn
    devices_per_subwindow: int = 1


def always(instance: Instance) -> Distribution:
    """The distribution whose every draw is `instance`."""
    power_dbm = 10 * math.log10(instance.total_power_w) + 30
    radio = (instance.tx_gain_dbi, instance.rx_gain_dbi, instance.noise_dbm_per_hz)
    values = np.array([instance.n_devices, power_dbm, *radio, 0.0])
    links = links_of(instance)
    return Distribution(
        variable=links.variable,
        shuffle=False,
        bandwidth_hz=instance.subwindow_bandwidth_hz,
        ranges=np.column_stack([values, values]),
        frequencies_hz=np.array(instance.frequencies_hz),
        spreading=spreading_gain(instance.frequencies_hz),
        absorption_series=links.absorption.reshape(1, 1, 1, -1),
        listed=links.demands,
        devices_per_subwindow=instance.devices_per_subwindow,
    )


@kernel
def _between(ranges: Floats, row: int, share: float) -> float:
    return ranges[row, 0] + share * (ranges[row, 1] - ranges[row, 0])


@kernel
def draw_radio(distribution: Distribution, key: np.uint64) -> tuple[float, float, float, float]:
    """The power in dBm, both antenna gains in dBi and the noise in dBm/Hz."""
    ranges = distribution.ranges
    return (
        _between(ranges, POWER, uniform(key, POWER)),
        _between(ranges, TX_GAIN, uniform(key, TX_GAIN)),
        _between(ranges, RX_GAIN, uniform(key, RX_GAIN)),
        _between(ranges, NOISE, uniform(key, NOISE)),
    )


@kernel
def draw_budget(distribution: Distribution, key: np.uint64) -> tuple[float, float]:
    """The power in W, and the factor that turns spreading gains into subwindow gains."""
    power_dbm, tx_gain, rx_gain, noise = draw_radio(distribution, key)
    return dbm_to_w(power_dbm), radio_gain(tx_gain, rx_gain, noise, distribution.bandwidth_hz)


@kernel
def draw_absorption(distribution: Distribution, key: np.uint64, out: Floats) -> None:
    """Write the (N,) absorption coefficients."""
    temperature = 2 * uniform(key, _TEMPERATURE) - 1
    pressure = 2 * uniform(key, _PRESSURE) - 1
    humidity = 2 * uniform(key, _HUMIDITY) - 1
    evaluate_series(distribution.absorption_series, temperature, pressure, humidity, out)


@kernel
def distance_in_cell(radius_m: float, share: float) -> float:
    """The distance of a device that is uniform over a disc, from a uniform `share` in [0, 1)."""
    return max(radius_m * math.sqrt(1.0 - share), _NEAREST_M)


@kernel
def draw_demands(distribution: Distribution, key: np.uint64, out: Floats) -> int:
    """Write the devices' demands to the start of `out`, which has room for all, and return K."""
    ranges, listed = distribution.ranges, distribution.listed
    fewest, most = ranges[DEVICES, 0], ranges[DEVICES, 1]
    count = int(fewest) + int(uniform(key, DEVICES) * (most - fewest + 1))
    if len(listed):
        for k in range(len(listed)):
            out[k] = listed[k]
        for k in range(count if distribution.shuffle else 0):
            other = k + int(uniform(key, _FIRST_DEVICE + k) * (len(listed) - k))
            out[k], out[other] = out[other], out[k]
    elif distribution.variable:
        low, high = ranges[DEMAND, 0], ranges[DEMAND, 1]
        for k in range(count):
            out[k] = low + uniform(key, _FIRST_DEVICE + k) * (high - low)
    else:
        radius = _between(ranges, DEMAND, uniform(key, DEMAND))
        for k in range(count):
            out[k] = distance_in_cell(radius, uniform(key, _FIRST_DEVICE + k))
    return count


@kernel
def _draw_all(
    distribution: Distribution, key: np.uint64, absorption: Floats, demands: Floats
) -> tuple[int, float, float, float, float]:
    """The three draws as one call from Python, which compiles faster than three."""
    draw_absorption(distribution, key, absorption)
    power_dbm, tx_gain, rx_gain, noise = draw_radio(distribution, key)
    return draw_demands(distribution, key, demands), power_dbm, tx_gain, rx_gain, noise


def draw_instance(distribution: Distribution, key: int | np.uint64) -> Instance:
    """The instance with this key."""
    key = np.uint64(key)
    absorption = np.empty(len(distribution.frequencies_hz))
    demands = np.empty(distribution.devices_per_subwindow * len(absorption))
    count, power_dbm, tx_gain, rx_gain, noise = _draw_all(distribution, key, absorption, demands)
    demands = demands[:count]
    return Instance(
        frequencies_hz=distribution.frequencies_hz,
        absorption_per_m=absorption,
        subwindow_bandwidth_hz=distribution.bandwidth_hz,
        total_power_w=dbm_to_w(power_dbm),
        min_rates_bps=demands * distribution.bandwidth_hz if distribution.variable else None,
        distances_m=None if distribution.variable else demands,
        tx_gain_dbi=tx_gain,
        rx_gain_dbi=rx_gain,
        noise_dbm_per_hz=noise,
        devices_per_subwindow=distribution.devices_per_subwindow,
    )
