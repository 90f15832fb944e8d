"""Finding the table in a spectrum file: below a header or without one, in columns or in rows."""

import re
from collections.abc import Sequence

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.files import units
from tera_gym.files.array_files import read_arrays
from tera_gym.files.delimited import read_text
from tera_gym.files.header import MAX_PREAMBLE_ROWS, Header, Label, headers, label_of
from tera_gym.files.line_lists import refuse_catalogue
from tera_gym.files.numerals import is_number
from tera_gym.files.sheet import Row, Sheet
from tera_gym.files.source import MAX_ROWS, FilePath, as_path, check_size, read_bytes
from tera_gym.files.table import Table, padded, table_of, usual_mark
from tera_gym.files.workbook import is_workbook, read_sheet

_FREQUENCY = re.compile(
    r"(?:(?:cent\w+|carrier|data) )?(?:f|nu|ν|fr[eé][qc]\w*|wave ?numbers?|wellenzahl)"
)
_MAX_COLUMNS = 10_000


def frequency_columns(labels: Sequence[Label]) -> list[int]:
    """The columns that are frequencies by their name, and then those that are by their unit."""
    named = [c for c, label in enumerate(labels) if _FREQUENCY.fullmatch(label.name)]
    in_hertz = [
        c
        for c, label in enumerate(labels)
        if label.unit in units.HERTZ and not re.search(r"\d", label.name)
    ]
    return list(dict.fromkeys(named + in_hertz))


def read_table(path: FilePath, *, paired: bool, chosen: bool, sheet: str | None = None) -> Table:
    """The table of a spectrum file.

    Args:
        paired: Whether frequencies and absorption are in two files, so that one column is enough.
        chosen: Whether the user chose a column, and so expects more than one of absorption.
    """
    data = read_bytes(path)
    if is_workbook(data, sheet):
        page = read_sheet(data, sheet, lambda page: _first_data_row(page.rows, paired) is not None)
    elif (arrays := read_arrays(data, as_path(path).suffix)) is not None:
        return _from_arrays(arrays, chosen)
    else:
        refuse_catalogue(data)
        page = read_text(data, one_column=paired and not chosen)
    return _from_sheet(page, paired, chosen)


def _runs_along_rows(height: int, first_row: Floats, chosen: bool) -> bool:
    """Whether a table without labels has its frequencies in the first row, as MATLAB users do."""
    width = len(first_row)
    if width <= height:
        return False
    if height == 1 or width >= max(10, 3 * height):
        return True
    rising = bool((first_row[1:] > first_row[:-1]).all())
    if rising and (chosen or height > 2):
        raise ValueError(
            f"With {height} rows of {width} numbers, the frequencies may be the first row or "
            "the first column; save it as text in columns under a header."
        )
    return rising


def _entry(index: int) -> str:
    return f"Entry {index + 1}"


def _from_arrays(arrays: dict[str, Floats], chosen: bool) -> Table:
    if len(arrays) == 1:
        ((name, matrix),) = arrays.items()
        columns = matrix if _runs_along_rows(len(matrix), matrix[0], chosen) else matrix.T
        labels = [label_of(name)] if len(columns) == 1 else []
    else:
        labels, columns = _side_by_side(arrays)
    check_size(columns.shape[1], MAX_ROWS, "rows")
    check_size(len(columns), _MAX_COLUMNS, "columns")
    return Table(padded(labels, len(columns)), columns, _entry, " ".join(arrays))


def _side_by_side(arrays: dict[str, Floats]) -> tuple[list[Label], Floats]:
    """The variables that are as long as the frequencies. Their order in a file means nothing."""
    names = list(arrays)
    found = frequency_columns([label_of(name) for name in names])
    if not found or len(arrays[names[found[0]]]) != 1:
        raise ValueError(
            f"None of its variables ({', '.join(names):.100}) is named as a vector of "
            "frequencies; call that one f, frequency or f_ghz."
        )
    length = arrays[names.pop(found[0])].size
    labels, columns = [], []
    for name in [list(arrays)[found[0]], *names]:
        matrix = arrays[name]
        if matrix.shape == (length, length):
            raise ValueError(
                f"{name!r} is square, so it may run either way; save one vector of it."
            )
        if length in matrix.shape:
            columns.append(matrix if matrix.shape[1] == length else matrix.T)
            labels += [label_of(name)] * len(columns[-1])
    return labels, np.vstack(columns)


