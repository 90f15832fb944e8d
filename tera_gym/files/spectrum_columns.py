"""Which column of a spectrum's table is the absorption."""

import numbers
import re

from tera_gym.files import units
from tera_gym.files.header import Label, label_of
from tera_gym.files.source import warn
from tera_gym.files.table import Table

ABSORPTION_UNITS = [*units.ABSORPTION_PER_M, *units.TRANSMITTANCE]

_TRANSMITTANCE = re.compile(r"transmi|^(?:trans|tx)$")
_NOT_ABSORPTION = re.compile(
    r"index|id|no|row|unnamed 0|path loss.*"
    r"|(?:temp|temperature|pressure|(?:relative )?humidity|rh|wavelength)(?: \w+)?"
)


def numeric_columns(table: Table) -> list[int]:
    return [column for column in range(len(table.labels)) if table.has_numbers(column)]


def first_numbers(table: Table) -> int:
    numeric = numeric_columns(table)
    if len(numeric) < 2:
        raise ValueError("It has one column of numbers; give the frequencies as frequency_path.")
    return numeric[0]


def absorption_column(table: Table, taken: list[int], wanted: str | float | None) -> int:
    free = [column for column in range(len(table.labels)) if column not in taken]
    options = [c for c in free if table.has_numbers(c) or unit_of(table.labels[c])]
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
    listed = table.listed(options)
    fault = (
        "Several columns may be the absorption"
        if wanted is None
        else f"column is {wanted!r}, which is not one column of absorption"
    )
    raise ValueError(f"{fault}; give column as a label or a number counted from 1: {listed}.")


def _matching(labels: list[Label], options: list[int], wanted: str | float) -> list[int]:
    if isinstance(wanted, bool) or not isinstance(wanted, str | numbers.Real):
        return []
    asked = label_of(str(wanted))
    value = _value(asked.text)
    by_text = [c for c in options if labels[c].text.casefold() == asked.text.casefold()]
    by_value = [c for c in options if value is not None and _value(labels[c].text) == value]
    by_name = [
        c for c in options if labels[c].name == asked.name and asked.unit in (None, labels[c].unit)
    ]
    by_number = [c for c in options if c + 1 == value]
    is_count = isinstance(wanted, numbers.Integral)
    if is_count and by_text and by_number and by_text != by_number:
        raise ValueError(
            f"column is {wanted}, which is the number of one column and the label of another; "
            f"give the label as text, such as '{wanted}'."
        )
    if not by_text and by_value and by_number and by_value != by_number and asked.text.isdigit():
        taken, other = (by_number, by_value) if is_count else (by_value, by_number)
        warn(
            f"column is {wanted!r}, the number of one column and the label of another. The one "
            f"labelled {labels[taken[0]].text!r} is read, not {labels[other[0]].text!r}; "
            "give column as the whole label to be sure."
        )
        return taken
    if isinstance(wanted, str) and not asked.text.isdigit():
        by_number = []  # "2.0" is a label, while JSON may write the number 2 so
    return by_text or by_value or by_number or (by_name if asked.name else [])


def _value(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _may_absorb(table: Table, column: int) -> bool:
    label = table.labels[column]
    row_numbers = column == 0 and not label.text and any(other.text for other in table.labels)
    return bool(unit_of(label)) or not (row_numbers or _NOT_ABSORPTION.fullmatch(label.name))


def unit_of(label: Label) -> str | None:
    """The label's unit of absorption. Humidity is in percent too, so "%" needs its name."""
    if _TRANSMITTANCE.search(label.name) and label.unit in (None, "%"):
        unitless = not label.unclear or re.search(r"[(\[](?:-|1|0-1|fraction)?[)\]]$", label.text)
        return label.unit or ("transmittance" if unitless else None)
    return None if label.unit == "%" or label.unit not in ABSORPTION_UNITS else label.unit
