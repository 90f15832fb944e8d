"""Absorption tables: which columns they are in, and in which units."""

import re
from collections.abc import Collection

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.channel import Spectrum
from tera_gym.files import units
from tera_gym.files.header import Label, label_of
from tera_gym.files.line_lists import refuse_intensities, refuse_line_labels
from tera_gym.files.source import FilePath, about
from tera_gym.files.spectrum_tables import frequency_columns, read_table
from tera_gym.files.table import Table

_ABSORPTION_UNITS = [*units.ABSORPTION_PER_M, *units.TRANSMITTANCE]
_SURELY_HZ = 1e10  # in any other unit this is 10 THz or far more
_HIGHEST_HZ = 1e16
_TRANSMITTANCE = re.compile(r"transmi|^(?:trans|tx)$")
_NOT_ABSORPTION = re.compile(
    r"index|id|no|row|unnamed 0|path loss.*"
    r"|(?:temp|temperature|pressure|(?:relative )?humidity|rh|wavelength)(?: \w+)?"
)
# Words that speak against reading bare numbers as 1/m.
_OTHER_UNITS = re.compile(
    r"(?<![a-z])(?:db|[ck]m|np)(?![a-z])|decibel|neper|transmi|atten|loss|absorbance|gamma", re.I
)


def read_spectrum(
    path: FilePath,
    *,
    frequency_path: FilePath | None = None,
    column: str | int | None = None,
    frequency_unit: str | None = None,
    absorption_unit: str | None = None,
    path_length_m: float | None = None,
    sheet: str | None = None,
) -> Spectrum:
    """Read a table of absorption over frequency from text, .xlsx, .npy or .mat.

    Units come from the header or from the arguments, and the two must agree. A table with no
    unit at all is read as Hz and 1/m if its frequencies can only be Hz.

    Args:
        frequency_path: The file of frequencies, if `path` holds only absorption, as TeraSim's does.
        column: The absorption's label or MATLAB variable, or its column counted from 1.
        frequency_unit: Hz, kHz, MHz, GHz, THz or 1/cm.
        absorption_unit: 1/m, 1/cm, 1/km, dB/m, dB/cm, dB/km, or "transmittance" (from 0 to 1)
            or "%" (transmittance from 0 to 100). All are of power, not of amplitude.
        path_length_m: The path over which a transmittance holds.
        sheet: The sheet's name, if several in a workbook hold a table.
    """
    frequency_unit = _unit_argument("frequency_unit", frequency_unit, units.FREQUENCY_HZ)
    absorption_unit = _unit_argument("absorption_unit", absorption_unit, _ABSORPTION_UNITS)
    if path_length_m is not None:
        path_length_m = _checks.number("path_length_m", path_length_m, 1e-9, 1e9)
    paired = frequency_path is not None
    with about(path):
        table = read_table(path, paired=paired, chosen=column is not None, sheet=sheet)
        refuse_line_labels(table.labels)
        taken = frequency_columns(table.labels) or ([] if paired else [_first_numbers(table)])
        k = _absorption_column(table, taken, column)
        *own_frequencies, values = table.numbers(*([] if paired else taken[:1]), k)
        refuse_intensities(values)
    with about(frequency_path or path):
        if frequency_path is None:
            axis, f, frequencies = table, taken[0], own_frequencies[0]
        else:
            axis, f, frequencies = _read_frequencies(frequency_path, len(values))
        stated = _stated_unit("frequency_unit", frequency_unit, axis.labels[f], units.FREQUENCY_HZ)
        frequencies_hz = _in_hz(axis, f, frequencies, stated)
    with about(path):
        unit = _stated_unit("absorption_unit", absorption_unit, table.labels[k], _ABSORPTION_UNITS)
        if unit is None and (stated or not _is_bare(table, k) or path_length_m is not None):
            raise _missing("absorption_unit", table, k, _ABSORPTION_UNITS)
        _refuse_stacked(table, frequencies, values, [*taken, k])
        return Spectrum(frequencies_hz, _per_m(table, k, values, unit or "1/m", path_length_m))


def _read_frequencies(path: FilePath, count: int) -> tuple[Table, int, Floats]:
    table = read_table(path, paired=True, chosen=False)
    found = frequency_columns(table.labels) or _numeric_columns(table)
    if len(found) > 1 and not frequency_columns(table.labels):
        raise ValueError(f"It has {len(found)} columns; give frequency_path a file with one.")
    frequencies = table.numbers(found[0])[0]
    if len(frequencies) != count:
        raise ValueError(
            f"It has {len(frequencies)} frequencies for {count} absorption values; "
            "give the two files of one table."
        )
    return table, found[0], frequencies


