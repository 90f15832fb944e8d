"""Absorption computed from the state of the air."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.channel import p676
from tera_gym.channel.link_budget import DB_PER_E_FOLD

MODELS = ("p676", "am")
LIMITS = {
    "temperature_k": (150.0, 400.0),
    "pressure_hpa": (1e-3, 1e4),
    "water_vapor_g_m3": (0.0, 1e3),
    "relative_humidity_percent": (0.0, 100.0),
}
_VAPOR_CONSTANT = 216.7  # density in g/m³ times temperature in K, over pressure in hPa


@_checks.suggests_keywords
@dataclass(frozen=True)
class Atmosphere:
    """Uniform air. The defaults are fitted to the absorption table that the paper used.

    Attributes:
        pressure_hpa: Total pressure, that of the water vapour included.
        model: "p676" is ITU-R P.676 Annex 1 and ends at 1 THz. "am" reaches 10 THz and needs
            the `am` extra.
    """

    temperature_k: float = 296.0
    pressure_hpa: float = 1013.25
    water_vapor_g_m3: float = 3.2
    model: str = "p676"

    def __post_init__(self) -> None:
        for name in ("temperature_k", "pressure_hpa", "water_vapor_g_m3"):
            object.__setattr__(self, name, _checks.number(name, getattr(self, name), *LIMITS[name]))
        _checks.choice("absorption model", self.model, MODELS)
        if self._vapor_hpa >= self.pressure_hpa:
            raise ValueError(
                f"water_vapor_g_m3 is {self.water_vapor_g_m3:g}, which alone exerts "
                f"{self._vapor_hpa:.4g} hPa of the total {self.pressure_hpa:g} hPa; "
                "lower it or raise pressure_hpa."
            )

    @classmethod
    def from_relative_humidity(
        cls,
        relative_humidity_percent: float,
        temperature_k: float = temperature_k,
        pressure_hpa: float = pressure_hpa,
        model: str = model,
    ) -> "Atmosphere":
        """Air at a relative humidity over water, converted by Recommendation ITU-R P.453."""
        name = "relative_humidity_percent"
        share = _checks.number(name, relative_humidity_percent, *LIMITS[name]) / 100
        dry = cls(temperature_k, pressure_hpa, 0.0, model)
        t = dry.temperature_k - 273.15
        enhancement = 1 + 1e-4 * (7.2 + dry.pressure_hpa * (0.0320 + 5.9e-6 * t**2))
        saturation_hpa = enhancement * 6.1121 * math.exp((18.678 - t / 234.5) * t / (t + 257.14))
        density = _VAPOR_CONSTANT * share * saturation_hpa / dry.temperature_k
        return cls(temperature_k, pressure_hpa, density, model)

    @property
    def _vapor_hpa(self) -> float:
        return self.water_vapor_g_m3 * self.temperature_k / _VAPOR_CONSTANT

    def absorption_per_m(self, frequencies_hz: ArrayLike) -> Floats:
        """The power absorption coefficient K_abs in 1/m, in the shape of `frequencies_hz`."""
        frequencies = _checks.array("frequencies_hz", frequencies_hz, -np.inf, np.inf)
        if self.model == "am":
            from tera_gym.channel import am

            return am.absorption_per_m(
                frequencies, self.temperature_k, self.pressure_hpa, self._vapor_hpa
            )
        _check_p676_band(frequencies)
        dry_hpa = self.pressure_hpa - self._vapor_hpa
        db_per_km = p676.attenuation_db_per_km(
            frequencies, self.temperature_k, dry_hpa, self._vapor_hpa
        )
        return db_per_km / (1000 * DB_PER_E_FOLD)


def _check_p676_band(frequencies_hz: Floats) -> None:
    low, high = p676.BAND_HZ
    outside = frequencies_hz[(frequencies_hz < low) | (frequencies_hz > high)]
    if outside.size:
        fix = (
            'use the absorption model "am" or a spectrum table'
            if outside[0] > high
            else "frequencies are in Hz, so 500 GHz is 500e9"
        )
        raise ValueError(
            f"The frequency {outside[0]:g} Hz is outside ITU-R P.676, which covers 1 GHz to 1 THz; "
            f"{fix}."
        )
