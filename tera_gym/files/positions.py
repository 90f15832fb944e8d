"""Access points and devices listed by position, as real deployments are published."""

import re
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.files import coordinates, units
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
from tera_gym.files.site_types import Types, access_points
from tera_gym.files.source import FilePath, about, warn
from tera_gym.files.table import Table

_AXES = {axis: re.compile(form) for axis, form in coordinates.AXES.items()}
_AXES["z"] = re.compile(rf"{coordinates.AXES['z']}|(?:\w+ )?height|h")
_WIDEST_M, _NARROWEST_M = 200.0, 1.0  # of a site whose metres go without saying
_HIGHEST_HALL_M = 4.0  # by so much the heights of APs and devices may differ in any hall


class Positions(NamedTuple):
    """The rows of a list of positions."""

    points_m: Floats  # (rows, 2), or (rows, 3) with heights
    names: tuple[str, ...] | None
    is_access_point: np.ndarray  # (rows,) whether a column such as Type says so
    unmarked: str = ""  # a doubt, if no row is marked and yet some look like access points


def read_positions(
    path: FilePath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    access_point_types: Types | None = None,
) -> Positions:
    """Read a CSV or xlsx table with x, y and perhaps z, a name and a type in each row.

    Args:
        sheet: The sheet's name, if several in a workbook list positions.
        encoding: A text file's code page, if it is neither Unicode nor Western European.
        access_point_types: The types that are access points, as a list or with commas between.
            By default those with a word such as AP, gateway, router or gNB.
    """
    with about(path):
        return positions_in(read_list(path, sheet, encoding, has_positions), access_point_types)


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


def positions_in(sheet: Sheet, access_point_types: Types | None) -> Positions:
    """The positions that a sheet lists."""
    header = _find_header(sheet)
    if header is None:
        raise ValueError(
            "No header names positions; add one like 'Name,x (m),y (m)'. Latitudes and longitudes "
            "must first be projected to metres."
        )
    columns = _axis_columns(sheet, header)
    table = table_below(sheet, header, columns[0])
    points = _points_m(table, columns)
    names = names_in(table, columns, sheet.guessed_encoding)
    if ends_in_total(table, columns[0], points[:, 0], names):
        raise ValueError(f"{table.place(len(points) - 1)} is a total, not a position; remove it.")
    if unread := unread_columns(table, columns):
        warn(f"Only its positions are read, and {unread} ignored; remove what is not needed.")
    marked, unmarked = access_points(table, access_point_types)
    return Positions(points, None if names is None else tuple(names), marked, unmarked)


def _points_m(table: Table, columns: list[int]) -> Floats:
    """The positions. A label without a unit has the table's, and by default that is metres."""
    own_units = all(table.labels[column].unit in units.DISTANCE_M for column in columns)
    unit = "m" if own_units else coordinates.length_unit(table, columns)
    points = coordinates.points_m(table, columns, unit)
    width, depth = np.ptp(points[:, :2], axis=0)
    if unit is None and len(points) > 1 and not _NARROWEST_M <= max(width, depth) <= _WIDEST_M:
        warn(
            f"It states no unit, and in metres it spans {width:.6g} × {depth:.6g} m; "
            "label its columns like 'x (m)' or 'x (cm)'."
        )
    wider = coordinates.wider_than_y(table, points[:, 1], unit)
    if wider and np.ptp(points[:, 2]) > _HIGHEST_HALL_M:
        warn(f"{wider[1]}; label the height 'Height' and the floor's sides 'x' and 'y'.")
    return points


def _axis_columns(sheet: Sheet, header: Header) -> list[int]:
    columns, place = [], sheet.place(header.row.line)
    for axis, form in _AXES.items():
        found = [c for c, label in enumerate(header.labels) if form.fullmatch(label.name)]
        texts = [repr(header.labels[column].text) for column in found]
        if len(found) > 1:
            raise ValueError(f"{place} has {' and '.join(texts[:3])}; keep one {axis}.")
        columns += found
    return columns
