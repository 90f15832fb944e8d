"""Numbers as people write them: decimal commas, grouped thousands, Fortran's exponents."""

import contextlib
import re
import unicodedata
from collections.abc import Callable, Container, Sequence

import numpy as np

from tera_gym._arrays import Floats

REMARK = re.compile(r"#|//|%(?= ?[^\W\d])")

_EXPONENT = r"(?:[ed][+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(?:\d+(?:(\.)\d*|(,)\d+)?|(\.)\d+){_EXPONENT}", re.ASCII | re.I)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[ ,.'’])\d{3}(?:(?P=group)\d{3})*"
    r"(?:(?!(?P=group))(?P<mark>[.,])\d+)?",
    re.ASCII,
)
# 1,234 and 1.234 are each a thousand times more in one country than in another.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.I)
_UNUSUAL = re.compile(r"[^0-9.eE+-]")
_TO_PYTHON = str.maketrans(",dD", ".ee")


class StoredNumber(str):
    """A workbook's numeric cell, as Python spells it. It says nothing of how text is written."""

    __slots__ = ()

    def strip(self, chars: str | None = None) -> str:
        """It stays a stored number."""
        return self


def is_number(cell: str) -> bool:
    """Whether the cell is meant as a number, finite or not."""
    text = _bare(cell)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text) or _NOT_FINITE.fullmatch(text))


def parse_numbers(
    columns: Sequence[Sequence[str]],
    usual_mark: str,
    place: Callable[[int, int], str],
    lenient: Container[int] = (),
) -> list[Floats]:
    """The numbers in each column. In the `lenient` columns, anything else is NaN.

    A cell like 1,234 follows the decimal mark that the other cells show, or else `usual_mark`.
    `place(column, row)` names a cell in an error.
    """
    if usual_mark == "." and not any(_UNUSUAL.search("".join(cells)) for cells in columns):
        with contextlib.suppress(ValueError):  # the slow way names the cell
            return [np.array(cells, dtype=np.float64) for cells in columns]
    return _parse_each(columns, usual_mark, place, lenient)


def _parse_each(
    columns: Sequence[Sequence[str]],
    usual_mark: str,
    place: Callable[[int, int], str],
    lenient: Container[int],
) -> list[Floats]:
    values = [np.empty(len(cells)) for cells in columns]
    marks: set[str | None] = set()
    groups: set[str] = set()
    undecided = []
    for c, cells in enumerate(columns):
        for r, cell in enumerate(cells):
            text = _bare(cell)
            if isinstance(cell, StoredNumber):
                values[c][r] = float(cell)
            elif _AMBIGUOUS.fullmatch(text):
                undecided.append((c, r, text))
            elif match := _PLAIN.fullmatch(text):
                marks.add(match[1] or match[2] or match[3])
                values[c][r] = float(text.translate(_TO_PYTHON))
            elif match := _GROUPED.fullmatch(text):
                marks.add(match["mark"])
                groups.add(match["group"])
                values[c][r] = float(text.replace(match["group"], "").replace(",", "."))
            elif c in lenient:
                values[c][r] = np.nan
            else:
                found = f"{cell[:40]!r}, not a number" if cell else "empty"
                raise ValueError(
                    f"{place(c, r)} is {found}; write a plain number there or remove the row."
                )
    decimal = (marks - {None}) or {usual_mark} - groups
    for c, r, text in undecided:
        mark, whole = text[-4], text[:-4] + text[-3:]
        if decimal == {mark} and mark not in groups:
            values[c][r] = float(text.replace(",", "."))
        elif mark in groups and mark not in decimal:
            values[c][r] = float(whole)
        else:
            raise ValueError(
                f"{place(c, r)} is {text!r}, where {mark!r} may mark decimals or thousands; "
                f"write {text}0 or {whole}."
            )
    return values


def _bare(cell: str) -> str:
    """The cell in ASCII digits and signs, without a remark after it."""
    if not cell.isascii() and not any(sign in cell for sign in "⁰¹²³⁴⁵⁶⁷⁸⁹"):  # 10³ is not 103
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    remark = REMARK.search(cell)
    return cell[: remark.start()].rstrip() if remark else cell
