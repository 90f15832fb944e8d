"""Distributions of instances."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.cell.problem.draws import Distribution, draw_instance
from tera_gym.cell.problem.instance import Instance, check_devices_fit
from tera_gym.cell.problem.task import as_task
from tera_gym.channel import Atmosphere, Spectrum, atmosphere, limits
from tera_gym.channel.absorption_series import fit_series
from tera_gym.channel.link_budget import ANTENNA_GAIN_DBI, NOISE_DBM_PER_HZ, spreading_gain
from tera_gym.keys import stream_of, training_key

Range = float | tuple[float, float]

_RANGES = {
    "power_dbm": limits.POWER_DBM,
    "tx_gain_dbi": limits.ANTENNA_GAIN_DBI,
    "rx_gain_dbi": limits.ANTENNA_GAIN_DBI,
    "noise_dbm_per_hz": limits.NOISE_DBM_PER_HZ,
    "min_rate_bps_per_hz": limits.MIN_RATE_BPS_PER_HZ,
    "cell_radius_m": limits.CELL_RADIUS_M,
    "band_hz": limits.FREQUENCY_HZ,
    **atmosphere.LIMITS,
}
# How closely the series follows each absorption model. am computes with fewer digits.
_SERIES_TOLERANCE = {"p676": 1e-8, "am": 1e-3}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A distribution of instances. A `Range` is one value, or (low, high) for a uniform draw.

    Attributes:
        band_hz: Cut into equal subwindows, each evaluated at its centre.
        devices: K. By default all listed devices, or else 60% to 100% of the subwindows.
        relative_humidity_percent: If given, it replaces `water_vapor_g_m3`.
        spectrum: If given, this table replaces the atmosphere.
        min_rate_bps_per_hz: Drawn for each device, where distances are variable.
        cell_radius_m: Drawn for each episode, where distances are fixed. Devices are uniform
            over the disc.
        listed_min_rates_bps: If given, these devices replace drawn minimum rates.
        listed_distances_m: If given, these devices replace drawn distances.
        shuffle: Whether listed devices come in random order. An episode takes the first K.
    """

    name: str = "custom"
    band_hz: tuple[float, float] = (500e9, 600e9)
    subwindows: int = 20
    devices: int | tuple[int, int] | None = None
    power_dbm: Range = (20.0, 40.0)
    tx_gain_dbi: Range = ANTENNA_GAIN_DBI
    rx_gain_dbi: Range = ANTENNA_GAIN_DBI
    noise_dbm_per_hz: Range = NOISE_DBM_PER_HZ
    temperature_k: Range = Atmosphere.temperature_k
    pressure_hpa: Range = Atmosphere.pressure_hpa
    water_vapor_g_m3: Range = (1.0, 15.0)
    relative_humidity_percent: Range | None = None
    absorption_model: str = Atmosphere.model
    spectrum: Spectrum | None = None
    min_rate_bps_per_hz: Range = (1.0, 8.0)
    cell_radius_m: Range = (5.0, 35.0)
    listed_min_rates_bps: tuple[float, ...] | None = None
    listed_distances_m: tuple[float, ...] | None = None
    shuffle: bool = False

    def __post_init__(self) -> None:
        store = functools.partial(object.__setattr__, self)
        if not isinstance(self.name, str):
            raise ValueError(f"name is {self.name!r}; give a text.")
        store(
            "subwindows", _checks.integer("subwindows", self.subwindows, 1, limits.MAX_SUBWINDOWS)
        )
        store("shuffle", _checks.flag("shuffle", self.shuffle))
        _checks.choice("absorption model", self.absorption_model, atmosphere.MODELS)
        for name, span in _RANGES.items():
            if getattr(self, name) is not None or name != "relative_humidity_percent":
                store(name, _checked_range(name, getattr(self, name), _checks.number, *span))
        if not isinstance(self.band_hz, tuple):
            raise ValueError(
                f"band_hz is {self.band_hz:g}; give its two ends, such as [500e9, 600e9]."
            )
        _checks.number(
            "The subwindows' bandwidth in Hz", self.subwindow_bandwidth_hz, *limits.BANDWIDTH_HZ
        )
        fastest = limits.MIN_RATE_BPS_PER_HZ[1] * self.subwindow_bandwidth_hz
        for name, span in (
            ("listed_min_rates_bps", (0.0, fastest)),
            ("listed_distances_m", limits.DISTANCE_M),
        ):
            if getattr(self, name) is not None:
                store(name, tuple(_checks.vector(name, getattr(self, name), *span).tolist()))
        if self.devices is not None:
            store("devices", _checked_range("devices", self.devices, _checks.integer, 1, None))
        self._check_device_counts()
        self._check_absorption()

    def _check_device_counts(self) -> None:
        for variable in True, False:
            most, listed = self._device_range(variable)[1], len(self._listed(variable))
            check_devices_fit(max(most, listed), self.subwindows)
            if 0 < listed < most:
                raise ValueError(
                    f"devices is {self.devices}, but only {listed} are listed; "
                    "lower it or list more."
                )

    def _check_absorption(self) -> None:
        if self.spectrum is None:
            wettest = (_ends(self.temperature_k)[1], _ends(self.pressure_hpa)[0], self._humidity[1])
            air = self._atmosphere(*wettest)
            if air.model == "p676":  # am takes seconds, and checks its band when it runs
                air.absorption_per_m(self.frequencies_hz[[0, -1]])
        elif isinstance(self.spectrum, Spectrum):
            self.spectrum.absorption_per_m(self.band_hz)
            absorption = self.spectrum.absorption_per_m(self.frequencies_hz)
            _checks.array("The spectrum's absorption_per_m", absorption, *limits.ABSORPTION_PER_M)
        else:
            raise ValueError(
                f"spectrum is {self.spectrum!r}; give a Spectrum, as read_spectrum returns."
            )

    @property
    def subwindow_bandwidth_hz(self) -> float:
        """W."""
        return (self.band_hz[1] - self.band_hz[0]) / self.subwindows

    @property
    def frequencies_hz(self) -> Floats:
        """The (N,) centres of the subwindows."""
        return self.band_hz[0] + self.subwindow_bandwidth_hz * (np.arange(self.subwindows) + 0.5)

    def sample(self, task: str = "variable", seed: int | None = None) -> Instance:
        """The instance that the env of `task`, a name or an env id, plays after this seed."""
        seed = None if seed is None else _checks.integer("seed", seed, 0)
        key = training_key(stream_of(np.random.default_rng(seed)), 0)
        return draw_instance(distribution_of(self, as_task(task).variable), key)

    def _listed(self, variable: bool) -> Floats:
        if variable:
            return np.array(self.listed_min_rates_bps or ()) / self.subwindow_bandwidth_hz
        return np.array(self.listed_distances_m or ())

    def _device_range(self, variable: bool) -> tuple[int, int]:
        drawn = (math.ceil(self.subwindows * 3 / 5), self.subwindows)
        return _ends(self.devices or len(self._listed(variable)) or drawn)

    @property
    def _humidity(self) -> tuple[float, float]:
        relative = self.relative_humidity_percent
        return _ends(self.water_vapor_g_m3 if relative is None else relative)

    def _atmosphere(self, temperature_k: float, pressure_hpa: float, humidity: float) -> Atmosphere:
        if self.relative_humidity_percent is None:
            return Atmosphere(temperature_k, pressure_hpa, humidity, self.absorption_model)
        return Atmosphere.from_relative_humidity(
            humidity, temperature_k, pressure_hpa, self.absorption_model
        )

    def _absorption_series(self) -> Floats:
        if self.spectrum is not None:
            return self.spectrum.absorption_per_m(self.frequencies_hz).reshape(1, 1, 1, -1)
        return fit_series(
            lambda *air: self._atmosphere(*air).absorption_per_m(self.frequencies_hz),
            [_ends(self.temperature_k), _ends(self.pressure_hpa), self._humidity],
            _SERIES_TOLERANCE[self.absorption_model],
        )


