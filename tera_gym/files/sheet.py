"""Rows of cells, before any of them is taken for a header or a number."""

import re
from dataclasses import dataclass
from typing import NamedTuple


class Row(NamedTuple):
    """A row that is not blank. Its cells are trimmed, and the last one is not empty."""

    line: int
    cells: list[str]
    comment: str = ""  # the whole line, if it is a comment; its cells are then without the sign

    def cell(self, index: int) -> str:
        """The cell, which is empty past the row's end."""
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def is_error(self) -> bool:
        """Whether it begins with a spreadsheet's error, such as #N/A, that looks like a comment."""
        return bool(re.match(r"#(?:N/A|[A-Z/0]+[!?])", self.comment))


@dataclass(frozen=True)
class Sheet:
    """A text file, or one sheet of a workbook."""

    rows: list[Row]
    name: str | None = None  # in a workbook
    separator: str | None = None  # in a text file; " " is any run of blanks
    guessed_encoding: bool = False

    def place(self, line: int) -> str:
        """A line as the user's editor numbers it, to begin a message."""
        return f"Line {line}" if self.name is None else f"Row {line} of sheet {self.name!r}"


def text_of(rows: list[Row]) -> str:
    """The rows as lines, in which to look for what a title or a comment states."""
    return "\n".join((row.comment or " ".join(row.cells))[:500] for row in rows)


def trimmed(cells: list[str]) -> list[str]:
    """The cells without blanks around them, and without the empty ones at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