def _first_data_row(rows: list[Row], paired: bool) -> int | None:
    """The first row that begins with a number, or that has one under a frequency's label."""
    labelled: list[int] = []
    doubtful = None  # "296 K, dry air" is a title if a header follows it
    for index, row in enumerate(rows):
        numbers = [] if row.comment else [is_number(c) for c in row.cells[:_MAX_COLUMNS] if c]
        begins = any(numbers[:1]) and (paired or len(row.cells) > 1)
        if begins or (any(numbers) and any(is_number(row.cell(c)) for c in labelled)):
            if doubtful is not None:
                return doubtful
            if labelled or all(numbers[:2]):
                return index
            doubtful = index
        elif index < MAX_PREAMBLE_ROWS:
            words = row.cells if len(row.cells) > 1 else row.cells[0].split()
            if found := frequency_columns([label_of(word) for word in words[:50]]):
                doubtful = None
                labelled = found if len(row.cells) > 1 and not row.comment else labelled
    return doubtful


def _from_sheet(sheet: Sheet, paired: bool, chosen: bool) -> Table:
    first = _first_data_row(sheet.rows, paired)
    if first is None:
        return _from_labelled_rows(sheet, paired)
    above = sheet.rows[max(first - MAX_PREAMBLE_ROWS, 0) : first]
    preamble = "\n".join(" ".join(row.cells) for row in sheet.rows[:first])
    width = len(sheet.rows[first].cells)
    header = _best_header(above, width) if width <= _MAX_COLUMNS else None
    if header and _is_sure(header):
        first -= len(above) - header.end  # a faulty row below the header is not a title
    body = [row for row in sheet.rows[first:] if not row.comment or row.is_error]
    if (header is None or (paired and len(body) == 1)) and _in_rows(sheet, body, chosen):
        title = _best_header(above, 1) if len(body) == 1 else None
        return _transposed(sheet, body, title.labels[:1] if title else [], preamble)
    check_size(width, _MAX_COLUMNS, "columns")
    labels = header.labels if header else padded([], width)
    return table_of(sheet, labels, body, preamble)


def _best_header(above: list[Row], width: int) -> Header | None:
    """The last row that labels frequencies, or else the likeliest that is as wide as the data."""

    def is_sure(header: Header) -> bool:
        return _is_sure(header) and len(header.labels) >= min(width, 2)

    def rank(header: Header) -> tuple[bool, bool, bool, int]:
        has_unit = any(label.unit for label in header.labels)
        return bool(frequency_columns(header.labels)), has_unit, not header.row.comment, header.end

    candidates = list(headers(above, width))
    if sure := list(filter(is_sure, candidates)):
        return sure[-1]
    fitting = [
        header
        for header in candidates
        if len(header.labels) == width and not any(is_number(label.text) for label in header.labels)
    ]
    return max(fitting, key=rank, default=None)


def _is_sure(header: Header) -> bool:
    return not header.row.comment and bool(frequency_columns(header.labels))


def _in_rows(sheet: Sheet, body: list[Row], chosen: bool) -> bool:
    cells = body[0].cells
    if len(cells) <= len(body) or not all(map(is_number, cells)):
        return False
    return _runs_along_rows(len(body), _transposed(sheet, body, [], "").numbers(0)[0], chosen)


def _from_labelled_rows(sheet: Sheet, paired: bool) -> Table:
    """A table whose rows each begin with their label."""
    rows = [row for row in sheet.rows if not row.comment]
    body = [row for row in rows if len(row.cells) > 2 and is_number(row.cells[1])]
    labels = [label_of(row.cells[0]) for row in body[:_MAX_COLUMNS]]
    if frequency_columns(labels) or (paired and len(body) == 1):
        body = [row._replace(cells=row.cells[1:]) for row in body]
        preamble = "\n".join(row.cells[0] for row in sheet.rows)
        return _transposed(sheet, body, labels, preamble)
    if any(is_number(row.cells[0]) for row in rows):
        raise ValueError("It has one column of numbers; give the frequencies as frequency_path.")
    last = f" ({sheet.place(rows[-1].line)}: {' '.join(rows[-1].cells)[:40]!r})" if rows else ""
    raise ValueError(
        f"It has no row of plain numbers{last}; give a frequency and an absorption in each row."
    )


def _transposed(sheet: Sheet, body: list[Row], labels: list[Label], preamble: str) -> Table:
    length = len(body[0].cells)
    check_size(length, MAX_ROWS, "frequencies")
    for row in body:
        if len(row.cells) != length:
            raise ValueError(
                f"{sheet.place(row.line)} has {len(row.cells)} numbers and the first row has "
                f"{length}; give as many in each."
            )
    columns = [row.cells for row in body]
    return Table(padded(labels, len(body)), columns, _entry, preamble, usual_mark(sheet))
