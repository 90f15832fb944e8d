"""Labelled columns, whichever format they came from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.files.header import Label, label_of
from tera_gym.files.numerals import is_number, parse_numbers
from tera_gym.files.sheet import Row, Sheet
from tera_gym.files.source import MAX_CELLS, check_size


@dataclass(frozen=True)
class Table:
    """Columns of equal length. Text becomes numbers only in the columns that are asked for."""

    labels: list[Label]
    columns: Sequence[Sequence[str]] | Floats
    place: Callable[[int], str]  # names an entry of the columns, to begin a message
    preamble: str = ""  # all the text above the numbers
    usual_mark: str = "."

    def title(self, column: int) -> str:
        """The column as a message names it."""
        text = self.labels[column].text
        return f"column {column + 1}" + (f" ({text!r})" if text else "")

    def listed(self, columns: Iterable[int]) -> str:
        """Columns to choose from, by number and label, for a message."""
        return ", ".join([f"{c + 1} {self.labels[c].text}".strip() for c in columns][:12])

    def with_rows(self, rows: Sequence[int]) -> "Table":
        """The table of only these rows, which keep their places in messages."""
        columns: list[Any] = [[cells[row] for row in rows] for cells in self.columns]
        return replace(self, columns=columns, place=lambda row: self.place(rows[row]))

    def has_numbers(self, column: int) -> bool:
        """Whether any cell of the column is a number."""
        return isinstance(self.columns, np.ndarray) or any(map(is_number, self.columns[column]))

    def numbers(self, *columns: int, lenient: int | None = None) -> list[Floats]:
        """The columns' values, which are finite in all but the `lenient` column."""
        if isinstance(self.columns, np.ndarray):
            values = [self.columns[column] for column in columns]
        else:
            values = parse_numbers(
                [self.columns[column] for column in columns],
                self.usual_mark,
                lambda c, row: f"{self.place(row)}, {self.title(columns[c])},",
                [c for c, column in enumerate(columns) if column == lenient],
            )
        for column, numbers in zip(columns, values, strict=True):
            if column != lenient:
                self.require(column, np.isfinite(numbers), "give a finite number or remove the row")
        return values

    def require(self, column: int, valid: np.ndarray, fix: str) -> None:
        """Refuse the first entry of the column that is not `valid`."""
        if not valid.all():
            raise ValueError(self.fault(column, int(np.argmin(valid)), fix))

    def fault(self, column: int, row: int, fix: str) -> str:
        """A message about one cell."""
        cell = str(self.columns[column][row])[:40]
        if not is_number(cell) or cell.lstrip("+-").isalpha():
            cell = repr(cell) if cell else "empty"
        return f"{self.place(row)}, {self.title(column)}, is {cell}; {fix}."


def padded(labels: Sequence[Label], width: int) -> list[Label]:
    """One label for each of `width` columns."""
    return [*labels, *[label_of("")] * (width - len(labels))]


def usual_mark(sheet: Sheet) -> str:
    """Semicolons separate cells where the comma is the decimal mark."""
    return "," if sheet.separator == ";" else "."


def table_of(sheet: Sheet, labels: list[Label], body: list[Row], preamble: str = "") -> Table:
    """The table with these rows. In text, a number past the last label means that cells slipped."""
    width = len(labels)
    check_size(width * len(body), MAX_CELLS, "cells")
    for row in body:
        extra = row.cells[width:]
        if sheet.separator and extra and is_number(extra[0] or extra[-1]):
            raise ValueError(
                f"{sheet.place(row.line)} has {len(row.cells)} cells where the table has {width}; "
                "label every column, and put quotes around a cell that holds the separator."
            )
        if sheet.separator == " " and 1 < len(row.cells) < width:
            raise ValueError(
                f"{sheet.place(row.line)} has {len(row.cells)} cells where the table has {width}; "
                "fill the gap or remove the row."
            )
    columns = [[row.cell(index) for row in body] for index in range(width)]
    return Table(labels, columns, lambda i: sheet.place(body[i].line), preamble, usual_mark(sheet))
