"""Lists of devices, from CSV or a workbook."""

import dataclasses
import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any, TypeVar

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.cell.problem import SCENARIOS, Instance, Scenario
from tera_gym.channel import limits
from tera_gym.files import units
from tera_gym.files.csv_output import unguarded
from tera_gym.files.delimited import COMMENT, read_text
from tera_gym.files.header import MAX_PREAMBLE_ROWS, Header, Label, headers
from tera_gym.files.numerals import is_number
from tera_gym.files.sheet import Row, Sheet
from tera_gym.files.source import FilePath, about, check_guess, check_size, read_bytes
from tera_gym.files.table import Table, table_of
from tera_gym.files.workbook import is_workbook, read_sheet

Setting = TypeVar("Setting", bound=Scenario | Instance)

# The field that each unit fills, and the factor that leads there.
_DEMANDS = (
    {unit: ("distances_m", scale) for unit, scale in units.DISTANCE_M.items()}
    | {unit: ("min_rates_bps", scale) for unit, scale in units.RATE_BPS.items()}
    | {units.EFFICIENCY: ("min_rates_bps_per_hz", 1.0)}
)
_SPANS = {
    "distances_m": limits.DISTANCE_M,
    "min_rates_bps": (0.0, limits.MIN_RATE_BPS_PER_HZ[1] * limits.BANDWIDTH_HZ[1]),
    "min_rates_bps_per_hz": limits.MIN_RATE_BPS_PER_HZ,
}
_DISTANCE = re.compile(r"\bdist(?:an\w+)?\b|^(?:d|r|range|radius|entfernung|abstand)$")
_RATE = re.compile(r"rates?\b|throughput|efficiency|demand")
_UPPER_LIMIT = re.compile(r"\b(?:max|maximum|peak)\b")
_NAMES = (
    r"(?:device |sensor |node )?names?",
    r".*\bname",
    r"label",
    r"device|sensor|node|user",
    r"(?:.* )?id",
)
_SUMMARY = re.compile(r"(?:grand |sub)?totals?|sum|summe|gesamt|average|mean", re.I)
_MOST_ROWS = limits.MAX_SUBWINDOWS + MAX_PREAMBLE_ROWS
_EXAMPLES = "'Distance (m)', 'Min rate (Gbit/s)' or 'Min rate (bit/s/Hz)'"


@dataclass(frozen=True, kw_only=True)
class Devices:
    """K devices, with exactly one of the three lists of numbers, and perhaps with names."""

    names: tuple[str, ...] | None = None
    distances_m: tuple[float, ...] | None = None
    min_rates_bps: tuple[float, ...] | None = None
    min_rates_bps_per_hz: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        given = [field for field in _SPANS if getattr(self, field) is not None]
        if len(given) != 1:
            raise ValueError(f"Devices has {len(given)} of {', '.join(_SPANS)}; give exactly one.")
        values = _checks.vector(given[0], getattr(self, given[0]), *_SPANS[given[0]])
        object.__setattr__(self, given[0], tuple(values.tolist()))
        if self.names is not None:
            object.__setattr__(self, "names", checked_names(self.names, len(self)))

    def __len__(self) -> int:
        return len(self.distances_m or self.min_rates_bps or self.min_rates_bps_per_hz or ())

    @property
    def variable_distances(self) -> bool:
        """Whether distances are to be chosen, under minimum rates."""
        return self.distances_m is None


def checked_names(names: Any, count: int) -> tuple[str, ...]:
    """Return `names` as one text for each of `count` devices."""
    if isinstance(names, str) or not hasattr(names, "__len__") or len(names) != count:
        raise ValueError(f"names is {names!r:.60}; give a list of {count}, one for each device.")
    return tuple(map(str, names))


def with_devices(scenario: Setting, devices: Devices) -> Setting:
    """The scenario or instance with exactly these devices, in their order, in place of its own."""
    rates = _rates_bps(devices, scenario.subwindow_bandwidth_hz)
    changes: dict[str, Any] = {"min_rates_bps": rates, "distances_m": devices.distances_m}
    if isinstance(scenario, Scenario):
        changes = {f"listed_{field}": values for field, values in changes.items()}
        name = Scenario.name if scenario.name in SCENARIOS else scenario.name
        changes |= {"name": name, "devices": len(devices), "shuffle": False}
    return dataclasses.replace(scenario, **changes)


def _rates_bps(devices: Devices, bandwidth_hz: float) -> tuple[float, ...] | None:
    if devices.min_rates_bps_per_hz is None:
        return devices.min_rates_bps
    return tuple(rate * bandwidth_hz for rate in devices.min_rates_bps_per_hz)


def read_devices(
    path: FilePath, *, sheet: str | None = None, encoding: str | None = None
) -> Devices:
    """Read a CSV or xlsx table with a distance or a minimum rate, and perhaps a name, per device.

    The header gives the unit, as in "Distance (m)", "min_rate_gbps" or "Rate (bit/s/Hz)".

    Args:
        sheet: The sheet's name, if several in a workbook list devices.
        encoding: A text file's code page, if it is neither Unicode nor Western European.
    """
    with about(path):
        data = read_bytes(path)
        if is_workbook(data, sheet):
            page = read_sheet(
                data, sheet, lambda page: _find_header(page) is not None, _MOST_ROWS + 1
            )
        else:
            page = read_text(data, one_column=True, encoding=encoding, stop=_MOST_ROWS + 1)
        check_size(len(page.rows) - MAX_PREAMBLE_ROWS, limits.MAX_SUBWINDOWS, "devices")
        return _devices(page)


