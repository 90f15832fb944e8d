"""The output of mobility generators: ns-2 movement files and BonnMotion's own format.

Both are in metres and seconds by definition, and in both a node never leaves: after its last
waypoint it stands still until the run ends. Neither states when that is.
"""

import dataclasses
import itertools
import math
import re
from collections import defaultdict

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.files.coordinates import FARTHEST_M
from tera_gym.files.numerals import parse_numbers
from tera_gym.files.sheet import Row, Sheet
from tera_gym.files.source import MAX_CELLS, MAX_ROWS, check_size, warn
from tera_gym.files.trajectories.walks import LATEST_S, Trajectories, ending_at, from_paths

NS2_SIGN = re.compile(r"\$node_?\(\d+\)\s+set", re.I)

_NS2_COMMAND = re.compile(
    r'(?:\$ns_?\s+at\s+(?P<time>\S+)\s+["{]\s*)?\\?\$node_?\((?P<node>\d{1,18})\)\s+'
    r'(?:set\s+(?P<axis>[xyz])_|setdest)\s(?P<numbers>[^"}#;]*)["}]?\s*(?:[;#].*)?',
    re.I,
)
_NS2_NO_MOVEMENT = re.compile(r"#|$|.*\$?god_")
_SETDEST_HEADER = re.compile(r"# nodes: \d+, (?:pause|speed type):", re.I)
_AT_ONCE_S = 0.01
_WIDEST_TABLE = 30  # no table of samples has more columns, and few walkers have fewer numbers

Waypoint = tuple[float, float, float]  # t, x, y
Order = tuple[float, str, list[float]]  # the time, the axis that is set or "" for setdest, numbers


def read_ns2(text: str, duration_s: float | None) -> Trajectories:
    """Play the commands."""
    check_size(text.count("\n"), MAX_ROWS, "lines")
    starts: dict[int, dict[str, float]] = defaultdict(dict)
    orders: dict[int, list[Order]] = defaultdict(list)
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not _NS2_NO_MOVEMENT.match(line):
            node, time, axis, values = _ns2_command(number, line)
            if time is None and axis:
                starts[node][axis] = values[0]
            else:
                orders[node].append((time or 0.0, axis, values))
    nodes = sorted(starts.keys() | orders.keys())
    if not nodes:
        raise ValueError("All its commands are comments; give a file that places a node.")
    paths = [_ns2_path(node, starts[node], orders[node]) for node in nodes]
    walks = from_paths(nodes, [np.array(path) for path in paths])
    if duration_s is not None:
        return ending_at(walks, duration_s, waiting=True)
    last_arrival = walks.span_s[1]
    commands = [np.sort([order[0] for order in orders[node]]) for node in nodes]
    by_setdest = bool(_SETDEST_HEADER.search(text))
    end = _ns2_end(paths, commands, by_setdest)
    if end > last_arrival - _AT_ONCE_S:
        return ending_at(walks, last_arrival, waiting=True)
    notes = f"cut at {end:.6g} s, as its commands end; the last arrival is at {last_arrival:.6g} s"
    if not by_setdest:
        warn(f"It looks like setdest's output, so it is {notes}. Give duration_s to choose.")
    return ending_at(dataclasses.replace(walks, notes=notes), end, waiting=True)


def _ns2_end(paths: list[list[Waypoint]], commands: list[Floats], by_setdest: bool) -> float:
    """When the run ends, from each node's path and the times of its commands.

    BonnMotion cuts the last legs off at the end of the run, which is then the last arrival. ns-2's
    setdest leaves them whole, however slow. But it answers every arrival during the run with a
    command, so its run is over before the first arrival that gets none.
    """
    commanded = [(path, times) for path, times in zip(paths, commands, strict=True) if len(times)]
    last_command = max((times[-1] for _, times in commanded), default=0.0)
    answered = [
        np.searchsorted(times, end + _AT_ONCE_S) > np.searchsorted(times, end - _AT_ONCE_S)
        for path, times in commanded
        for start, (end, *place) in itertools.pairwise(path)
        if end <= last_command + _AT_ONCE_S and start[0] < end and list(start[1:]) != place
    ]
    if commanded and (by_setdest or (answered and all(answered))):
        return max(last_command, min(path[-1][0] for path, _ in commanded))
    return max(path[-1][0] for path in paths)


