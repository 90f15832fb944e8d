"""Absorption tables: which columns they are in, and in which units."""

import re
from collections.abc import Collection

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.channel import Spectrum
from tera_gym.files import units
from tera_gym.files.header import Label
from tera_gym.files.line_lists import refuse_intensities, refuse_line_labels
from tera_gym.files.source import FilePath, about, warn
from tera_gym.files.spectrum_columns import (
    ABSORPTION_UNITS,
    absorption_column,
    first_numbers,
    numeric_columns,
    unit_of,
)
from tera_gym.files.spectrum_tables import frequency_columns, read_table
from tera_gym.files.spectrum_values import spectrum_of
from tera_gym.files.table import Table

_SURELY_HZ = 1e10  # in any other unit this is 10 THz or far more
_HIGHEST_HZ = 1e16
# Words that speak against reading bare numbers as 1/m.
_OTHER_UNITS = re.compile(
    r"(?<![a-z])(?:db|[ck]m|np)(?![a-z])|decibel|neper|transmi|atten|loss|absorbance|gamma", re.I
)


def read_spectrum(
    path: FilePath,
    *,
    frequency_path: FilePath | None = None,
    column: str | float | None = None,
    frequency_unit: str | None = None,
    absorption_unit: str | None = None,
    path_length_m: float | None = None,
    sheet: str | None = None,
) -> Spectrum:
    """Read a table of absorption over frequency from text, .xlsx, .npy or .mat.

    Units come from the header or from the arguments, and the two must agree. A table with no
    unit at all is read as Hz and 1/m if its frequencies can only be Hz, with a warning unless it
    is two bare files, as TeraSim's is. An unusable absorption is an error only for a band that
    needs it.

    Args:
        frequency_path: The file of frequencies, if `path` holds only absorption, as TeraSim's does.
        column: The absorption's label or MATLAB variable, or its column counted from 1.
            A label that is a number matches by its value.
        frequency_unit: Hz, kHz, MHz, GHz, THz or 1/cm.
        absorption_unit: 1/m, 1/cm, 1/km, dB/m, dB/cm, dB/km, or "transmittance" (from 0 to 1)
            or "%" (transmittance from 0 to 100). All are of power, not of amplitude.
        path_length_m: The path over which a transmittance holds.
        sheet: The sheet's name, if several in a workbook hold a table.
    """
    frequency_unit = units.unit_argument("frequency_unit", frequency_unit, units.FREQUENCY_HZ)
    absorption_unit = units.unit_argument("absorption_unit", absorption_unit, ABSORPTION_UNITS)
    if path_length_m is not None:
        path_length_m = _checks.number("path_length_m", path_length_m, 1e-9, 1e9)
    paired = frequency_path is not None
    with about(path):
        table = read_table(path, paired=paired, chosen=column is not None, sheet=sheet)
        refuse_line_labels(table.labels)
        taken = frequency_columns(table.labels) or ([] if paired else [first_numbers(table)])
        k = absorption_column(table, taken, column)
        *own_frequencies, values = table.numbers(*([] if paired else taken[:1]), k, lenient=k)
        refuse_intensities(values[np.isfinite(values)])
    with about(frequency_path or path):
        if frequency_path is None:
            axis, f, frequencies = table, taken[0], own_frequencies[0]
        else:
            axis, f, frequencies = _read_frequencies(frequency_path, len(values))
        stated = _stated_unit("frequency_unit", frequency_unit, axis.labels[f], units.FREQUENCY_HZ)
        frequencies_hz = _in_hz(axis, f, frequencies, stated)
    with about(path):
        unit = _stated_unit("absorption_unit", absorption_unit, table.labels[k], ABSORPTION_UNITS)
        if unit is None and (stated or not _is_bare(table, k) or path_length_m is not None):
            raise _missing("absorption_unit", table, k, ABSORPTION_UNITS)
        _refuse_stacked(table, frequencies, values, [*taken, k])
        spectrum = spectrum_of(table, k, frequencies_hz, values, unit or "1/m", path_length_m)
        if unit is None and (table.labels[k].text or not paired):
            warn(
                f"No unit is stated for {table.title(k)}, so it is read as 1/m, though "
                f"spectroscopists often mean 1/cm; give absorption_unit."
            )
        return spectrum


def _read_frequencies(path: FilePath, count: int) -> tuple[Table, int, Floats]:
    table = read_table(path, paired=True, chosen=False)
    found = frequency_columns(table.labels) or numeric_columns(table)
    if len(found) > 1 and not frequency_columns(table.labels):
        raise ValueError(f"It has {len(found)} columns; give frequency_path a file with one.")
    frequencies = table.numbers(found[0])[0]
    if len(frequencies) != count:
        raise ValueError(
            f"It has {len(frequencies)} frequencies for {count} absorption values; "
            "give the two files of one table."
        )
    return table, found[0], frequencies


def _stated_unit(
    name: str, given: str | None, label: Label, options: Collection[str]
) -> str | None:
    """The unit from the argument or the header. A bare "Transmittance" may be in percent."""
    written = unit_of(label) if name == "absorption_unit" else label.unit
    if written not in options or (written, given) == ("transmittance", "%"):
        return given
    if given not in (None, written) and (written, given) != ("%", "transmittance"):
        raise ValueError(
            f"{name} is {given!r}, but the header says {label.text!r}; "
            "leave the argument out or correct the header."
        )
    return written


def _is_bare(table: Table, column: int) -> bool:
    """Whether nothing in the file hints at a unit other than TeraSim's."""
    label = table.labels[column]
    hinted = _OTHER_UNITS.search(table.preamble) or re.search("[/%]", label.text)
    return not (label.unit or label.unclear or hinted)


def _missing(name: str, table: Table, column: int, options: Collection[str]) -> ValueError:
    return ValueError(
        f"No known unit is stated for {table.title(column)}; give {name} ({', '.join(options)})."
    )


def _in_hz(table: Table, column: int, values: Floats, unit: str | None) -> Floats:
    if unit is None and (values.max() < _SURELY_HZ or table.labels[column].unclear):
        raise _missing("frequency_unit", table, column, units.FREQUENCY_HZ)
    scale = units.FREQUENCY_HZ[unit or "Hz"]
    table.require(column, values >= 0, "a frequency cannot be negative")
    fix = f"in {unit or 'Hz'} that is beyond visible light, so check the header or frequency_unit"
    table.require(column, values <= _HIGHEST_HZ / scale, fix)
    return values * scale


def _refuse_stacked(table: Table, frequencies: Floats, values: Floats, used: list[int]) -> None:
    """Refuse to average spectra that are listed one after another, such as one per humidity."""
    distinct, repeats = np.unique(frequencies, return_counts=True)
    if 2 * len(distinct) > len(values) or len(np.unique(frequencies + 1j * values)) == len(
        distinct
    ):
        return
    for column, cells in enumerate(table.columns):
        if column not in used and 1 < len(set(cells)) <= repeats.max():
            raise ValueError(
                f"It holds one spectrum for each value of {table.title(column)}; "
                "keep the rows of one of them."
            )
