"""Excel workbooks."""

import io
import itertools
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from tera_gym import _checks
from tera_gym.files.delimited import COMMENT
from tera_gym.files.numerals import StoredNumber, is_number
from tera_gym.files.sheet import Row, Sheet, trimmed
from tera_gym.files.source import MAX_BYTES, MAX_CELLS, MAX_ROWS, check_size, parsing

_KIND = "an .xlsx workbook"
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes, sheet: str | None) -> bool:
    """Whether the file is a workbook, as it must be if a `sheet` is asked for."""
    if data.startswith(_OLD_OFFICE):
        raise ValueError("It is an .xls or a protected workbook; save it as plain .xlsx or CSV.")
    if sheet is not None and not data.startswith(_ZIP):
        raise ValueError(f"sheet is {sheet!r}, but this is not a workbook; leave it out.")
    return data.startswith(_ZIP)


def read_sheet(
    data: bytes, name: str | None, has_table: Callable[[Sheet], bool], stop: int | None = None
) -> Sheet:
    """The first `stop` rows of the named sheet, or of the one visible sheet with a table."""
    with parsing(_KIND), zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_size(unpacked, MAX_BYTES, "bytes when unpacked")
    pages = {page.title: page for page in _open(data, data_only=False).worksheets}
    if name is not None:
        return _sheet(data, pages[_checks.choice("sheet", name, pages)], stop)
    sheets = [_sheet(data, page, stop) for page in pages.values() if page.sheet_state == "visible"]
    tables = [sheet for sheet in sheets if has_table(sheet)]
    if len(tables) > 1:
        names = ", ".join(repr(sheet.name) for sheet in tables)
        raise ValueError(f"The sheets {names} each hold a table; keep only one, or give sheet.")
    return tables[0] if tables else max(sheets, key=lambda s: len(s.rows), default=Sheet([]))


def _open(data: bytes, data_only: bool) -> Any:
    import openpyxl

    with parsing(_KIND):
        return openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False
        )


def _sheet(data: bytes, page: Any, stop: int | None) -> Sheet:
    grid = dict(itertools.islice(_filled_rows(page), stop))
    if any(cell.startswith("=") for cells in grid.values() for cell in cells):
        _fill_in_results(grid, _open(data, data_only=True)[page.title])
    rows = [_row(line, trimmed(cells)) for line, cells in grid.items() if any(cells)]
    return Sheet(rows, page.title)


def _filled_rows(page: Any) -> Iterator[tuple[int, list[str]]]:
    count = 0
    for line, row in enumerate(_stored_rows(page, values_only=True), 1):
        count += len(row)
        check_size(line, MAX_ROWS, "rows")
        check_size(count, MAX_CELLS, "cells")
        if cells := trimmed([_text(value) for value in row]):
            yield line, cells


def _fill_in_results(grid: dict[int, list[str]], results: Any) -> None:
    """Replace each formula by its stored result. One that was never computed stays as text."""
    for line, row in enumerate(_stored_rows(results, max_row=max(grid)), 1):
        for column, cell in enumerate(row[: len(grid.get(line, ()))]):
            if cell.value is not None or cell.data_type == "str":  # "str": an empty text
                grid[line][column] = _text(cell.value).strip()


def _stored_rows(page: Any, **options: Any) -> Iterator[tuple[Any, ...]]:
    page.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    with parsing(_KIND):
        yield from page.iter_rows(**options)


def _text(value: Any) -> str:
    if value is None:
        return ""
    if hasattr(value, "ref"):  # an array formula
        return getattr(value, "text", None) or "="
    return StoredNumber(value) if type(value) in (int, float) else str(value)


def _row(line: int, cells: list[str]) -> Row:
    sign = COMMENT.match(cells[0])
    if sign and not any(map(is_number, cells)):
        return Row(line, [cells[0][sign.end() :].strip(), *cells[1:]], cells[0])
    return Row(line, cells)
