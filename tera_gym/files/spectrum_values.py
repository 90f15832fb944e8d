"""From a column of absorption or transmittance to a Spectrum, around its unusable values."""

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.channel import Spectrum, limits
from tera_gym.channel.spectrum import Fault
from tera_gym.files import units
from tera_gym.files.source import current_file, warn
from tera_gym.files.table import Table

_PERCENT = "transmittance is at most 1, or 100 with absorption_unit '%'"
_BEYOND_NOISE = 2.0  # a measured transmittance may exceed 1 a little

# The rows that pass a check, and the fix for one that does not.
Checks = list[tuple[np.ndarray, str]]


def spectrum_of(
    table: Table,
    column: int,
    frequencies_hz: Floats,
    values: Floats,
    unit: str,
    length_m: float | None,
) -> Spectrum:
    """The spectrum of the usable rows, which remembers where the others were."""
    if unit in units.ABSORPTION_PER_M:
        if length_m is not None:
            raise ValueError(f"path_length_m is for transmittance, not for {unit}; leave it out.")
        absorption, checks = _from_absorption(values, unit)
    elif length_m is None:
        raise ValueError("It holds transmittance; give path_length_m, the path it was taken over.")
    else:
        absorption, checks = _from_transmittance(table, column, values, unit, length_m)
    checks.insert(0, (np.isfinite(values), "give a finite number or remove the row"))
    usable = np.logical_and.reduce([valid for valid, _ in checks])
    kept = ~np.isin(frequencies_hz, frequencies_hz[~usable])
    if len(np.unique(frequencies_hz[kept])) < 2:
        for valid, fix in checks:
            table.require(column, valid, fix)
    most = limits.ABSORPTION_PER_M[1]
    for row in np.flatnonzero(kept & (absorption > most))[:1]:
        fix = f"that is past the limit of {most:g} per metre, so no scenario can use it"
        warn(table.fault(column, row, f"{fix}: check the unit"))
    faults = _faults(table, column, frequencies_hz, kept, checks)
    if faults:
        first = int(np.argmin(usable))
        fix = (
            f"it is left out, and only a band that needs it fails ({(~usable).sum():,} such in all)"
        )
        warn(table.fault(column, first, fix))
    return Spectrum(frequencies_hz[kept], absorption[kept], faults)


def _from_absorption(values: Floats, unit: str) -> tuple[Floats, Checks]:
    checks = [
        (values >= 0, "absorption cannot be negative, so set it to 0 or more"),
        (values < 1e15, "that is too much for absorption, so remove the row"),
    ]
    return np.clip(values, 0, 1e15) * units.ABSORPTION_PER_M[unit], checks


def _from_transmittance(
    table: Table, column: int, values: Floats, unit: str, length_m: float
) -> tuple[Floats, Checks]:
    if unit == "%" and 0 < values[np.isfinite(values)].max(initial=0) <= 1:
        raise ValueError(
            "Its transmittance is said to be in percent but never exceeds 1, so it may be a "
            "fraction; save it as a fraction, under the header 'Transmittance'."
        )
    shares = values * units.TRANSMITTANCE[unit]
    # In a table of percentages, the darkest rows would pass for fractions.
    too_high = shares > _BEYOND_NOISE
    if too_high.mean() >= 0.5:
        table.require(column, ~too_high, _PERCENT)
    if unit != "%" and too_high.mean() > 0.02:
        fix = f"{_PERCENT}. It is read as a fraction, without the rows above 1"
        warn(table.fault(column, int(np.argmax(too_high)), fix))
    checks = [
        (shares <= 1, _PERCENT),
        (shares > 0, "only a transmittance above 0 tells the absorption, so use a shorter path"),
    ]
    return np.abs(np.log(np.where(shares > 0, shares, 1))) / length_m, checks


def _faults(
    table: Table, column: int, frequencies_hz: Floats, kept: np.ndarray, checks: Checks
) -> list[Fault]:
    """One fault for each run of unusable rows between two good ones, told by its first row."""
    rows = np.flatnonzero(~np.logical_and.reduce([valid for valid, _ in checks]))
    rows = rows[np.argsort(frequencies_hz[rows], kind="stable")]
    gaps = np.searchsorted(np.sort(frequencies_hz[kept]), frequencies_hz[rows])
    _, starts, lengths = np.unique(gaps, return_index=True, return_counts=True)
    faults = []
    for first, last in zip(rows[starts], rows[starts + lengths - 1], strict=True):
        fix = next(fix for valid, fix in checks if not valid[first])
        message = f"{current_file().name}: {table.fault(column, first, fix)}"
        faults.append(Fault(frequencies_hz[first], frequencies_hz[last], message))
    return faults
