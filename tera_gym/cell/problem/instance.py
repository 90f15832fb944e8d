"""One allocation problem."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym._record import ADDED, Record
from tera_gym.channel import limits
from tera_gym.channel.link_budget import (
    ANTENNA_GAIN_DBI,
    NOISE_DBM_PER_HZ,
    radio_gain,
    spreading_gain,
)

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_SCALARS = {
    "subwindow_bandwidth_hz": limits.BANDWIDTH_HZ,
    "total_power_w": limits.POWER_W,
    "tx_gain_dbi": limits.ANTENNA_GAIN_DBI,
    "rx_gain_dbi": limits.ANTENNA_GAIN_DBI,
    "noise_dbm_per_hz": limits.NOISE_DBM_PER_HZ,
}


class Links(NamedTuple):
    """An instance as the formulas of `channel.best_link` see it. Its TC is in m·bit/s/Hz."""

    variable: bool
    gains: Floats  # (N,) SNR per watt at one metre without absorption
    absorption: Floats  # (N,) in 1/m
    demands: Floats  # (K,) minimum bit/s/Hz if distances are variable, else distances in m
    power: float  # in W


@_checks.suggests_keywords
@dataclass(frozen=True, kw_only=True, eq=False)
class Instance(Record):
    """N subwindows, K devices and a power budget.

    Give `min_rates_bps` to let distances be chosen (problem 13 of the paper), or `distances_m`
    to fix them (problem 9). With fixed distances, `devices_per_subwindow=2` lets two devices share
    a subwindow by NOMA. Lists are copied into read-only arrays.
    """

    frequencies_hz: Floats  # (N,) the subwindows' centres
    absorption_per_m: Floats  # (N,)
    subwindow_bandwidth_hz: float
    total_power_w: float
    min_rates_bps: Floats | None = None  # (K,)
    distances_m: Floats | None = None  # (K,)
    tx_gain_dbi: float = ANTENNA_GAIN_DBI
    rx_gain_dbi: float = ANTENNA_GAIN_DBI
    noise_dbm_per_hz: float = NOISE_DBM_PER_HZ
    devices_per_subwindow: int = field(default=1, metadata=ADDED)

    if TYPE_CHECKING:  # the fields are arrays, but anything like one is accepted

        def __init__(
            self,
            *,
            frequencies_hz: ArrayLike,
            absorption_per_m: ArrayLike,
            subwindow_bandwidth_hz: float,
            total_power_w: float,
            min_rates_bps: ArrayLike | None = ...,
            distances_m: ArrayLike | None = ...,
            tx_gain_dbi: float = ...,
            rx_gain_dbi: float = ...,
            noise_dbm_per_hz: float = ...,
            devices_per_subwindow: int = ...,
        ) -> None: ...

    def __post_init__(self) -> None:
        if (self.min_rates_bps is None) == (self.distances_m is None):
            raise ValueError(
                f"The instance has {'neither' if self.distances_m is None else 'both'} of "
                "min_rates_bps and distances_m; give min_rates_bps for variable distances, "
                "or distances_m for fixed ones."
            )
        for name, span in _SCALARS.items():
            self._check(name, _checks.number, *span)
        self._check("frequencies_hz", _checks.vector, *limits.FREQUENCY_HZ)
        self._check("absorption_per_m", _checks.vector, *limits.ABSORPTION_PER_M)
        self._check("devices_per_subwindow", _checks.integer, 1, 2)
        if self.variable_distances:
            check_unshared(self.devices_per_subwindow, "min_rates_bps")
            fastest = limits.MIN_RATE_BPS_PER_HZ[1] * self.subwindow_bandwidth_hz
            self._check("min_rates_bps", _checks.vector, 0, fastest)
        else:
            self._check("distances_m", _checks.vector, *limits.DISTANCE_M)
        if len(self.absorption_per_m) != self.n_subwindows:
            raise ValueError(
                f"absorption_per_m has {len(self.absorption_per_m)} entries and frequencies_hz "
                f"has {self.n_subwindows}; give one of each for every subwindow."
            )
        _checks.integer("The number of subwindows", self.n_subwindows, 1, limits.MAX_SUBWINDOWS)
        check_devices_fit(self.n_devices, self.n_subwindows, self.devices_per_subwindow)

    def _check(self, name: str, check: Any, low: float, high: float) -> None:
        object.__setattr__(self, name, check(name, getattr(self, name), low, high))

    @property
    def variable_distances(self) -> bool:
        """Whether distances are chosen, under minimum rates."""
        return self.distances_m is None

    @property
    def n_subwindows(self) -> int:
        """N."""
        return len(self.frequencies_hz)

    @property
    def n_devices(self) -> int:
        """K."""
        return np.size(self.min_rates_bps if self.variable_distances else self.distances_m)  # type: ignore[arg-type]


def links_of(instance: Instance) -> Links:
    """The instance in the solvers' units, in arrays of its own."""
    bandwidth = instance.subwindow_bandwidth_hz
    radio = radio_gain(
        instance.tx_gain_dbi, instance.rx_gain_dbi, instance.noise_dbm_per_hz, bandwidth
    )
    rates = instance.min_rates_bps
    return Links(
        variable=instance.variable_distances,
        gains=radio * spreading_gain(instance.frequencies_hz),
        absorption=np.array(instance.absorption_per_m),
        demands=np.array(instance.distances_m) if rates is None else rates / bandwidth,
        power=instance.total_power_w,
    )


def first_devices(instance: Instance, count: int) -> Instance:
    """The instance with only its first `count` devices."""
    name = "min_rates_bps" if instance.variable_distances else "distances_m"
    return replace(instance, **{name: getattr(instance, name)[:count]})


def check_devices_fit(n_devices: int, n_subwindows: int, per_subwindow: int) -> None:
    """Refuse K > N or, with NOMA, K > 2N."""
    most = per_subwindow * n_subwindows
    if n_devices <= most:
        return
    reason = "(K > N). Each device needs its own"
    if per_subwindow == 2:
        reason = "(K > 2N). At most two devices share one"
    message = (
        f"There are {n_devices} devices and only {n_subwindows} subwindows {reason}: use at least "
        f"{math.ceil(n_devices / per_subwindow)} subwindows or at most {most} devices."
    )
    if n_devices <= 2 * n_subwindows:
        message += " At given distances two can share one: --task noma, or devices_per_subwindow=2."
    raise ValueError(message)


def check_unshared(per_subwindow: int, rates_name: str) -> None:
    """Refuse NOMA for devices that have minimum rates."""
    if per_subwindow > 1:
        raise ValueError(
            f"devices_per_subwindow is {per_subwindow}, but NOMA needs fixed distances, and "
            f"{rates_name} makes them variable; give distances, or one device per subwindow."
        )
