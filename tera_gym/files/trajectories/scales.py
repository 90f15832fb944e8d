"""The frame rate and the units of a table of samples: from its header, else from an argument."""

import datetime
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.files import units
from tera_gym.files.table import Table

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}

_TIME_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis(?:econds?)?",
    "us": "[uµμ]s|microseconds?",
    "ns": "ns|nanoseconds?",
    "min": "mins?|minutes?",
    "h": "h|hours?",
}
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?(?:/\d+)?)"
_FRAME_RATE = re.compile(
    rf"(?:frame[ _]?rate|\bfps|frames per second)(?: ?[(\[]\w+[)\]]|_hz)?[\s:=,;\"]*{_NUMBER}"
    rf"|(?<![\w.,]){_NUMBER} ?(?:fps|frames per second)\b",
    re.I,
)
_LENGTH_UNIT = re.compile(
    r"\b(?:x, ?y|coordinates?|positions?|units?)\b.{0,40}?(?:\bin\b|[:=(\[,;])\s*"
    r"([cmk]?m|ft|feet|px|pixels?|(?:centi|milli)?met(?:er|re)s?)\b(?! ?/)",
    re.I,
)
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")


def _agreed(name: str, given: Any, written: Iterable[Any]) -> Any:
    """The one value that the header and the argument state, or None."""
    stated = sorted(set(written) - {None})
    if len(stated) > 1:
        raise ValueError(f"Its header gives {name} as {stated[0]} and as {stated[1]}; keep one.")
    if not stated or given is None:
        return stated[0] if stated else given
    rounded = isinstance(given, float) and math.isclose(given, stated[0], rel_tol=1e-4)
    if given != stated[0] and not rounded:
        raise ValueError(
            f"{name} is {given!r}, but the header says {stated[0]!r}; "
            "leave the argument out or correct the header."
        )
    return stated[0]


def frame_rate(table: Table, given: float | None) -> float | None:
    """The frames per second, if they are stated."""
    written = []
    for before, after in _FRAME_RATE.findall(table.preamble):
        top, _, bottom = (before or after).replace(",", ".").partition("/")
        written.append(float(top) / (float(bottom or 1) or math.inf))
    return _agreed("frame_rate_hz", given, [rate for rate in written if 0 < rate < math.inf])


def length_unit(table: Table, x: int, y: int, given: str | None) -> str | None:
    """The unit of x and y, if it is stated."""
    written = [units.unit_named(text) or text for text in _LENGTH_UNIT.findall(table.preamble)]
    for label in table.labels[x], table.labels[y]:
        if label.unit or (label.unclear and given is None):
            written.append(label.unit or label.text)
    for unit in written:
        if unit not in units.DISTANCE_M:
            raise ValueError(
                f"Its header has {unit!r}, which is not a known unit of length; convert the "
                f"positions, or give length_unit ({', '.join(units.DISTANCE_M)})."
            )
    return _agreed("length_unit", given, written)


def time_unit(table: Table, column: int, given: str | None) -> str | None:
    """The unit of a column of times, if it is stated."""
    label = table.labels[column]
    words = re.findall(r"[^\W_]+", label.text.lower())
    written = [u for u, form in _TIME_UNITS.items() if any(re.fullmatch(form, w) for w in words)]
    if label.unclear and not (written or given):
        raise ValueError(
            f"No known unit is stated for {table.title(column)}; give time_unit "
            f"({', '.join(SECONDS)}), or columns as 'frame={column + 1}' if it counts frames."
        )
    return _agreed("time_unit", given, written)


def clock_times(table: Table, column: int) -> Floats:
    """Seconds from cells like 0:01:02.5, or since the earliest of cells like 2024-05-01 12:00."""
    cells = [str(cell) for cell in table.columns[column]]
    parse = _clock_s if _CLOCK.fullmatch(cells[0]) else _date_s
    seconds = np.array([parse(cell) for cell in cells])
    fix = "write all times as numbers, or like 0:01:02.5, or like 2024-05-01 12:00:02.5"
    table.require(column, np.isfinite(seconds), fix)
    return seconds if parse is _clock_s else (seconds - seconds.min()).round(6)


def _clock_s(cell: str) -> float:
    if not (match := _CLOCK.fullmatch(cell)):
        return math.nan
    return 3600 * float(match[1] or 0) + 60 * float(match[2]) + float(match[3].replace(",", "."))


def _date_s(cell: str) -> float:
    try:
        moment = datetime.datetime.fromisoformat(cell)
    except ValueError:
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
