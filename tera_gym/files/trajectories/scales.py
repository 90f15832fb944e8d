"""The times of a table of samples, from frames and a frame rate or from a column of times."""

import math
import re

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym.files import units
from tera_gym.files.numerals import is_number
from tera_gym.files.source import warn
from tera_gym.files.table import Table
from tera_gym.files.trajectories.clocks import clock_times
from tera_gym.files.trajectories.walks import LATEST_S

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}

_TIME_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis(?:econds?)?",
    "us": "[uµμ]s|microseconds?",
    "ns": "ns|nanoseconds?",
    "min": "mins?|minutes?",
    "h": "hh?|hours?",
    "d": "d|days",
}
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?(?:/\d+)?)"
_PER_SECOND = r"(?:fps|frames?(?:[ _]per[ _]| ?/ ?)s(?:ec(?:ond)?)?)"
_RATE_LABEL = rf"(?:frame[ _-]?rate|\b{_PER_SECOND})"
_FRAME_RATE = re.compile(
    rf"{_RATE_LABEL}(?: ?[(\[][\w/]+[)\]]|_hz| in \w+| of| is)?[\s:=,;\"]*{_NUMBER}"
    rf"|(?<![\w.,]){_NUMBER} ?{_PER_SECOND}\b",
    re.I,
)
# These may count rows, not frames.
_OTHER_RATE = re.compile(
    rf"(?:rate|frequency)(?:\W+hz)?[\s:=,;\")\]]*{_NUMBER}|(?<![\w.,]){_NUMBER} ?hz\b", re.I
)


def times_s(
    table: Table, roles: dict[str, int], walkers: Ints, rate_hz: float | None, unit: str | None
) -> tuple[Floats, bool]:
    """The rows' times, and whether their unit is stated. `rate_hz` and `unit` are the user's."""
    rate = _frame_rate(table, rate_hz)
    if "frame" in roles and (rate or "time" not in roles):
        if rate is None:
            raise ValueError(
                "It counts frames and states no frame rate; give frame_rate_hz, the frames "
                "(not the rows) in a second. For UCY's recordings that is 25."
            )
        if unit is not None:
            raise ValueError("time_unit is for times, and it counts frames; leave it out.")
        column, seconds, stated = roles["frame"], table.numbers(roles["frame"])[0] / rate, True
        if "time" in roles:
            _check_against_times(table, roles, walkers, seconds, rate)
    elif rate_hz is not None:
        raise ValueError(
            f"frame_rate_hz is for frames, and {table.title(roles['time'])} holds times; leave it "
            f"out, or give columns as 'frame={roles['time'] + 1}'."
        )
    else:
        column = roles["time"]
        seconds, stated = _written_times(table, column, unit)
    table.require(column, np.abs(seconds) <= LATEST_S, "that is too late, so check time_unit")
    return seconds, stated


def _frame_rate(table: Table, given: float | None) -> float | None:
    """The frames per second, if the header, a column of its own or the argument states them."""
    lines = [table.preamble]
    for label, cells in zip(table.labels, table.columns, strict=True):
        if re.fullmatch(_RATE_LABEL, label.name) and len(set(cells)) == 1:
            lines.append(f"fps {cells[0]}")
    written = _rates(_FRAME_RATE, "\n".join(lines))
    others = [] if written else _rates(_OTHER_RATE, table.preamble)
    if given and others and not np.isclose(others, given, rtol=0.01).any():
        warn(
            f"frame_rate_hz is {given:g}, though its header speaks of a rate of {others[0]:g}; "
            "give that instead if it counts frames, not rows."
        )
    return units.agreed("frame_rate_hz", given, written)


def _rates(form: re.Pattern[str], text: str) -> list[float]:
    rates = []
    for before, after in form.findall(text):
        top, _, bottom = (before or after).replace(",", ".").partition("/")
        rates.append(float(top) / (float(bottom or 1) or math.inf))
    return [rate for rate in rates if 0 < rate < math.inf]


def _check_against_times(
    table: Table, roles: dict[str, int], walkers: Ints, seconds: Floats, rate: float
) -> None:
    """Refuse a frame rate at which the best-sampled walker takes another time than is written."""
    try:
        written, stated = _written_times(table, roles["time"], None)
    except ValueError:
        return  # the frames do not need these times
    rows = walkers == np.bincount(walkers).argmax()
    by_frames, by_times = np.ptp(seconds[rows]), np.ptp(written[rows])
    if not by_frames or not by_times:
        return
    rounding = min(np.diff(np.unique(written)).min(), 1.0)
    scales = np.array([1.0] if stated else list(SECONDS.values()))
    slack = 0.02 * by_frames + np.minimum(rounding * scales, 1.0)
    if (np.abs(by_times * scales - by_frames) > slack).all():
        by_times *= min(scales, key=lambda scale: abs(math.log(by_times * scale / by_frames)))
        raise ValueError(
            f"The frame rate is {rate:g}, but {table.title(roles['time'])} gives "
            f"{rate * by_frames / by_times:.4g} frames a second; to go by the times, leave out "
            f"frame_rate_hz and give columns as 'time={roles['time'] + 1}', or else as "
            f"'frame={roles['frame'] + 1}'."
        )


def _written_times(table: Table, column: int, given: str | None) -> tuple[Floats, bool]:
    label, first = table.labels[column], str(table.columns[column][0])
    words = re.findall(r"[^\W_]+", label.text.lower())
    written = [u for u, form in _TIME_UNITS.items() if any(re.fullmatch(form, w) for w in words)]
    if not is_number(first) and re.search(r"\d[:T]\d|\d-\d\d-\d", first):
        return clock_times(table, column, in_hours="h" in (given, *written))
    if label.unclear and not (written or given):
        raise ValueError(
            f"No known unit is stated for {table.title(column)}; give time_unit "
            f"({', '.join(SECONDS)}), or columns as 'frame={column + 1}' if it counts frames."
        )
    unit = units.agreed("time_unit", given, written)
    return table.numbers(column)[0] * SECONDS[unit or "s"], unit is not None