def _numeric_columns(table: Table) -> list[int]:
    return [column for column in range(len(table.labels)) if table.has_numbers(column)]


def _first_numbers(table: Table) -> int:
    numeric = _numeric_columns(table)
    if len(numeric) < 2:
        raise ValueError("It has one column of numbers; give the frequencies as frequency_path.")
    return numeric[0]


def _absorption_column(table: Table, taken: list[int], wanted: str | int | None) -> int:
    free = [column for column in range(len(table.labels)) if column not in taken]
    options = [c for c in free if table.has_numbers(c) or _unit_of(table.labels[c])]
    if not options:
        raise ValueError(
            "It holds frequencies but no absorption; if that is in a second file, read that one "
            "and give this one as frequency_path."
        )
    if wanted is not None:
        found = _matching(table.labels, options, wanted)
    else:
        found = options if len(options) == 1 else [c for c in options if _may_absorb(table, c)]
    if len(found) == 1:
        return found[0]
    listed = ", ".join(f"{c + 1} {table.labels[c].text}".strip() for c in options[:12])
    fault = (
        "Several columns may be the absorption"
        if wanted is None
        else f"column is {wanted!r}, which is not one column of absorption"
    )
    raise ValueError(f"{fault}; give column as a label or a number counted from 1: {listed}.")


def _matching(labels: list[Label], options: list[int], wanted: str | int) -> list[int]:
    if isinstance(wanted, bool) or not isinstance(wanted, str | int | np.integer):
        return []
    asked = label_of(str(wanted))
    by_text = [c for c in options if labels[c].text.casefold() == asked.text.casefold()]
    by_name = [
        c for c in options if labels[c].name == asked.name and asked.unit in (None, labels[c].unit)
    ]
    by_number = [c for c in options if str(c + 1) == asked.text]
    if not isinstance(wanted, str) and by_text and by_number and by_text != by_number:
        raise ValueError(
            f"column is {wanted}, which is the number of one column and the label of another; "
            f"give the label as text, such as '{wanted}'."
        )
    return by_text or by_number or (by_name if asked.name else [])


def _may_absorb(table: Table, column: int) -> bool:
    label = table.labels[column]
    row_numbers = column == 0 and not label.text and any(other.text for other in table.labels)
    return bool(_unit_of(label)) or not (row_numbers or _NOT_ABSORPTION.fullmatch(label.name))


def _unit_of(label: Label) -> str | None:
    """The label's unit of absorption. Humidity is in percent too, so "%" needs its name."""
    if _TRANSMITTANCE.search(label.name) and label.unit in (None, "%"):
        unitless = not label.unclear or re.search(r"[(\[](?:-|1|0-1|fraction)?[)\]]$", label.text)
        return label.unit or ("transmittance" if unitless else None)
    return None if label.unit == "%" or label.unit not in _ABSORPTION_UNITS else label.unit


def _unit_argument(name: str, value: str | None, options: Collection[str]) -> str | None:
    if value is None:
        return None
    unit = units.unit_named(value) if isinstance(value, str) else None
    return _checks.choice(name, unit if unit in options else value, options)


def _stated_unit(
    name: str, given: str | None, label: Label, options: Collection[str]
) -> str | None:
    """The unit from the argument or the header. A bare "Transmittance" may be in percent."""
    written = _unit_of(label) if name == "absorption_unit" else label.unit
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


def _per_m(table: Table, column: int, values: Floats, unit: str, length_m: float | None) -> Floats:
    if unit in units.ABSORPTION_PER_M:
        if length_m is not None:
            raise ValueError(f"path_length_m is for transmittance, not for {unit}; leave it out.")
        table.require(column, values >= 0, "absorption cannot be negative, so set it to 0 or more")
        table.require(column, values < 1e15, "that is too much for absorption, so remove the row")
        return values * units.ABSORPTION_PER_M[unit]
    if length_m is None:
        raise ValueError("It holds transmittance; give path_length_m, the path it was taken over.")
    if unit == "%" and values.max() <= 1:
        raise ValueError(
            "Its transmittance is said to be in percent but never exceeds 1, so it may be a "
            "fraction; save it as a fraction, under the header 'Transmittance'."
        )
    shares = values * units.TRANSMITTANCE[unit]
    table.require(
        column, shares <= 1, "transmittance is at most 1, or 100 with absorption_unit '%'"
    )
    table.require(
        column,
        shares > 0,
        "only a transmittance above 0 tells the absorption, so use a shorter path",
    )
    return np.abs(np.log(shares)) / length_m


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
