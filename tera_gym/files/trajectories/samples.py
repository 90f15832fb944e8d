"""Tables with a row for each sample: ETH and UCY, Jülich and JuPedSim, CSV and workbooks."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym.files import units
from tera_gym.files.device_lists import is_summary
from tera_gym.files.sheet import Sheet
from tera_gym.files.source import warn
from tera_gym.files.table import Table
from tera_gym.files.trajectories import scales
from tera_gym.files.trajectories.columns import Columns, find_columns
from tera_gym.files.trajectories.tables import table_in
from tera_gym.files.trajectories.walks import FARTHEST_M, LATEST_S, Trajectories

_WHOLE = re.compile(r"[+-]?\d{1,30}")
_LOST = frozenset(("", "nan", "NaN", "NAN", "NA", "#N/A"))
_KIND = re.compile(r"(?:agent |object )?(?:label|class|type|category)")
# No crowd has a median speed above the first, or no step faster than the second.
_SURELY_NOT_METRES_M_S, _SURELY_NOT_SECONDS_M_S = 20.0, 0.01
_LONGEST_DROPOUT_S, _LONGEST_DROPOUT_STEPS = 2.0, 5


class Hints(NamedTuple):
    """The arguments of `read_trajectories` that say what a header may not."""

    columns: Columns | None
    frame_rate_hz: float | None
    length_unit: str | None
    time_unit: str | None


def read_samples(sheet: Sheet, hints: Hints) -> Trajectories:
    """The walkers of a table."""
    table = table_in(sheet, hints.columns is not None)
    roles, layout = find_columns(table, hints.columns)
    table = _without_lost_rows(table, roles["x"], roles["y"])
    times, timed = _times_s(table, roles, hints)
    unit = scales.length_unit(table, roles["x"], roles["y"], hints.length_unit)
    points = _points_m(table, roles, units.DISTANCE_M[unit or "m"])
    if hints.columns is None:
        _refuse_upright_y(table, points)
    walks = _by_walker(table, roles.get("id"), times, points)
    _check_assumed_units(walks, metres=unit is None, seconds=not timed)
    _warn_of_kinds(table)
    gap = _longest_dropout_s(walks)
    notes = [
        layout,
        "" if unit else "lengths taken as metres",
        "" if timed else "times taken as seconds",
        "" if gap is None else f"walkers are absent in gaps of over {gap:g} s",
    ]
    return dataclasses.replace(walks, max_gap_s=gap, notes="; ".join(filter(None, notes)))


def _without_lost_rows(table: Table, x: int, y: int) -> Table:
    """Trackers leave x and y empty, or write NaN, while they have lost someone."""
    pairs = zip(table.columns[x], table.columns[y], strict=True)
    rows = [row for row, (a, b) in enumerate(pairs) if a not in _LOST or b not in _LOST]
    lost = len(table.columns[x]) - len(rows)
    if not lost or not rows:
        return table
    warn(f"{lost:,} of its rows have no position and are left out.")
    columns = [[cells[row] for row in rows] for cells in table.columns]
    return dataclasses.replace(table, columns=columns, place=lambda row: table.place(rows[row]))


def _times_s(table: Table, roles: dict[str, int], hints: Hints) -> tuple[Floats, bool]:
    """The times, and whether their unit is stated."""
    rate = scales.frame_rate(table, hints.frame_rate_hz)
    if "frame" in roles and (rate or "time" not in roles):
        if rate is None:
            raise ValueError(
                "It counts frames and states no frame rate; give frame_rate_hz, the frames "
                "(not the rows) in a second. For UCY's recordings that is 25."
            )
        if hints.time_unit is not None:
            raise ValueError("time_unit is for times, and it counts frames; leave it out.")
        column, seconds, stated = roles["frame"], table.numbers(roles["frame"])[0] / rate, True
    elif hints.frame_rate_hz is not None:
        raise ValueError(
            f"frame_rate_hz is for frames, and {table.title(roles['time'])} holds times; leave it "
            f"out, or give columns as 'frame={roles['time'] + 1}'."
        )
    elif ":" in str(table.columns[column := roles["time"]][0]):
        seconds, stated = scales.clock_times(table, column), True
    else:
        unit = scales.time_unit(table, column, hints.time_unit)
        seconds, stated = table.numbers(column)[0] * scales.SECONDS[unit or "s"], unit is not None
    table.require(column, np.abs(seconds) <= LATEST_S, "that is too late, so check time_unit")
    return seconds, stated


def _points_m(table: Table, roles: dict[str, int], scale: float) -> Floats:
    columns = roles["x"], roles["y"]
    values = table.numbers(*columns)
    for column, numbers in zip(columns, values, strict=True):
        table.require(column, np.abs(numbers) <= FARTHEST_M / scale, "that is too far away")
    return np.column_stack(values) * scale


def _refuse_upright_y(table: Table, points: Floats) -> None:
    """Game engines and obsmat put the floor in x and z."""
    for column, label in enumerate(table.labels):
        is_z = re.fullmatch(r"(?:pos\w* ?)?z", label.name)
        if is_z and not np.ptp(points[:, 1]) and np.ptp(table.numbers(column)[0]) > 0.5:
            raise ValueError(
                f"Its y never changes and {table.title(column)} does, so y may be the height; "
                f"give columns, such as 'y={column + 1}'."
            )


def _by_walker(table: Table, id_column: int | None, times: Floats, points: Floats) -> Trajectories:
    """Sort the rows, and drop those that repeat another."""
    ids, walkers = ([0], np.zeros(len(times), int)) if id_column is None else _ids(table, id_column)
    order = np.lexsort((times, walkers))
    walkers, times, points = walkers[order], times[order], points[order]
    repeats = (np.diff(walkers) == 0) & (np.diff(times) == 0)
    clashes = np.flatnonzero(repeats & np.diff(points, axis=0).any(axis=1))
    if len(clashes):
        first, second = (table.place(row) for row in order[clashes[0] : clashes[0] + 2])
        fix = "keep one recording in a file"
        if id_column is None:
            fix = "label the column of ids 'id', or give columns, such as 'id=1'"
        raise ValueError(
            f"{first} and {second[0].lower()}{second[1:]} put one walker in two places at one "
            f"time; {fix}."
        )
    kept = np.concatenate([[True], ~repeats])
    return Trajectories(
        ids=tuple(ids),
        sample_counts=np.bincount(walkers[kept]),
        times_s=times[kept],
        points_m=points[kept],
    )


def _ids(table: Table, column: int) -> tuple[list[int | str], Ints]:
    """The ids in order, numbers before names, and each row's index among them."""
    cells = table.columns[column]
    id_of = {cell: _id(str(cell)) for cell in set(cells)}
    for cell in id_of:
        if cell in _LOST or is_summary(cell):
            fix = "give each row a walker's id, and remove totals"
            raise ValueError(table.fault(column, list(cells).index(cell), fix))
    ids = sorted(set(id_of.values()), key=lambda name: (isinstance(name, str), name))
    index = {name: walker for walker, name in enumerate(ids)}
    return ids, np.array([index[id_of[cell]] for cell in cells])


