"""What every family's scenario says about the band, the radios and the air."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.channel import atmosphere, limits
from tera_gym.channel.absorption_series import fit_series
from tera_gym.channel.atmosphere import Atmosphere
from tera_gym.channel.link_budget import ANTENNA_GAIN_DBI, NOISE_DBM_PER_HZ
from tera_gym.channel.spectrum import Spectrum

Range = float | tuple[float, float]

_RANGES = {
    "power_dbm": limits.POWER_DBM,
    "tx_gain_dbi": limits.ANTENNA_GAIN_DBI,
    "rx_gain_dbi": limits.ANTENNA_GAIN_DBI,
    "noise_dbm_per_hz": limits.NOISE_DBM_PER_HZ,
    "band_hz": limits.FREQUENCY_HZ,
    **atmosphere.LIMITS,
}
# How closely the series follows each absorption model. am computes with fewer digits.
_SERIES_TOLERANCE = {"p676": 1e-8, "am": 1e-3}


@dataclass(frozen=True, kw_only=True)
class BandScenario:
    """The base of a scenario. A `Range` is one value, or (low, high) for a uniform draw.

    Attributes:
        band_hz: Cut into equal subwindows, each evaluated at its centre.
        relative_humidity_percent: If given, it replaces `water_vapor_g_m3`.
        spectrum: If given, this table replaces the atmosphere.
    """

    name: str = "custom"
    band_hz: tuple[float, float] = (500e9, 600e9)
    subwindows: int = 20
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

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise ValueError(f"name is {self.name!r}; give a text.")
        self._check("subwindows", _checks.integer, 1, limits.MAX_SUBWINDOWS)
        _checks.choice("absorption model", self.absorption_model, atmosphere.MODELS)
        for name, span in _RANGES.items():
            if getattr(self, name) is not None or name != "relative_humidity_percent":
                self._check(name, checked_range, _checks.number, *span)
        if not isinstance(self.band_hz, tuple):
            raise ValueError(
                f"band_hz is {self.band_hz:g}; give its two ends, such as [500e9, 600e9]."
            )
        _checks.number(
            "The subwindows' bandwidth in Hz", self.subwindow_bandwidth_hz, *limits.BANDWIDTH_HZ
        )
        self._check_absorption()

    def _check(self, name: str, check: Callable[..., Any], *arguments: Any) -> None:
        """Replace a field by what `check(name, value, *arguments)` makes of it."""
        object.__setattr__(self, name, check(name, getattr(self, name), *arguments))

    def _check_absorption(self) -> None:
        if self.spectrum is None:
            wettest = (ends(self.temperature_k)[1], ends(self.pressure_hpa)[0], self._humidity[1])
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

    @property
    def _humidity(self) -> tuple[float, float]:
        relative = self.relative_humidity_percent
        return ends(self.water_vapor_g_m3 if relative is None else relative)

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
            [ends(self.temperature_k), ends(self.pressure_hpa), self._humidity],
            _SERIES_TOLERANCE[self.absorption_model],
        )


def ends(value: Any) -> tuple[Any, Any]:
    """A checked `Range` as (low, high)."""
    return value if isinstance(value, tuple) else (value, value)


def checked_range(
    name: str, value: Any, check: Callable[..., Any], low: float, high: float | None
) -> Any:
    """A `Range` whose ends have passed `check`. Equal ends become one value."""
    if not isinstance(value, list | tuple) and np.ndim(value) == 0:
        return check(name, value, low, high)
    if len(value) != 2:
        raise ValueError(f"{name} is {value!r:.60}; give one value, or a range as [low, high].")
    first, last = (check(name, end, low, high) for end in value)
    if first > last:
        raise ValueError(f"{name} is [{first:g}, {last:g}]; put the lower end first.")
    return first if first == last else (first, last)
