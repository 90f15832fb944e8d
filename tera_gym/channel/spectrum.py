"""Absorption looked up in a table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tera_gym import _checks
from tera_gym._arrays import Floats

_SLACK = 1e-12  # a unit conversion may have moved a table's rows by a rounding error


class Fault(NamedTuple):
    """A run of a table's rows that tell no absorption, and the error that says why."""

    first_hz: float
    last_hz: float
    message: str


class Spectrum:
    """A table of absorption over frequency, interpolated linearly and never extrapolated.

    Rows may come in any order. Rows with the same frequency are averaged.

    Attributes:
        frequencies_hz: The table's frequencies, ascending.
        coefficients_per_m: K_abs at each of them.
        faults: Where the table had unusable rows. Absorption is unknown there, up to the next
            good row on each side, and asking for it is an error.
    """

    faults: tuple[Fault, ...] = ()  # pickles of version 0.1.0 have none of their own

    def __init__(
        self,
        frequencies_hz: ArrayLike,
        coefficients_per_m: ArrayLike,
        faults: Sequence[tuple[float, float, str]] = (),
    ) -> None:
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
        try:
            self.faults = tuple(sorted(Fault(float(a), float(b), str(m)) for a, b, m in faults))
        except (TypeError, ValueError):
            raise ValueError(
                f"faults is {faults!r:.60}; give each as its first Hz, its last Hz and a message."
            ) from None

    @property
    def band_hz(self) -> tuple[float, float]:
        """The lowest and the highest frequency in the table."""
        return float(self.frequencies_hz[0]), float(self.frequencies_hz[-1])

    def absorption_per_m(self, frequencies_hz: ArrayLike) -> Floats:
        """The power absorption coefficient K_abs in 1/m, in the shape of `frequencies_hz`."""
        frequencies = _checks.array("frequencies_hz", frequencies_hz, -np.inf, np.inf)
        self.check_known(frequencies, frequencies)
        self._check_covers(frequencies)
        return np.interp(frequencies, self.frequencies_hz, self.coefficients_per_m)

    def _check_covers(self, frequencies_hz: ArrayLike) -> None:
        """Refuse a frequency beyond the table's ends."""
        frequencies = np.asarray(frequencies_hz)
        low, high = self.band_hz
        if self.faults:
            low, high = min(low, self.faults[0].first_hz), max(high, self.faults[-1].last_hz)
        slack = _SLACK * high
        outside = frequencies[(frequencies < low - slack) | (frequencies > high + slack)]
        if outside.size:
            raise ValueError(
                f"The frequency {outside[0] / 1e9:g} GHz is outside the spectrum, which covers "
                f"{low / 1e9:g} to {high / 1e9:g} GHz; choose a band inside it or a wider table."
            )

    def check_known(self, lows_hz: ArrayLike, highs_hz: ArrayLike) -> None:
        """Refuse if the absorption anywhere from a low to its high rests on an unusable row."""
        touched = self._faults_between(np.ravel(lows_hz), np.ravel(highs_hz))
        for index in touched[touched >= 0][:1]:
            first, last, message = self.faults[index]
            span = f"{first / 1e9:g}" + (f" to {last / 1e9:g}" if last > first else "")
            raise ValueError(f"{message} The band needs the absorption at {span} GHz.")

    def knows(self, frequencies_hz: Floats) -> np.ndarray:
        """Whether each of the frequencies is clear of the unusable rows."""
        return self._faults_between(frequencies_hz, frequencies_hz) < 0

    def _faults_between(self, lows_hz: Floats, highs_hz: Floats) -> np.ndarray:
        """For each span the index of the first fault that it touches, or -1."""
        if not self.faults:
            return np.full(len(lows_hz), -1)
        firsts, lasts = np.array([fault[:2] for fault in self.faults]).T
        good = np.concatenate([[-np.inf], self.frequencies_hz, [np.inf]])
        below = good[np.searchsorted(good, lows_hz * (1 + _SLACK), side="right") - 1]
        above = good[np.searchsorted(good, highs_hz * (1 - _SLACK))]
        index = np.minimum(np.searchsorted(lasts, below, side="right"), len(lasts) - 1)
        return np.where((lasts[index] > below) & (firsts[index] < above), index, -1)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Spectrum)
            and np.array_equal(self.frequencies_hz, other.frequencies_hz)
            and np.array_equal(self.coefficients_per_m, other.coefficients_per_m)
            and [fault[:2] for fault in self.faults] == [fault[:2] for fault in other.faults]
        )

    def __hash__(self) -> int:
        return hash((len(self.frequencies_hz), self.band_hz))

    def __repr__(self) -> str:
        low, high = self.band_hz
        return f"Spectrum({len(self.frequencies_hz)} rows, {low / 1e9:g} to {high / 1e9:g} GHz)"
