"""CSV that a spreadsheet opens without running any of it."""

import csv
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tera_gym.files.atomic import atomic_write

# Spreadsheets take a cell for a formula by its first sign. Apostrophes before that sign get one
# more, so that `unguarded` can undo every case.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def write_csv(path: str | os.PathLike[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write one line for each dict, under a header of all their keys, atomically.

    Numbers keep every digit. None and missing keys are empty cells. Text that a spreadsheet
    would run as a formula gets a leading apostrophe.
    """
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [[_cell(key) for key in columns]]
    lines += [[_cell(row.get(key)) for key in columns] for row in rows]
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    plain = all(cell.isascii() for line in lines for cell in line if isinstance(cell, str))
    with (
        atomic_write(path) as draft,
        draft.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file,
    ):
        csv.writer(file).writerows(lines)


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value


def unguarded(text: str) -> str:
    """The text without the apostrophe that `write_csv` put before a formula."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
