"""Column labels: their names and their units, on one row or two."""

import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from tera_gym.files.numerals import is_number
from tera_gym.files.sheet import Row
from tera_gym.files.units import plain, unit_named

MAX_PREAMBLE_ROWS = 1000

_LONGEST_LABEL = 200
_BRACKETS = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]")
_GAPS = (r"\t+", r"\s\s+", r"[,;|]", r"(?<=[)\]])\s+", r'(?<=")\s+(?=")')
_WORD_START = re.compile(r"^|(?<=[\s_/,:.-])|(?<=[a-z])(?=[A-Z])")
# Beside one of these, the numbers are not simply in the unit that is named.
_RESCALED = re.compile(
    r"(?<![a-z])(?:[x×*] ?10|log(?:10)?(?![a-z])|ln(?![a-z])|thousands?|millions?)"
    r"|(?<![\d.])(?:10 ?(?:\^|\*\*|-\d(?!\d))|1e[+-]?\d)|/ ?10+(?![\d.])",
    re.I,
)
_OTHER_UNIT = re.compile(r"\b(?:db\w?|np|nepers?)$|\bper$")


class Label(NamedTuple):
    """What a header says about one column."""

    text: str
    name: str  # in lower-case words, without the unit
    unit: str | None  # one of those in `units`
    unclear: bool  # it may have a unit, but not one that is known


class Header(NamedTuple):
    """A row that may be the header, with the row of units below it if there is one."""

    labels: list[Label]
    row: Row
    end: int  # the index of the row after it


@functools.lru_cache(maxsize=1024)
def label_of(text: str) -> Label:
    """Read a label such as "Frequency (GHz)", "f_ghz", "f / GHz" or "distance in m"."""
    text = " ".join(text[:_LONGEST_LABEL].split()).strip("\"'")
    spelled = plain(text)
    notes = [a or b for a, b in _BRACKETS.findall(spelled)]
    name, unit = _split_suffix(_BRACKETS.sub(" ", spelled).strip())
    noted = {unit_named(part) for note in notes for part in re.split(r"[,;]|^in ", note)} - {None}
    # "k at 300 GHz (1/m)" has one unit, but "f_ghz (THz)" has two.
    units = noted if noted and re.search(r"\d$", name) else (noted | {unit}) - {None}
    if len(units) > 1 or _RESCALED.search(spelled):
        return Label(text, name, None, unclear=True)
    return Label(text, name, min(units, key=str, default=None), unclear=bool(notes) and not units)


def _split_suffix(text: str) -> tuple[str, str | None]:
    for start in _WORD_START.finditer(text):
        if unit := unit_named(text[start.start() :]):
            name = _words(text[: start.start()]).removesuffix(" in")
            if unit == "transmittance" or _OTHER_UNIT.search(name):
                break
            return name, unit
    return _words(text), None


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def headers(rows: list[Row], width: int = 1) -> Iterator[Header]:
    """Each of the rows as a header. A row of one cell is first split to fit `width`."""
    cells = [_fitted(row.cells[0], width) if len(row.cells) == 1 else row.cells for row in rows]
    index = 0
    while index < len(rows):
        row, texts = rows[index], cells[index]
        index += 1
        if index < len(rows) and _are_units(cells[index], texts):
            below = cells[index] + [""] * (len(texts) - len(cells[index]))
            texts = [_joined(*pair) for pair in zip(texts, below, strict=True)]
            index += 1
        yield Header([label_of(text) for text in texts], row, index)


def _are_units(cells: list[str], above: list[str]) -> bool:
    if len(cells) > len(above) or any(map(is_number, cells)):
        return False
    return any(unit_named(cell) not in (None, "transmittance") for cell in cells) or all(
        _BRACKETS.fullmatch(cell) for cell in cells if cell
    )


def _joined(name: str, unit: str) -> str:
    if not unit.strip("-()[]"):
        return name
    return f"{name} {unit}" if _BRACKETS.search(unit) else f"{name} ({unit})"


def _fitted(line: str, width: int) -> list[str]:
    """The line as `width` labels, if it can be. Blanks stand both between and inside them."""
    start = line[: _LONGEST_LABEL * width]
    for labels in *(re.split(gap, start) for gap in _GAPS), _words_with_units(start):
        if len(labels) == width > 1:
            return [label.strip() for label in labels]
    return [line]


def _words_with_units(line: str) -> list[str]:
    words = re.split(r"\s+(?![\s(\[])", line)
    if all(map(unit_named, words)):
        return words
    labels = words[:1]
    for word in words[1:]:
        if word.lower() in ("in", "/") or unit_named(word) not in (None, "transmittance"):
            labels[-1] += f" {word}"
        else:
            labels.append(word)
    return labels
