"""Text tables, with whichever separator they use."""

import csv
import itertools
import re
from collections.abc import Iterator

from tera_gym.files.numerals import REMARK, is_number
from tera_gym.files.sheet import Row, Sheet, trimmed
from tera_gym.files.source import MAX_CELLS, MAX_ROWS, check_size, decode

COMMENT = re.compile(r"\s*(?:#+|%+|//+|!+|```)")

_DECLARED = re.compile(r'"?sep=([^"])"?[,;\s]*', re.I)
_BLANKS = re.compile(r"[ \t]+")
_QUOTED = re.compile(r'"([^"]*)"')
_BRACKETED = re.compile(r"\s*\[([-+.,;\d\seE]+)\];?\s*")
_RULE = re.compile(r"[-=_*+|,;\s]*")
_SAMPLE_LINES, _SAMPLE_WIDTH = 200, 2000


def read_text(
    data: bytes, *, one_column: bool, encoding: str | None = None, stop: int | None = None
) -> Sheet:
    """The first `stop` rows of a text file. With `one_column`, a lone 1,5 is one number."""
    text, guessed = decode(data, encoding)
    check_size(text.count("\n"), MAX_ROWS, "lines")
    check_size(max(map(text.count, ",;\t|")), MAX_CELLS, "cells")
    lines = text.split("\n")
    if "[" in text:  # a vector as MATLAB or Python prints it
        lines = [match[1] if (match := _BRACKETED.fullmatch(line)) else line for line in lines]
    if declared := _DECLARED.fullmatch(lines[0]):
        lines[0], separator = "", declared[1]
    else:
        comments = filter(COMMENT.match, lines[:_SAMPLE_LINES])  # one of them may be the header
        one_column = one_column and not any("," in line for line in comments)
        separator = _find_separator(_sample(lines), one_column)
    if separator == " " and text.count(" ") > MAX_CELLS:
        check_size(sum(1 for _ in _BLANKS.finditer(text)), MAX_CELLS, "cells")
    rows = list(itertools.islice(_rows(lines, separator), stop))
    return Sheet(rows, separator=separator, guessed_encoding=guessed)


def _sample(lines: list[str]) -> list[str]:
    """The last lines, where no title is, with nothing left in quotes that could separate."""
    content = (
        line for line in reversed(lines) if not (_RULE.fullmatch(line) or COMMENT.match(line))
    )
    sample = []
    for line in itertools.islice(content, _SAMPLE_LINES):
        if len(line) > _SAMPLE_WIDTH:
            line = line[:_SAMPLE_WIDTH].rstrip("0123456789.eEdD+-")
        sample.append(_QUOTED.sub(lambda cell: "0" if is_number(cell[1]) else "text", line).strip())
    return sample[::-1]


def _find_separator(sample: list[str], one_column: bool) -> str:
    """The separator that sets numbers apart on most lines."""
    votes = {mark: float(sum(_separates(mark, line) for line in sample)) for mark in "\t; ,|"}
    votes[","] /= 2  # beside another separator, commas are decimal
    best = max(votes, key=votes.__getitem__)
    if best == "," and one_column and _has_lone_numbers(sample):
        return "\t"
    if votes[best]:
        return best
    return next((mark for mark in "\t;," if sample and mark in sample[-1]), "\t")


def _separates(separator: str, line: str) -> bool:
    cells = _split(line, separator)
    if len(cells) < 2 or (separator == "\t" and cells[0].endswith((",", ";"))):
        return False
    numbers = (is_number(cell.strip()) for cell in cells)
    return all(numbers) if separator == " " else any(numbers)


def _has_lone_numbers(sample: list[str]) -> bool:
    first = next((i for i, line in enumerate(sample) if is_number(line)), None)
    if first is None or len(sample) == 1:
        return False
    return all(is_number(line) or "," not in line for line in sample[max(first - 1, 0) :])


def _split(line: str, separator: str) -> list[str]:
    if separator != " ":
        return line.split(separator)
    remark = REMARK.search(line)
    return _BLANKS.split(line[: remark.start() if remark else None].strip())


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if _RULE.fullmatch(line):
            continue
        sign = COMMENT.match(line)
        content = line[sign.end() :] if sign else line
        cells = _split(content, separator)
        if separator == " ":
            if not is_number(cells[0]):
                cells = [content]  # blanks also stand inside labels, so the header splits these
        elif '"' in line and not sign:
            cells = _split_quoted(number, line, (rest for _, rest in numbered), separator)
        if cells := trimmed(cells):
            yield Row(number, cells, line.strip() if sign else "")


def _split_quoted(number: int, line: str, rest: Iterator[str], separator: str) -> list[str]:
    """One record, which takes lines from `rest` while a quote is open."""
    lines = (text.rstrip(" ") + "\n" for text in itertools.chain([line], rest))
    try:
        return next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise ValueError(
            f"Line {number} opens a quote that does not close at the end of a cell; "
            "put the whole cell in quotes and double the quotes inside it."
        ) from None
