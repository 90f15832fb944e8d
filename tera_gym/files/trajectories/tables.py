"""Finding the table of samples in a file: below a header, below comments or below nothing."""

import dataclasses
import re
import statistics

from tera_gym.files.header import MAX_PREAMBLE_ROWS, Header, headers
from tera_gym.files.numerals import is_number
from tera_gym.files.sheet import Row, Sheet, text_of
from tera_gym.files.table import Table, padded, table_of
from tera_gym.files.trajectories.columns import named_columns

_GEOGRAPHIC = re.compile(r"lat(?:itude)?|lon(?:g|gitude)?|lng")
_SUMO = re.compile(r"(?:timestep time|vehicle x|person x)")


def first_sample(sheet: Sheet) -> int | None:
    """The index of the first row with two numbers that no header follows."""
    rows = sheet.rows[:MAX_PREAMBLE_ROWS]
    numeric = [not row.comment and sum(map(is_number, row.cells[:100])) > 1 for row in rows]
    for index in (index for index, is_numeric in enumerate(numeric) if is_numeric):
        below = [i for i in range(index + 1, min(index + 4, len(rows))) if not numeric[i]]
        is_title = not any(numeric[:index]) and _header([rows[i] for i in below], 1) is not None
        if not is_title or _header(rows[:index], len(rows[index].cells)):
            return index
    return None


def _header(above: list[Row], width: int) -> Header | None:
    """The last row that names two of the columns."""
    fitting = [header for header in headers(above, width) if len(named_columns(header.labels)) > 1]
    return max(fitting, key=lambda h: (len(named_columns(h.labels)), h.end), default=None)


def table_in(sheet: Sheet, has_columns: bool) -> Table:
    """The samples' table. `has_columns` is whether an argument says what its columns are."""
    if sheet.separator and all(len(row.cells) == 1 for row in sheet.rows if not row.comment):
        sheet = _split_at_blanks(sheet)
    first = first_sample(sheet)
    if first is None:
        raise ValueError("It has no row of numbers; give an id, a time, an x and a y in each row.")
    # The first row may have lost its position.
    widths = [len(row.cells) for row in sheet.rows[first : first + 100] if not row.comment]
    above, width = sheet.rows[:first], max(widths[0], statistics.mode(widths))
    header = _header(above, width)
    if header is None:  # labels that are not known here are still labels
        fitting = [h for h in headers(above, width) if len(h.labels) == width and not h.row.comment]
        header = fitting[-1] if fitting else None
    if header is None and not has_columns:
        _refuse_misfit_header(sheet, above, width)
    labels = header.labels if header else padded([], width)
    if header and not header.row.comment:
        first = header.end  # a faulty row below the header is not a title
    if any(_SUMO.fullmatch(label.name) for label in labels) and not has_columns:
        raise ValueError(
            "It is SUMO's output as a table; give columns, such as "
            "'time=timestep_time,id=person_id,x=person_x,y=person_y', and keep only those rows."
        )
    if any(_GEOGRAPHIC.fullmatch(label.name) for label in labels) and not (
        has_columns or "x" in named_columns(labels)
    ):
        raise ValueError("It has latitudes and longitudes; project them to x and y in metres.")
    body = [row for row in sheet.rows[first:] if not row.comment or row.is_error]
    return table_of(sheet, labels, body, text_of(above))


def _split_at_blanks(sheet: Sheet) -> Sheet:
    """Blanks pass for separators only between numbers, and here a name may stand among them."""
    rows = [
        row._replace(cells=words) if sum(map(is_number, words := row.cells[0].split())) > 2 else row
        for row in sheet.rows
    ]
    return dataclasses.replace(sheet, rows=rows, separator=" ")


def _refuse_misfit_header(sheet: Sheet, above: list[Row], width: int) -> None:
    for row in above:
        words = re.split(r"[\s,;]+", " ".join(row.cells))[:100]
        header = _header([row._replace(cells=words)], len(words))
        if header and len(named_columns(header.labels)) > 3:
            raise ValueError(
                f"{sheet.place(row.line)} names columns, but not the {width} that the rows have; "
                "label each of them, or give columns."
            )
