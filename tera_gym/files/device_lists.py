"""What all tables with a row for each device share: their rows, names, totals and spare columns."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection

from tera_gym._arrays import Floats
from tera_gym.channel import limits
from tera_gym.files import units
from tera_gym.files.csv_output import unguarded
from tera_gym.files.delimited import COMMENT, read_text
from tera_gym.files.header import MAX_PREAMBLE_ROWS, Header, Label
from tera_gym.files.numerals import is_number
from tera_gym.files.sheet import Row, Sheet, text_of
from tera_gym.files.source import FilePath, check_guess, check_size, read_bytes
from tera_gym.files.table import Table, table_of
from tera_gym.files.workbook import is_workbook, read_sheet

DISTANCE = re.compile(r"\bdist(?:an\w+)?\b|^(?:d|r|range|radius|entfernung|abstand)$")
RATE = re.compile(r"rates?\b|throughput|efficiency|demand")

_NAMES = (
    r"(?:device |sensor |node )?names?",
    r".*\bname",
    r"label",
    r"device|sensor|node|user|ap|access point",
    r"(?:.* )?id",
)
_CATEGORY = re.compile(r"priority|class|quality|level|type|kind|category|grade|rating|qos|signal")
_SUMMARY = re.compile(r"(?:grand |sub)?totals?|sum|summe|gesamt|average|mean", re.I)
# Had the column been read, it would have changed the problem.
_MAY_MATTER = re.compile(
    r"^(?:pos\w* )?[xyz]$|\b(?:lat|lon|latitude|longitude|bandwidth|speed|count|quantity|qty|number"
    r" of|weight|power|gain|enabled|active|frequency|subwindow)\b"
)
_MOST_ROWS = limits.MAX_SUBWINDOWS + MAX_PREAMBLE_ROWS


def read_list(
    path: FilePath, sheet: str | None, encoding: str | None, has_list: Callable[[Sheet], bool]
) -> Sheet:
    """The text, or the workbook's sheet that has the list."""
    data = read_bytes(path)
    if is_workbook(data, sheet):
        page = read_sheet(data, sheet, has_list, _MOST_ROWS + 1)
    else:
        page = read_text(data, one_column=True, encoding=encoding, stop=_MOST_ROWS + 1)
    check_size(len(page.rows) - MAX_PREAMBLE_ROWS, limits.MAX_SUBWINDOWS, "devices")
    return page


def table_below(sheet: Sheet, header: Header, column: int) -> Table:
    """The rows under the header. Each device has a number in `column`."""
    body = [row for row in sheet.rows[header.end :] if not _is_comment(sheet, row, column)]
    if not body:
        raise ValueError("No device follows the header; add a row for each.")
    check_size(len(body), limits.MAX_SUBWINDOWS, "devices")
    return table_of(sheet, header.labels, body, text_of(sheet.rows[: header.end]))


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


def _name_columns(table: Table, used: Collection[int]) -> list[int]:
    """The columns that may name the devices, the likeliest first."""
    others = [column for column in range(len(table.labels)) if column not in used]
    named = [c for form in _NAMES for c in others if re.fullmatch(form, table.labels[c].name)]
    first_is_text = others[:1] == [0] and any(table.columns[0]) and not table.has_numbers(0)
    return [*named, 0] if first_is_text else named


def names_in(table: Table, used: Collection[int], guessed_encoding: bool) -> list[str] | None:
    """The devices' names, if a column beside the `used` ones has them."""
    columns = _name_columns(table, used)
    if not columns:
        return None
    cells = [str(cell) for cell in table.columns[columns[0]]]
    for row, cell in enumerate(cells if guessed_encoding else []):
        check_guess(cell, table.place(row), "save the file as UTF-8 or give encoding")
    return [_printable(unguarded(cell)) for cell in cells]


def _printable(name: str) -> str:
    """The name on one line, without codes that would steer a terminal."""
    name = re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", name)
    return unicodedata.normalize("NFC", re.sub(r"[\x00-\x1f\x7f-\xa0]+", " ", name)).strip()


def ends_in_total(table: Table, column: int, values: Floats, names: list[str] | None) -> bool:
    """Whether the last row is the others' sum. Any other summary might be a device."""
    last = len(values) - 1
    adds_up = last > 0 and math.isclose(values[-1], values[:-1].sum(), rel_tol=1e-3)
    for row in _summaries(table, column, names):
        if row == last and adds_up:
            return True
        raise ValueError(
            f"{table.place(row)} looks like a total or an average, not a device; "
            "remove or rename it."
        )
    if adds_up and last > 1 and names and all(names[:-1]) and not names[-1]:
        raise ValueError(
            f"{table.place(last)} has no name and is the total of the rows above; "
            "remove it, or name it if it is a device."
        )
    return False


def _summaries(table: Table, column: int, names: list[str] | None) -> list[int]:
    """The rows that are called Total or Average. Beside a name, that is only a remark."""
    plain = [c for c, label in enumerate(table.labels) if not _CATEGORY.search(label.name)]
    naming = [c for c in _name_columns(table, [column]) if c in plain]
    rows = []
    for row, cells in enumerate(zip(*table.columns, strict=True)):
        searched = naming if naming and names and names[row] else range(len(cells))
        if any(is_summary(cells[c], may_be_grade=c not in plain) for c in searched):
            rows.append(row)
    return rows


def is_summary(cell: object, may_be_grade: bool = False) -> bool:
    """Whether the cell is a word such as Total."""
    word = str(cell).rstrip(": ").lower()
    return bool(_SUMMARY.fullmatch(word)) and not (may_be_grade and word in ("average", "mean"))


def unread_columns(table: Table, used: Collection[int]) -> str:
    """The other columns that may matter, for a warning: "'a' is", "'a' and 'b' are", or ""."""
    unread = [
        repr(label.text)
        for column, label in enumerate(table.labels)
        if column not in used and _may_matter(label) and any(table.columns[column])
    ]
    return f"{' and '.join(unread):.200} {'is' if len(unread) == 1 else 'are'}" if unread else ""


def _may_matter(label: Label) -> bool:
    is_rate = label.unit in units.RATE_BPS or label.unit == units.EFFICIENCY
    return is_rate or any(form.search(label.name) for form in (DISTANCE, RATE, _MAY_MATTER))