def _devices(sheet: Sheet) -> Devices:
    if sheet.separator == " ":
        raise ValueError(
            "Blanks stand between its numbers; separate cells with commas, semicolons or tabs, "
            "and write numbers without blanks."
        )
    header = _find_header(sheet)
    if header is None:
        raise ValueError(f"No header names a distance or a minimum rate; add one like {_EXAMPLES}.")
    column = _demand_column(sheet, header)
    body = [row for row in sheet.rows[header.end :] if not _is_comment(sheet, row, column)]
    if not body:
        raise ValueError("No device follows the header; add a row for each.")
    check_size(len(body), limits.MAX_SUBWINDOWS, "devices")
    table = table_of(sheet, header.labels, body)
    field, scale = _DEMANDS[str(header.labels[column].unit)]
    values = table.numbers(column)[0] * scale
    names = _names(table, column, sheet.guessed_encoding)
    count = len(body) - _ends_in_total(sheet, body, values, names)
    low, high = _SPANS[field]
    fix = f"give a number from {low / scale:g} to {high / scale:g}"
    table.require(column, (values[:count] >= low) & (values[:count] <= high), fix)
    lists: dict[str, Any] = {"names": names and names[:count], field: values[:count]}
    return Devices(**lists)


def _is_demand(label: Label) -> bool:
    """Whether the label has both the name and the unit of a distance or a minimum rate."""
    if label.unit in units.DISTANCE_M and not _DISTANCE.search(label.name):
        return False
    return label.unit in _DEMANDS and not _UPPER_LIMIT.search(label.name)


def _sounds_like_demand(label: Label) -> bool:
    return bool(_DISTANCE.search(label.name) or _RATE.search(label.name))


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


def _demand_column(sheet: Sheet, header: Header) -> int:
    labels, place = header.labels, sheet.place(header.row.line)
    columns = [column for column, label in enumerate(labels) if _is_demand(label)]
    if not columns:
        text = next(filter(_sounds_like_demand, labels)).text
        raise ValueError(
            f"{place} has {text!r}, which is not a distance or a minimum rate in a known unit; "
            f"write it like {_EXAMPLES}."
        )
    if len(columns) > 1:
        found = " and ".join(repr(labels[column].text) for column in columns[:3])
        raise ValueError(f"{place} has {found}; keep either one distance or one minimum rate.")
    return columns[0]


def _is_comment(sheet: Sheet, row: Row, column: int) -> bool:
    if not row.comment:  # a spreadsheet saves a comment as a cell in quotes
        return len(row.cells) == 1 and bool(re.match(r"[#%]+ ", row.cells[0]))
    sign = COMMENT.match(row.comment)
    attached = sign is not None and not row.comment[sign.end() :].startswith(" ")
    if attached and (is_number(row.cell(column)) or row.cells[0].isdigit() or row.is_error):
        raise ValueError(
            f"{sheet.place(row.line)} begins with {row.comment[:20]!r}, which may be a device or "
            "a comment; put a name in quotes, or a blank after the comment sign."
        )
    return True


def _names(table: Table, demand: int, guessed_encoding: bool) -> list[str] | None:
    others = [column for column in range(len(table.labels)) if column != demand]
    named = [c for form in _NAMES for c in others if re.fullmatch(form, table.labels[c].name)]
    first_is_text = others[:1] == [0] and any(table.columns[0]) and not table.has_numbers(0)
    if not named and not first_is_text:
        return None
    cells = [str(cell) for cell in table.columns[named[0] if named else 0]]
    for row, cell in enumerate(cells if guessed_encoding else []):
        check_guess(cell, table.place(row), "save the file as UTF-8 or give encoding")
    return [_printable(unguarded(cell)) for cell in cells]


def _printable(name: str) -> str:
    """The name on one line, without codes that would steer a terminal."""
    name = re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", name)
    return unicodedata.normalize("NFC", re.sub(r"[\x00-\x1f\x7f-\xa0]+", " ", name)).strip()


def _ends_in_total(sheet: Sheet, body: list[Row], values: Floats, names: list[str] | None) -> bool:
    """Whether the last row is the others' sum. Any other summary might be a device."""
    adds_up = len(body) > 1 and math.isclose(values[-1], values[:-1].sum(), rel_tol=1e-3)
    for row in body:
        if any(_SUMMARY.fullmatch(cell.rstrip(": ")) for cell in row.cells):
            if row is body[-1] and adds_up:
                return True
            raise ValueError(
                f"{sheet.place(row.line)} looks like a total or an average, not a device; "
                "remove or rename it."
            )
    if adds_up and len(body) > 2 and names and all(names[:-1]) and not names[-1]:
        raise ValueError(
            f"{sheet.place(body[-1].line)} has no name and is the total of the rows above; "
            "remove it, or name it if it is a device."
        )
    return False
