"""The physics of a link between an access point and a device.

The simulator, the rules, the agent and the bound all take it from here. A link's SNR per watt is
`snr_per_w` of the link budget unless the instance has its own path gains. That is between two main
lobes and without blockage, whose factors are `lobe_gain` and `blocked_gain`.
"""

from typing import Any, NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32
from tera_gym._jit import formula, kernel
from tera_gym.channel.link_budget import (
    LN2,
    from_db,
    radio_gain,
    snr_per_w,
    spreading_gain,
)
from tera_gym.network.problem.instance import NetworkInstance, checked_instance, distances_to
from tera_gym.network.problem.path_gains import gains_in_slot

# Functions of a link's length d are tabulated at equal steps of d / (d + _TABLE_MIDDLE_M).
_TABLE_MIDDLE_M = 8.0
_MARGIN = 0.25  # of a step, which keeps a table's ends off zero and infinity


class Antenna(NamedTuple):
    """A main lobe in the shape of a cone, and one side lobe in all other directions."""

    cone: float  # the least cosine of an angle to the beam that is inside the main lobe
    side_gain: float  # as a share of the main lobe's


def antennas_of(instance: NetworkInstance) -> tuple[Antenna, Antenna]:
    """The access points' antenna and the devices'. The cone holds 1 / gain of all directions."""
    side_gain = from_db(instance.side_lobe_dbi)
    tx, rx = (
        Antenna(1 - 2 / gain - 1e-15, side_gain / gain)  # the edge belongs to the cone
        for gain in (from_db(instance.tx_gain_dbi), from_db(instance.rx_gain_dbi))
    )
    return tx, rx


@kernel
def lobe_gain(antenna: Antenna, dot: float, squared_lengths: float) -> float:
    """The antenna's gain along a ray, as a share of that along its beam.

    The cosine between the two is dot / sqrt(squared_lengths). Signed squares spare the root.
    """
    inside = dot * abs(dot) >= antenna.cone * abs(antenna.cone) * squared_lengths
    return 1.0 if inside else antenna.side_gain


@formula
def blocked_gain(blockage_loss_db: Any) -> Any:
    """The share of a link's power that passes a body."""
    return from_db(-blockage_loss_db)


def line_of_sight_gains(instance: NetworkInstance) -> Floats:
    """The default (T, K, M, N) path gains, from spreading and absorption.

    They are linear power gains between isotropic antennas, without blockage. Multiply them by
    your own shadowing and fading to get `path_gains`.
    """
    return line_of_sight_at(checked_instance(instance), instance.device_positions_m)


def line_of_sight_at(instance: NetworkInstance, places_m: Floats) -> Floats:
    """The (..., M, N) default path gains from each access point to (..., 3) places."""
    distances = distances_to(instance.ap_positions_m, places_m)[..., None]
    return snr_per_w(spreading_gain(instance.frequencies_hz), instance.absorption_per_m, distances)


def path_gains_in_slot(instance: NetworkInstance, slot: int) -> Floats:
    """A slot's (K, M, N) path gains, the instance's own or the default. They may be read-only."""
    if instance.path_gains is None:
        return line_of_sight_at(instance, instance.device_positions_m[slot])
    sizes = instance.n_devices, instance.n_aps, instance.n_subwindows
    return np.broadcast_to(gains_in_slot(instance.path_gains, slot), sizes)


def radio_gain_of(instance: NetworkInstance) -> float:
    """The SNR per watt between two main lobes, at a path gain of 1."""
    gains = instance.tx_gain_dbi, instance.rx_gain_dbi
    return radio_gain(*gains, instance.noise_dbm_per_hz, instance.subwindow_bandwidth_hz)


def subwindow_gains(instance: NetworkInstance) -> Floats:
    """The (N,) SNRs per watt at one metre between two main lobes, without absorption."""
    return radio_gain_of(instance) * spreading_gain(instance.frequencies_hz)


def snrs_per_w(instance: NetworkInstance, slot: int, blocked: Array) -> Floats:
    """A slot's (K, M, N) SNRs per watt between two main lobes, given the (K, M) blocked links."""
    passed = np.where(blocked, blocked_gain(instance.blockage_loss_db), 1.0)[..., None]
    return radio_gain_of(instance) * path_gains_in_slot(instance, slot) * passed


def table_snrs(snrs_at_1_m: Floats, absorption_per_m: Floats, loss_db: float, steps: int) -> Floats:
    """The (2, steps + 1, N) SNRs of a clear and of a blocked link at each of a table's lengths."""
    shares = np.clip(np.arange(steps + 1), _MARGIN, steps - _MARGIN)[:, None] / steps
    clear = snr_per_w(snrs_at_1_m, absorption_per_m, length_at(shares))
    return np.array([clear, clear * blocked_gain(loss_db)])


def quality_table(snrs: Floats) -> Floats32:
    """The mean bit/s/Hz over the subwindows of `table_snrs`."""
    return (np.einsum("...n->...", np.log1p(snrs)) / (snrs.shape[-1] * LN2)).astype(np.float32)


@formula
def length_at(share: Any) -> Any:
    """The length in metres that lies this share of the way through a table."""
    return _TABLE_MIDDLE_M * share / (1 - share)


@kernel
def look_up(table: Array, row: int, distance_m: float) -> float:
    """A table's value for a link of this length, in row 0 if it is clear and 1 if it is blocked."""
    steps = table.shape[1] - 1
    place = steps * distance_m / (distance_m + _TABLE_MIDDLE_M)
    step = min(int(place), steps - 1)
    return table[row, step] + (place - step) * (table[row, step + 1] - table[row, step])


@kernel
def length_with(table: Array, row: int, value: float) -> float:
    """The inverse of `look_up` in a table that falls with length, within the table's range."""
    steps = table.shape[1] - 1
    near, far = 0, steps
    while far - near > 1:
        middle = (near + far) // 2
        near, far = (middle, far) if table[row, middle] > value else (near, middle)
    fall = table[row, near] - table[row, far]
    between = min(max((table[row, near] - value) / fall, 0.0), 1.0) if fall > 0 else 1.0
    return length_at(min(max(near + between, _MARGIN), steps - _MARGIN) / steps)
