"""A cell's devices from CSV or a workbook: by distance, by minimum rate or by position."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from tera_gym import _checks
from tera_gym.cell.files.devices import SPANS, Devices
from tera_gym.files import device_lists, units
from tera_gym.files.device_lists import DISTANCE, RATE
from tera_gym.files.header import MAX_PREAMBLE_ROWS, Header, Label, headers, label_of
from tera_gym.files.numerals import is_number
from tera_gym.files.positions import Positions, Types, has_positions, positions_in
from tera_gym.files.sheet import Sheet
from tera_gym.files.source import FilePath, about, warn

# The field that each unit fills, and the factor that leads there.
_DEMANDS = (
    {unit: ("distances_m", scale) for unit, scale in units.DISTANCE_M.items()}
    | {unit: ("min_rates_bps", scale) for unit, scale in units.RATE_BPS.items()}
    | {units.EFFICIENCY: ("min_rates_bps_per_hz", 1.0)}
)
_UPPER_LIMIT = re.compile(r"\b(?:max|maximum|peak)\b")
_LOWER_LIMIT = re.compile(r"min|requ|guarant|need|^r?$")
_EXAMPLES = "'Distance (m)', 'Min rate (Gbit/s)', 'Min rate (bit/s/Hz)' or 'x (m),y (m)'"


def read_devices(
    path: FilePath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    column: str | None = None,
    access_point: str | Sequence[float] | None = None,
    access_point_types: Types | None = None,
) -> Devices:
    """Read a CSV or xlsx table with a distance, a minimum rate or a position for each device.

    The header gives the unit, as in "Distance (m)", "min_rate_gbps", "Rate (bit/s/Hz)" or "x (m)".
    A column of names is kept. Any other column that may matter is ignored with a warning.

    Args:
        sheet: The sheet's name, if several in a workbook list devices.
        encoding: A text file's code page, if it is neither Unicode nor Western European.
        column: The label of the distance or minimum rate to read, without any such warning.
        access_point: From where positions give distances: x, y and, if the table has heights, z
            in metres, or the name of a row. By default the one row whose Type is AP.
        access_point_types: The types that mark a row as an access point, if that is in doubt.
    """
    with about(path):
        page = device_lists.read_list(
            path, sheet, encoding, lambda page: bool(_find_header(page)) or has_positions(page)
        )
        header = _find_header(page)
        if column is not None and access_point is not None:
            raise ValueError("column is for distances and rates; leave out it or access_point.")
        has_demand = header is not None and any(map(_is_demand, header.labels))
        by_position = access_point is not None or access_point_types is not None
        if by_position or (not has_demand and has_positions(page)):
            return _from_positions(positions_in(page, access_point_types), access_point)
        return _from_demands(page, header, column)


def _from_demands(sheet: Sheet, header: Header | None, wanted: str | None) -> Devices:
    if sheet.separator == " ":
        raise ValueError(
            "Blanks stand between its numbers; separate cells with commas, semicolons or tabs, "
            "and write numbers without blanks."
        )
    if header is None:
        raise ValueError(f"No header names a distance or a minimum rate; add one like {_EXAMPLES}.")
    column = _demand_column(sheet, header, wanted)
    table = device_lists.table_below(sheet, header, column)
    field, scale = _DEMANDS[str(header.labels[column].unit)]
    values = table.numbers(column)[0] * scale
    names = device_lists.names_in(table, [column], sheet.guessed_encoding)
    count = len(values) - device_lists.ends_in_total(table, column, values, names)
    low, high = SPANS[field]
    fix = f"give a number from {low / scale:g} to {high / scale:g}"
    table.require(column, (values[:count] >= low) & (values[:count] <= high), fix)
    if wanted is None:
        label = header.labels[column]
        meaning = "distance" if field == "distances_m" else "minimum rate"
        read_as, sure = f"{label.text!r} is read as the {meaning}", f"give column as {label.text!r}"
        fix = f"if that is meant, {sure}. If not, keep the right column, with its unit"
        if unread := device_lists.unread_columns(table, [column]):
            warn(f"{read_as}, and {unread} ignored; {fix}.")
        elif not (_sounds_like_demand(label) or _LOWER_LIMIT.search(label.name)):
            warn(f"{read_as}; if that is meant, call it 'Min rate' or {sure}.")
    lists: dict[str, Any] = {"names": names and names[:count], field: values[:count]}
    return Devices(**lists)


def _is_demand(label: Label) -> bool:
    """Whether the label has both the name and the unit of a distance or a minimum rate."""
    if label.unit in units.DISTANCE_M and not DISTANCE.search(label.name):
        return False
    return label.unit in _DEMANDS and not _UPPER_LIMIT.search(label.name)


def _sounds_like_demand(label: Label) -> bool:
    return bool(DISTANCE.search(label.name) or RATE.search(label.name))


def _find_header(sheet: Sheet) -> Header | None:
    """The last fitting row above the numbers: a title may also speak of distances."""
    best, best_rank = None, (False, False)
    columns: list[int] = []
    for header in headers(sheet.rows[:MAX_PREAMBLE_ROWS]):
        row, labels = header.row, header.labels
        if not row.comment and any(is_number(row.cell(column)) for column in columns):
            break
        demands = [column for column, label in enumerate(labels) if _is_demand(label)]
        # "#,Name,Distance (m)" is a header, though it begins like a comment.
        rank = (bool(demands), not row.comment or not row.cells[0])
        fits = demands or any(map(_sounds_like_demand, labels))
        if fits and rank >= best_rank and not any(map(is_number, row.cells)):
            best, best_rank, columns = header, rank, demands
    return best


def _demand_column(sheet: Sheet, header: Header, wanted: str | None) -> int:
    labels, place = header.labels, sheet.place(header.row.line)
    columns = [column for column, label in enumerate(labels) if _is_demand(label)]
    if not columns:
        text = next(filter(_sounds_like_demand, labels)).text
        raise ValueError(
            f"{place} has {text!r}, which is not a distance or a minimum rate in a known unit; "
            f"write it like {_EXAMPLES}."
        )
    found = " and ".join(repr(labels[column].text) for column in columns[:3])
    if wanted is not None:
        asked = label_of(str(wanted))
        columns = [
            c
            for c in columns
            if labels[c].name == asked.name and asked.unit in (None, labels[c].unit)
        ]
        if len(columns) != 1:
            raise ValueError(
                f"column is {wanted!r}, which is not one distance or minimum rate with its unit; "
                f"the table has {found}."
            )
    if len(columns) > 1:
        raise ValueError(
            f"{place} has {found}; keep either one distance or one minimum rate, or give column."
        )
    return columns[0]


def _from_positions(positions: Positions, access_point: Any) -> Devices:
    points, names, marked, _ = positions
    origin, is_device = _origin(positions, access_point), ~marked
    if isinstance(access_point, str) and names and access_point in names:
        is_device[names.index(access_point)] = False
    if not is_device.any():
        raise ValueError("It lists no device beside the access point; add a row for each.")
    distances = np.linalg.norm(points - origin, axis=1)
    for row in np.flatnonzero(is_device & (distances < SPANS["distances_m"][0]))[:1]:
        raise ValueError(
            f"Device {names[row] if names else row + 1} stands on the access point; remove it, or "
            "give access_point as its name if it is the access point."
        )
    kept = None if names is None else tuple(names[row] for row in np.flatnonzero(is_device))
    return Devices(names=kept, distances_m=tuple(distances[is_device]))


def _origin(positions: Positions, access_point: Any) -> np.ndarray:
    points, names, marked, _ = positions
    form = "x,y,z" if points.shape[1] == 3 else "x,y"
    fix = f"give access_point as {form} in metres, or as the name of one row"
    if access_point is None:
        if marked.sum() != 1:
            raise ValueError(f"It lists positions, and a cell needs distances; {fix}.")
        return points[marked][0]
    if isinstance(access_point, str):
        if (names or ()).count(access_point) == 1:
            return points[(names or ()).index(access_point)]
        try:
            access_point = [float(part) for part in access_point.split(",")]
        except ValueError:
            raise ValueError(f"access_point is {access_point!r}; {fix}.") from None
    origin = _checks.array("access_point", access_point, -1e9, 1e9)
    if origin.shape != points.shape[1:]:
        raise ValueError(f"access_point is {origin.tolist()}, and the table has {form}; {fix}.")
    return origin