def _id(cell: str) -> int | str:
    """7, 7.0 and 7.000e+00 are one id."""
    if _WHOLE.fullmatch(cell):
        return int(cell)
    if re.fullmatch(r"\d+[.,]\d*(?:e[+-]?\d+)?", cell, re.I):
        number = float(cell.replace(",", "."))
        return int(number) if number.is_integer() else cell
    return cell


def _check_assumed_units(walks: Trajectories, metres: bool, seconds: bool) -> None:
    """Metres and seconds go without saying only where they give a speed that people can have."""
    lengths, durations = walks.steps()
    speeds = (lengths / durations)[lengths > 0]
    if metres and len(speeds) and np.median(speeds) > _SURELY_NOT_METRES_M_S:
        raise ValueError(
            f"It states no unit of length, and in metres its walkers would move at "
            f"{np.median(speeds):.3g} m/s; give length_unit ({', '.join(units.DISTANCE_M)}), "
            "or check frame_rate_hz."
        )
    if seconds and len(speeds) and np.quantile(speeds, 0.9) < _SURELY_NOT_SECONDS_M_S:
        raise ValueError(
            f"It states no unit of time, and in seconds its walkers would move at "
            f"{np.median(speeds):.3g} m/s; give time_unit ({', '.join(scales.SECONDS)})."
        )


def _warn_of_kinds(table: Table) -> None:
    for column, label in enumerate(table.labels):
        if _KIND.fullmatch(label.name) and len(kinds := set(table.columns[column])) > 1:
            warn(
                f"All rows are read as people, though {table.title(column)} has "
                f"{', '.join(sorted(map(str, kinds))):.60}; remove the rows of anything else."
            )


def _longest_dropout_s(walks: Trajectories) -> float | None:
    """In an evenly sampled recording, a long gap is a walker that left and came back."""
    durations = walks.steps()[1]
    if not len(durations):
        return None
    usual = float(np.median(durations))
    longest = round(max(_LONGEST_DROPOUT_S, _LONGEST_DROPOUT_STEPS * usual), 6)
    is_even = np.isclose(durations, usual, rtol=0.2).mean() >= 0.75
    return longest if is_even and durations.max() > longest else None
