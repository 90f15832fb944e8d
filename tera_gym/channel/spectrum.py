"""Absorption looked up in a table."""

import numpy as np
from numpy.typing import ArrayLike

from tera_gym import _checks
from tera_gym._arrays import Floats


class Spectrum:
    """A table of absorption over frequency, interpolated linearly and never extrapolated.

    Rows may come in any order. Rows with the same frequency are averaged.

    Attributes:
        frequencies_hz: The table's frequencies, ascending.
        coefficients_per_m: K_abs at each of them.
    """

    def __init__(self, frequencies_hz: ArrayLike, coefficients_per_m: ArrayLike) -> None:
        frequencies = _checks.vector("frequencies_hz", frequencies_hz, 0, 1e18)
        coefficients = _checks.vector("coefficients_per_m", coefficients_per_m, 0, 1e18)
        if len(frequencies) != len(coefficients):
            raise ValueError(
                f"The spectrum has {len(frequencies)} frequencies and {len(coefficients)} "
                "absorption coefficients; give one coefficient for each frequency."
            )
        distinct, row, repeats = np.unique(frequencies, return_inverse=True, return_counts=True)
        if len(distinct) < 2:
            raise ValueError("The spectrum has one frequency; give at least two to span a band.")
        self.frequencies_hz: Floats = distinct
        self.coefficients_per_m: Floats = np.bincount(row, coefficients) / repeats
        self.frequencies_hz.flags.writeable = self.coefficients_per_m.flags.writeable = False

    @property
    def band_hz(self) -> tuple[float, float]:
        """The lowest and the highest frequency in the table."""
        return float(self.frequencies_hz[0]), float(self.frequencies_hz[-1])

    def absorption_per_m(self, frequencies_hz: ArrayLike) -> Floats:
        """The power absorption coefficient K_abs in 1/m, in the shape of `frequencies_hz`."""
        frequencies = _checks.array("frequencies_hz", frequencies_hz, -np.inf, np.inf)
        low, high = self.band_hz
        slack = (
            1e-12 * high
        )  # a unit conversion may have moved the table's ends by a rounding error
        outside = frequencies[(frequencies < low - slack) | (frequencies > high + slack)]
        if outside.size:
            raise ValueError(
                f"The frequency {outside[0] / 1e9:g} GHz is outside the spectrum, which covers "
                f"{low / 1e9:g} to {high / 1e9:g} GHz; choose a band inside it or a wider table."
            )
        return np.interp(frequencies, self.frequencies_hz, self.coefficients_per_m)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Spectrum)
            and np.array_equal(self.frequencies_hz, other.frequencies_hz)
            and np.array_equal(self.coefficients_per_m, other.coefficients_per_m)
        )

    def __hash__(self) -> int:
        return hash((len(self.frequencies_hz), self.band_hz))

    def __repr__(self) -> str:
        low, high = self.band_hz
        return f"Spectrum({len(self.frequencies_hz)} rows, {low / 1e9:g} to {high / 1e9:g} GHz)"
