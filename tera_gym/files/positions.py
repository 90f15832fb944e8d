"""Access points and devices listed by position, as real deployments are published."""

import re
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.files import units
from tera_gym.files.device_lists import (
    ends_in_total,
    names_in,
    read_list,
    table_below,
    unread_columns,
)
from tera_gym.files.header import MAX_PREAMBLE_ROWS, Header, headers
from tera_gym.files.numerals import is_number
from tera_gym.files.sheet import Sheet
from tera_gym.files.source import FilePath, about, warn
from tera_gym.files.table import Table
from tera_gym.files.trajectories.columns import PLACE
from tera_gym.files.trajectories.walks import FARTHEST_M

_AXES = {axis: re.compile(rf"(?:{PLACE} ?)?{axis}(?: ?{PLACE})?") for axis in "xy"}
_AXES["z"] = re.compile(rf"(?:{PLACE} ?)?z(?: ?{PLACE})?|(?:\w+ )?height|h")
_ROLE = re.compile(r"(?:node |device )?(?:type|role|kind)")
_ACCESS_POINT = re.compile(r"ap|access[ _-]?point|gateway|gw|base[ _-]?station|bs", re.I)


class Positions(NamedTuple):
    """The rows of a list of positions."""

    points_m: Floats  # (rows, 2), or (rows, 3) with heights
    names: tuple[str, ...] | None
    is_access_point: np.ndarray  # (rows,) whether a column such as Type says so


def read_positions(
    path: FilePath, *, sheet: str | None = None, encoding: str | None = None
) -> Positions:
    """Read a CSV or xlsx table with "x (m)", "y (m)" and perhaps "z (m)" and a name in each row.

    Args:
        sheet: The sheet's name, if several in a workbook list positions.
        encoding: A text file's code page, if it is neither Unicode nor Western European.
    """
    with about(path):
        return positions_in(read_list(path, sheet, encoding, has_positions))


def has_positions(sheet: Sheet) -> bool:
    """Whether a header names x and y."""
    return _find_header(sheet) is not None


def _find_header(sheet: Sheet) -> Header | None:
    rows = sheet.rows[:MAX_PREAMBLE_ROWS]
    width = len(sheet.rows[-1].cells) if rows else 1
    fitting = [
        header
        for header in headers(rows, width)
        if all(any(_AXES[axis].fullmatch(label.name) for label in header.labels) for axis in "xy")
        and not any(map(is_number, header.row.cells))
    ]
    return min(fitting, key=lambda header: bool(header.row.comment), default=None)


def positions_in(sheet: Sheet) -> Positions:
    """The positions that a sheet lists."""
    header = _find_header(sheet)
    if header is None:
        raise ValueError(
            "No header names positions; add one like 'Name,x (m),y (m)'. Latitudes and longitudes "
            "must first be projected to metres."
        )
    columns = _axis_columns(sheet, header)
    table = table_below(sheet, header, columns[0])
    scales = [units.DISTANCE_M[str(table.labels[column].unit)] for column in columns]
    values = table.numbers(*columns)
    for column, numbers, scale in zip(columns, values, scales, strict=True):
        table.require(column, np.abs(numbers) <= FARTHEST_M / scale, "that is too far away")
    names = names_in(table, columns, sheet.guessed_encoding)
    if names and names[-1] and ends_in_total(table, columns[0], values[0], names):
        raise ValueError(f"{table.place(len(names) - 1)} is a total, not a position; remove it.")
    if unread := unread_columns(table, columns):
        warn(f"Only its positions are read, and {unread} ignored; remove what is not needed.")
    points = np.column_stack(values) * scales
    return Positions(points, None if names is None else tuple(names), _access_points(table))


def _axis_columns(sheet: Sheet, header: Header) -> list[int]:
    columns, place = [], sheet.place(header.row.line)
    for axis, form in _AXES.items():
        found = [c for c, label in enumerate(header.labels) if form.fullmatch(label.name)]
        texts = [repr(header.labels[column].text) for column in found]
        if len(found) > 1:
            raise ValueError(f"{place} has {' and '.join(texts[:3])}; keep one {axis}.")
        if found and header.labels[found[0]].unit not in units.DISTANCE_M:
            raise ValueError(
                f"{place} has {texts[0]} in no known unit; write it like '{axis} (m)', with one "
                f"of {', '.join(units.DISTANCE_M)}."
            )
        columns += found
    return columns


def _access_points(table: Table) -> np.ndarray:
    marked = np.zeros(len(table.columns[0]), dtype=bool)
    for label, cells in zip(table.labels, table.columns, strict=True):
        if _ROLE.fullmatch(label.name):
            marked |= [bool(_ACCESS_POINT.fullmatch(str(cell))) for cell in cells]
    return marked
