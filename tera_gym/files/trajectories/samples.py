"""Tables with a row for each sample: ETH and UCY, Jülich and JuPedSim, CSV and workbooks."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym.files import coordinates
from tera_gym.files.device_lists import is_summary
from tera_gym.files.sheet import Sheet
from tera_gym.files.source import warn
from tera_gym.files.table import Table
from tera_gym.files.trajectories.columns import (
    Columns,
    chosen_roles,
    find_columns,
    is_lost,
    placed_rows,
)
from tera_gym.files.trajectories.scales import times_s
from tera_gym.files.trajectories.sense import check_assumed_units
from tera_gym.files.trajectories.tables import table_in
from tera_gym.files.trajectories.walks import Trajectories, ending_at

_WHOLE = re.compile(r"[+-]?\d{1,30}")
_KIND = re.compile(r"(?:agent |object )?(?:label|class|type|category)")
_SHALLOWEST_M = 1.0
_LONGEST_DROPOUT_S, _LONGEST_DROPOUT_STEPS = 2.0, 5


class Hints(NamedTuple):
    """The arguments of `read_trajectories` that say what a header may not."""

    columns: Columns | None
    frame_rate_hz: float | None
    length_unit: str | None
    time_unit: str | None


def read_samples(sheet: Sheet, hints: Hints, duration_s: float | None) -> Trajectories:
    """The walkers of a table."""
    table = table_in(sheet, hints.columns is not None)
    roles, layout = find_columns(table, hints.columns)
    axes = roles["x"], roles["y"]
    table = _without_lost_rows(table, *axes)
    ids, walkers = _ids(table, roles.get("id"))
    times, timed = times_s(table, roles, walkers, hints.frame_rate_hz, hints.time_unit)
    unit = coordinates.length_unit(table, axes, hints.length_unit)
    points = coordinates.points_m(table, axes, unit)
    if "y" not in chosen_roles(table, hints.columns):
        _check_upright(table, roles["y"], points[:, 1], unit)
    walks = _by_walker(table, roles, ids, walkers, times, points)
    gap = _longest_dropout_s(walks)
    notes = [
        layout,
        "" if unit else "lengths taken as metres",
        "" if timed else "times taken as seconds",
        "" if gap is None else f"walkers are absent in gaps of over {gap:g} s",
    ]
    walks = dataclasses.replace(walks, max_gap_s=gap, notes="; ".join(filter(None, notes)))
    check_assumed_units(walks, metres=unit is None, seconds=not timed)
    _warn_of_kinds(table)
    return walks if duration_s is None else ending_at(walks, walks.span_s[0] + duration_s)


def _without_lost_rows(table: Table, x: int, y: int) -> Table:
    rows = placed_rows(table, x, y)
    lost = len(table.columns[x]) - len(rows)
    if not lost or not rows:
        return table
    warn(f"{lost:,} of its rows have no position and are left out.")
    return table.with_rows(rows)


def _check_upright(table: Table, y: int, y_m: Floats, unit: str | None) -> None:
    """Stairs may be higher than they are wide, but a y like people's heights is no floor."""
    if wider := coordinates.wider_than_y(table, y_m, unit):
        z, doubt = wider
        fix = f"give columns as 'y={z + 1}' for a floor of x and z, or 'y={y + 1}' for x and y"
        if np.ptp(y_m) < _SHALLOWEST_M:
            raise ValueError(f"{doubt}; {fix}.")
        warn(f"{doubt}; {fix}, as it is read.")


def _by_walker(
    table: Table,
    roles: dict[str, int],
    ids: list[int | str],
    walkers: Ints,
    times: Floats,
    points: Floats,
) -> Trajectories:
    """Sort the rows, and drop those that repeat another."""
    order = np.lexsort((times, walkers))
    walkers, times, points = walkers[order], times[order], points[order]
    repeats = (np.diff(walkers) == 0) & (np.diff(times) == 0)
    clashes = np.flatnonzero(repeats & np.diff(points, axis=0).any(axis=1))
    if len(clashes):
        first, second = (table.place(row) for row in order[clashes[0] : clashes[0] + 2])
        fix = "keep one recording in a file, with times fine enough to tell its samples apart"
        if roles.keys() >= {"frame", "time"}:
            fix += ", or go by its frames with frame_rate_hz"
        if "id" not in roles:
            fix = "label the column of ids 'id', or give columns, such as 'id=1'"
            if others := table.listed(sorted(set(range(len(table.labels))) - {*roles.values()})):
                fix += f", with one of these: {others}"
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


def _ids(table: Table, column: int | None) -> tuple[list[int | str], Ints]:
    """The ids in order, numbers before names, and each row's index among them."""
    if column is None:
        return [0], np.zeros(len(table.columns[0]), np.int64)
    cells = table.columns[column]
    id_of = {cell: _id(str(cell)) for cell in set(cells)}
    for cell in id_of:
        if is_lost(cell) or is_summary(cell):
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