# What an env draws its episodes from. One instance stands for a scenario that never varies.
Setting = Scenario | Instance


def _ends(value: Any) -> tuple[Any, Any]:
    return value if isinstance(value, tuple) else (value, value)


def _checked_range(
    name: str, value: Any, check: Callable[..., Any], low: float, high: float | None
) -> Any:
    if not isinstance(value, list | tuple) and np.ndim(value) == 0:
        return check(name, value, low, high)
    if len(value) != 2:
        raise ValueError(f"{name} is {value!r:.60}; give one value, or a range as [low, high].")
    first, last = (check(name, end, low, high) for end in value)
    if first > last:
        raise ValueError(f"{name} is [{first:g}, {last:g}]; put the lower end first.")
    return first if first == last else (first, last)


@functools.lru_cache(maxsize=32)
def distribution_of(scenario: Scenario, variable: bool) -> Distribution:
    """The scenario as `draws` reads it. Its arrays are shared: do not write to them."""
    drawn = "min_rate_bps_per_hz" if variable else "cell_radius_m"
    unsaid = getattr(scenario, drawn) == getattr(Scenario, drawn) and not len(
        scenario._listed(variable)
    )
    if unsaid and len(scenario._listed(not variable)):
        listed, tasks = (
            ("distances", "fixed or fixed-online")
            if variable
            else ("minimum rates", "variable or online")
        )
        raise ValueError(
            f"The scenario lists its devices' {listed}, which this task cannot use; "
            f"use the task {tasks}, or give {drawn} a range of its own."
        )
    ranges = (
        scenario._device_range(variable),
        scenario.power_dbm,
        scenario.tx_gain_dbi,
        scenario.rx_gain_dbi,
        scenario.noise_dbm_per_hz,
        scenario.min_rate_bps_per_hz if variable else scenario.cell_radius_m,
    )
    return Distribution(
        variable=variable,
        shuffle=scenario.shuffle,
        bandwidth_hz=scenario.subwindow_bandwidth_hz,
        ranges=np.array([_ends(value) for value in ranges], dtype=np.float64),
        frequencies_hz=scenario.frequencies_hz,
        spreading=spreading_gain(scenario.frequencies_hz),
        absorption_series=scenario._absorption_series(),
        listed=scenario._listed(variable),
    )
