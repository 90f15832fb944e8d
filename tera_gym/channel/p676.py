"""Gaseous absorption by Recommendation ITU-R P.676-12, Annex 1, line by line."""

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.channel.p676_lines import OXYGEN, WATER_VAPOR

BAND_HZ = (1e9, 1e12)

_OXYGEN = np.array(OXYGEN).T
_WATER_VAPOR = np.array(WATER_VAPOR).T


def attenuation_db_per_km(
    frequencies_hz: Floats, temperature_k: float, dry_hpa: float, vapor_hpa: float
) -> Floats:
    """Specific attenuation (equation 1) for the partial pressures of dry air and water vapour."""
    f = frequencies_hz / 1e9
    air = (300 / temperature_k, dry_hpa, vapor_hpa)
    return 0.1820 * f * (_oxygen(f, *air) + _dry_continuum(f, *air) + _water_vapor(f, *air))


def _oxygen(f: Floats, theta: float, p: float, e: float) -> Floats:
    centre, a1, a2, a3, a4, a5, a6 = _OXYGEN
    strength = a1 * 1e-7 * p * theta**3 * np.exp(a2 * (1 - theta))
    width = a3 * 1e-4 * (p * theta ** (0.8 - a4) + 1.1 * e * theta)
    zeeman_width = np.sqrt(width**2 + 2.25e-6)
    interference = (a5 + a6 * theta) * 1e-4 * (p + e) * theta**0.8
    return (strength * _line_shape(f, centre, zeeman_width, interference)).sum(axis=-1)


def _water_vapor(f: Floats, theta: float, p: float, e: float) -> Floats:
    centre, b1, b2, b3, b4, b5, b6 = _WATER_VAPOR
    strength = b1 * 0.1 * e * theta**3.5 * np.exp(b2 * (1 - theta))
    width = b3 * 1e-4 * (p * theta**b4 + b5 * e * theta**b6)
    doppler_width = 0.535 * width + np.sqrt(0.217 * width**2 + 2.1316e-12 * centre**2 / theta)
    return (strength * _line_shape(f, centre, doppler_width, 0.0)).sum(axis=-1)


def _line_shape(f: Floats, centre: Floats, width: Floats, interference: Floats | float) -> Floats:
    """Equation 5, with the lines along a new last axis."""
    f = f[..., np.newaxis]
    resonant, mirrored = (
        (width - interference * offset) / (offset**2 + width**2)
        for offset in (centre - f, centre + f)
    )
    return f / centre * (resonant + mirrored)


def _dry_continuum(f: Floats, theta: float, p: float, e: float) -> Floats:
    """Equation 8: the Debye spectrum of oxygen and pressure-induced nitrogen absorption."""
    width = 5.6e-4 * (p + e) * theta**0.8
    debye = 6.14e-5 / (width * (1 + (f / width) ** 2))
    nitrogen = 1.4e-12 * p * theta**1.5 / (1 + 1.9e-5 * f**1.5)
    return f * p * theta**2 * (debye + nitrogen)
