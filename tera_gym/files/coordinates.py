"""The columns x, y and z of any table: their labels, their unit, and which of them is upright."""

import re
from collections.abc import Sequence

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.files import units
from tera_gym.files.table import Table

FARTHEST_M = 1e9

_PLACE = r"(?:pos(?:ition)?|loc(?:ation)?|coord(?:inate)?|cent(?:er|re)|world|start|est|p)"
AXES = {axis: rf"(?:{_PLACE} ?)?{axis}(?: ?{_PLACE})?" for axis in "xyz"}

_LENGTH_UNIT = re.compile(
    r"\b(?:x, ?y|coordinates?|positions?|units?)\b.{0,40}?(?:\bin\b|[:=(\[,;])\s*"
    r"([cmk]?m|ft|feet|px|pixels?|(?:centi|milli)?met(?:er|re)s?)\b(?! ?/)",
    re.I,
)
_HEIGHTS_M = 1.0  # by so much people's heights differ; a floor is deeper


def length_unit(table: Table, columns: Sequence[int], given: str | None = None) -> str | None:
    """The one unit of these columns, if their labels, the text above them or `given` state it."""
    written = [units.unit_named(text) or text for text in _LENGTH_UNIT.findall(table.preamble)]
    for label in (table.labels[column] for column in columns):
        if label.unit or (label.unclear and given is None):
            written.append(label.unit or label.text)
    for unit in written:
        if unit not in units.DISTANCE_M:
            raise ValueError(
                f"Its header has {unit!r}, which is not a known unit of length; convert the "
                f"positions to one of {', '.join(units.DISTANCE_M)}, and label them like 'x (m)'."
            )
    return units.agreed("length_unit", given, written)


def points_m(table: Table, columns: Sequence[int], unit: str | None) -> Floats:
    """The columns in metres. Those that state no unit of their own are in `unit`, or in metres."""
    values = table.numbers(*columns)
    scales = [_scale(table, column, unit) for column in columns]
    for column, numbers, scale in zip(columns, values, scales, strict=True):
        table.require(column, np.abs(numbers) <= FARTHEST_M / scale, "that is too far away")
    return np.column_stack(values) * scales


def _scale(table: Table, column: int, unit: str | None) -> float:
    return units.DISTANCE_M.get(str(table.labels[column].unit), units.DISTANCE_M[unit or "m"])


def wider_than_y(table: Table, y_m: Floats, unit: str | None) -> tuple[int, str] | None:
    """The column z and a doubt, if it varies more than y. Game engines put the floor in x and z."""
    for column, label in enumerate(table.labels):
        if re.fullmatch(AXES["z"], label.name):
            try:
                z_m = table.numbers(column, lenient=column)[0] * _scale(table, column, unit)
            except ValueError:
                continue  # a column that is not read may hold anything
            z_m = z_m[np.isfinite(z_m)]
            if len(z_m) and np.ptp(z_m) > max(np.ptp(y_m), _HEIGHTS_M):
                return column, (
                    f"Its y varies by {np.ptp(y_m):.2g} m and {table.title(column)} by "
                    f"{np.ptp(z_m):.3g} m, so y may be the height"
                )
    return None