def _ns2_command(number: int, line: str) -> tuple[int, float | None, str, list[float]]:
    """The node, the time if there is one, the axis that is set or "" for setdest, the numbers."""
    try:
        if not (match := _NS2_COMMAND.fullmatch(line)):
            raise ValueError
        time = None if match["time"] is None else float(match["time"])
        axis, values = (match["axis"] or "").lower(), list(map(float, match["numbers"].split()))
        if len(values) != (1 if axis else 3) or not all(abs(v) <= FARTHEST_M for v in values):
            raise ValueError
        if not 0 <= (time or 0) <= LATEST_S or (not axis and values[2] < 0):
            raise ValueError
    except ValueError:
        raise ValueError(
            f"Line {number} is {line[:60]!r}, which is not a movement of ns-2; write it like "
            '$node_(0) set X_ 1.5 or $ns_ at 2.0 "$node_(0) setdest 3.0 4.0 1.2".'
        ) from None
    return int(match["node"]), time, axis, values


def _ns2_path(node: int, start: dict[str, float], orders: list[Order]) -> list[Waypoint]:
    start = start | {axis: values[0] for time, axis, values in orders if axis and time == 0}
    if not start.keys() >= {"x", "y"}:
        raise ValueError(f"Node {node} has no starting place; set its X_ and its Y_.")
    path = [(0.0, start["x"], start["y"])]
    for time, axis, values in sorted(orders, key=lambda order: order[0]):
        if axis == "z":
            continue
        _, x, y = _stop(path, time)
        if axis:
            path.append((time, values[0], y) if axis == "x" else (time, x, values[0]))
        elif values[2] > 0:
            path.append((time + math.dist((x, y), values[:2]) / values[2], values[0], values[1]))
    return path


def _stop(path: list[Waypoint], time: float) -> Waypoint:
    """End the path at `time`, by cutting its last leg short or by waiting, and return its end."""
    end, x, y = path[-1]
    if end > time:
        path.pop()
        start, from_x, from_y = path[-1]
        share = (time - start) / (end - start)
        x, y = from_x + share * (x - from_x), from_y + share * (y - from_y)
    if path[-1][0] < time:
        path.append((time, x, y))
    return path[-1]


def looks_like_bonnmotion(sheet: Sheet) -> bool:
    """Whether lines are walkers: they have no header, and are too long or uneven for a table."""
    widths = {len(row.cells) for row in sheet.rows if not row.comment}
    in_groups = any(all(width % size == 0 for width in widths) for size in (3, 4))
    uneven = len(widths) > 2 or max(widths, default=0) > _WIDEST_TABLE
    return sheet.separator == " " and in_groups and uneven


def read_bonnmotion(sheet: Sheet, duration_s: float | None) -> Trajectories:
    """A line for each walker, of waypoints t x y, or t x y z under the comment #3D."""
    rows = [row for row in sheet.rows if not row.comment]
    check_size(sum(len(row.cells) for row in rows), MAX_CELLS, "cells")
    if not rows:
        raise ValueError("It has only comments; give a line of waypoints for each walker.")
    size = 4 if any(row.comment.upper().startswith("#3D") for row in sheet.rows) else 3
    lines = parse_numbers(
        [row.cells for row in rows], ".", lambda r, c: f"Line {rows[r].line}, number {c + 1},"
    )
    paths = [_waypoints(row, numbers, size) for row, numbers in zip(rows, lines, strict=True)]
    walks = from_paths(range(len(paths)), paths)
    end = walks.span_s[1] if duration_s is None else walks.span_s[0] + duration_s
    return ending_at(walks, end, waiting=True)


def _waypoints(row: Row, numbers: Floats, size: int) -> Floats:
    if len(numbers) % size or (np.diff(numbers[::size]) < 0).any():
        raise ValueError(
            f"Line {row.line} is not a walker's waypoints, {'t x y z'[: 2 * size - 1]} again and "
            "again with rising times; correct it, or begin the file with #3D if they have a z."
        )
    return numbers.reshape(-1, size)[:, :3]
