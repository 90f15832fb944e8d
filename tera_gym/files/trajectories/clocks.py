"""Times that are written as on a clock, with or without a date."""

import contextlib
import datetime
import re

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.files.table import Table

_HOUR_S, _DAY_S = 3600, 86400

_MOMENT = re.compile(
    r"(?P<date>.*?)[ T_,]*(?<![\d:])(?P<clock>\d{1,9}(?::\d\d?){1,2})"
    r"(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d+))? ?(?:(?P<half>[ap])\.?m\.?)?(?P<zone>(?![\d:.,]).*)",
    re.I,
)
_DATE_LABEL = re.compile(r"date|day|datum")
_DAYS = re.compile(r"(?:(\d{1,5})(?: days?)?)?")
_DATE_FORMS = [
    form.format(month=month, year=year)
    for form in ("{year} {month} %d", "%d {month} {year}", "{month} %d {year}")
    for month in ("%m", "%b", "%B")
    for year in ("%Y", "%y")
]
_FIX = "write all times alike: as numbers, like 0:01:02.5, or like 2024-05-01 12:00:02.5"


def clock_times(table: Table, column: int, in_hours: bool) -> tuple[Floats, bool]:
    """Seconds from cells like 0:01:02.5 or 2:00:02 PM, and whether their unit is certain.

    Cells with a date count from the earliest. A cell like 1:02 is minutes and seconds, unless it
    has a date, AM or PM, or is `in_hours`.
    """
    cells = [str(cell)[:100] for cell in table.columns[column]]
    with contextlib.suppress(ValueError):
        return _from_earliest(np.array([_iso_s(cell) for cell in cells])), True
    found = [_MOMENT.fullmatch(cell) for cell in cells]
    table.require(column, np.array([bool(moment) for moment in found]), _FIX)
    moments = list(filter(None, found))
    table.require(column, np.array([m["zone"] == moments[0]["zone"] for m in moments]), _FIX)
    seconds = np.array([_clock_s(moment, in_hours) for moment in moments])
    has_hours = in_hours or any(_has_hours(moment) for moment in moments)
    dates = _dates(table, column, moments)
    if any(dates):
        seconds += _DAY_S * _days(table, column, dates)
        return (_from_earliest(seconds) if moments[0]["date"] else seconds), has_hours
    periods = (_DAY_S // 2, _DAY_S) if has_hours else (_HOUR_S,)
    return _unwrapped(seconds, periods), has_hours or any(m["fraction"] for m in moments)


def _iso_s(cell: str) -> float:
    moment = datetime.datetime.fromisoformat(cell)
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()


def _from_earliest(seconds: Floats) -> Floats:
    return (seconds - seconds.min()).round(6)


def _has_hours(moment: re.Match[str]) -> bool:
    return bool(moment["clock"].count(":") == 2 or moment["date"] or moment["half"])


def _clock_s(moment: re.Match[str], in_hours: bool) -> float:
    fields = [int(field) for field in moment["clock"].split(":")]
    if len(fields) == 2:
        fields = [*fields, 0] if in_hours or _has_hours(moment) else [0, *fields]
    hours, minutes, seconds = fields
    if moment["half"]:
        hours = hours % 12 + 12 * (moment["half"].lower() == "p")
    return _HOUR_S * hours + 60 * minutes + float(f"{seconds}.{moment['fraction'] or 0}")


def _dates(table: Table, column: int, moments: list[re.Match[str]]) -> list[str]:
    """What stands before each time, or else in a column of dates."""
    dates = [moment["date"] for moment in moments]
    for other, label in enumerate(table.labels):
        if other != column and _DATE_LABEL.fullmatch(label.name) and not any(dates):
            dates = [str(cell).removesuffix(" 00:00:00") for cell in table.columns[other]]
    return dates


def _days(table: Table, column: int, dates: list[str]) -> Floats:
    """Each date's day. Where 01/05 may be May or January, the shorter recording is meant."""
    words = {date: re.sub(r"[\s,]+|(?<=\w)[./-]", " ", date).strip() for date in set(dates)}
    if len(words) == 1:
        return np.zeros(len(dates))
    readings = [{date: _day(text, form) for date, text in words.items()} for form in _DATE_FORMS]
    best = min(readings, key=_doubt)
    days = np.array([best[date] for date in dates])
    table.require(column, np.isfinite(days), "give it a date like 2024-05-01")
    return days - days.min()


def _day(text: str, form: str) -> float:
    if counted := _DAYS.fullmatch(text):
        return int(counted[1] or 0)
    try:
        return datetime.datetime.strptime(text, form).toordinal()
    except ValueError:
        return np.nan


def _doubt(reading: dict[str, float]) -> tuple[int, float]:
    """How many dates a reading misses, and how far apart it puts the others."""
    days = [day for day in reading.values() if np.isfinite(day)]
    return len(reading) - len(days), max(days, default=0) - min(days, default=0)


def _unwrapped(seconds: Floats, periods: tuple[int, ...]) -> Floats:
    """Count on past midnight or the full hour, if the file begins before it and goes on after."""
    ordered = np.unique(seconds)
    gaps, spread = np.diff(ordered, prepend=ordered[0]), np.ptp(ordered)
    begins = ordered[np.argmax(gaps)]
    for period in periods:
        if 0.9 * period < spread < period and gaps.max() > period / 2 and seconds[0] >= begins:
            return np.where(seconds < begins, seconds + period, seconds)
    return seconds
