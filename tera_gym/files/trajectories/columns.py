"""Which columns of a table of samples are the id, the frame or time, x and y."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.files.coordinates import AXES
from tera_gym.files.header import Label
from tera_gym.files.source import warn
from tera_gym.files.table import Table

Columns = str | Sequence[str] | Mapping[str, str | int]

_WALKER = (
    r"(?:ped(?:estrian)?|pers(?:on)?|people|human|subject|participant|individual|visitor|customer"
    r"|worker|player|avatar|actor|agent|walker|track(?:er|let)?|traj(?:ectory)?|entity|particle"
    r"|node|user|device|tag|robot|obj(?:ect)?|p)"
)
# For each role, the names that it may have. An earlier form wins over a later one.
_NAMES = {
    "id": (
        rf"(?:{_WALKER} ?)?id|{_WALKER} ?(?:no|nr|num|number|index|idx)",
        rf"{_WALKER}(?: ?name)?|name",
        r"[tu]id|uuid|mac(?: address)?",
    ),
    "frame": (r"fr|frames?(?: ?(?:id|no|nr|num|number|index|idx))?",),
    "time": (
        r"(?:t|(?:sim ?|date ?)?time(?: ?stamp)?|zeit)(?: (?!zone)(?:in )?\w+)?|seconds",
        r"(?:ts|epoch|elapsed|clock|(?:unix|epoch|utc|local|elapsed) ?time(?: ?stamp)?)(?: \w+)?"
        r"|time of day|uhrzeit|(?:recorded|created) at|millis(?:econds)?",
        "date",
    ),
    "x": (AXES["x"],),
    "y": (AXES["y"],),
}
_LOST = frozenset(("", "nan", "NaN", "NAN", "NA", "N/A", "#N/A", "null", "NULL", "None"))
_SKIPPED = ("-", "_", "", "z")
_EXAMPLE = "such as 'frame,id,x,y' or 'id,time,x,y,-', where - skips a column"
_CLEARLY_SLOWER = 3


def named_columns(labels: Sequence[Label]) -> dict[str, list[int]]:
    """For each role that the labels name, the columns that may have it."""
    found: dict[str, list[int]] = {}
    for role, forms in _NAMES.items():
        for form in forms:
            columns = [c for c, label in enumerate(labels) if re.fullmatch(form, label.name)]
            if columns and (role == "id" or role not in found):  # the cells choose among ids
                found.setdefault(role, []).extend(columns)
    return found


def is_lost(cell: object) -> bool:
    """Whether the cell is what trackers write while they have lost someone."""
    return cell in _LOST


def placed_rows(table: Table, x: int, y: int) -> list[int]:
    """The rows that have a position."""
    pairs = zip(table.columns[x], table.columns[y], strict=True)
    return [row for row, pair in enumerate(pairs) if _LOST.isdisjoint(pair)]


def find_columns(table: Table, asked: Columns | None) -> tuple[dict[str, int], str]:
    """The column of each role, and a note if only the numbers told."""
    if asked is None and not any(label.text for label in table.labels):
        return _from_numbers(table)
    named = named_columns(table.labels)
    roles = chosen_roles(table, asked)
    if roles.keys() & {"frame", "time"}:
        named = {role: found for role, found in named.items() if role not in ("frame", "time")}
    ids = named.pop("id", [])
    for role, found in named.items():
        found = [column for column in found if column not in roles.values()]
        if role not in roles and len(found) > 1:
            raise ValueError(
                f"{table.title(found[0]).capitalize()} and {table.title(found[1])} may each be "
                f"the {role}; give columns, such as '{role}={found[0] + 1}'."
            )
        if role not in roles and found:
            roles[role] = found[0]
    for needed in ["x"], ["y"], ["frame", "time"]:
        if not roles.keys() & needed:
            raise ValueError(
                f"No column is named as the {' or the '.join(needed)}; label it so, or give "
                f"columns, such as '{needed[0]}=3' for the third."
            )
    ids = [column for column in ids if column not in roles.values()]
    if "id" not in roles and (column := _id_column(table, ids, roles)) is not None:
        roles["id"] = column
    return roles, "" if "id" in roles else "no column of ids, so all rows are one walker"


def _id_column(table: Table, named: list[int], roles: dict[str, int]) -> int | None:
    """The column that tells walkers apart, of those that are named so.

    It is no count of the rows, and does not put one walker in two places at one time.
    """
    sizes = {column: len(set(table.columns[column])) for column in named}
    fitting = [column for column in named if sizes[column] < len(table.columns[column])]
    if len(fitting) > 1:
        fitting = [c for c in fitting if _tells_apart(table, c, roles)] or fitting[:1]
    for other in fitting[1:]:
        pairs = set(zip(table.columns[fitting[0]], table.columns[other], strict=True))
        if not len(pairs) == sizes[fitting[0]] == sizes[other]:
            warn(
                f"{table.title(fitting[0]).capitalize()} is read as the id, with "
                f"{sizes[fitting[0]]:,} walkers, though {table.title(other)} has {sizes[other]:,}; "
                f"give columns as 'id={fitting[0] + 1}' or 'id={other + 1}'."
            )
    return fitting[0] if fitting else None


def _tells_apart(table: Table, column: int, roles: dict[str, int]) -> bool:
    times = [table.columns[roles[role]] for role in ("frame", "time") if role in roles]
    moments = list(zip(table.columns[column], *times, strict=True))
    samples = zip(moments, table.columns[roles["x"]], table.columns[roles["y"]], strict=True)
    return len(set(moments)) == len(set(samples))


def chosen_roles(table: Table, asked: Any) -> dict[str, int]:
    """Roles from "frame,id,x,y", from "x=east,y=4", or from the same as a list or a dict."""
    if asked is None:
        return {}
    named = named_columns(table.labels)
    if isinstance(asked, str):
        asked = [part.strip() for part in re.split("," if "," in asked else r"\s+", asked.strip())]
        if all("=" in part for part in asked):
            asked = dict(part.split("=", 1) for part in asked)
    if isinstance(asked, Mapping):
        pairs = [(_role(role), _column(table, label)) for role, label in asked.items()]
    elif isinstance(asked, list | tuple) and len(asked) == len(table.labels):
        pairs = [(_role(role), c) for c, role in enumerate(asked) if role not in _SKIPPED]
        for role, column in pairs:
            if role in named and column not in named[role] and _is_other(named, role, column):
                raise ValueError(
                    f"columns has the {role} in {table.title(column)}, against the header; "
                    "leave the argument out or correct the header."
                )
    else:
        raise ValueError(
            f"columns is {asked!r:.60}, and the table has {len(table.labels)}; "
            f"name each of them, {_EXAMPLE}."
        )
    if not len(pairs) == len(dict(pairs)) == len({column for _, column in pairs}):
        raise ValueError(f"columns is {asked!r:.60}; name each role and each column once.")
    return dict(pairs)


def _is_other(named: dict[str, list[int]], role: str, column: int) -> bool:
    return any(column in found for other, found in named.items() if other != role)


def _role(name: Any) -> str:
    name = str(name).strip().lower()
    return _checks.choice("name in columns", "time" if name == "t" else name, _NAMES)


def _column(table: Table, wanted: Any) -> int:
    texts = [label.text.casefold() for label in table.labels]
    for options in texts, [label.name for label in table.labels], range(1, len(texts) + 1):
        found = [c for c, o in enumerate(options) if str(o) == str(wanted).strip().casefold()]
        if len(found) == 1:
            return found[0]
    listed = table.listed(range(len(texts)))
    raise ValueError(f"columns names {wanted!r}; give a label or a number from these: {listed}.")


def _from_numbers(table: Table) -> tuple[dict[str, int], str]:
    """The layouts of ETH and UCY, which have no header: four columns, or obsmat's eight."""
    width = len(table.labels)
    if width in (4, 8):
        table = table.with_rows(placed_rows(table, 2, 3 if width == 4 else 4))
    is_obsmat = width == 8 and not np.any(table.numbers(3, 6))  # z and its speed
    if width == 4 or is_obsmat:
        y_column = 4 if is_obsmat else 3
        first, second, x, y = table.numbers(0, 1, 2, y_column)
        frame = _frame_column(first, second, x + 1j * y)
        if frame is not None:
            order = "id, frame" if frame else "frame, id"
            note = f"read as {order}, {'x, z, y' if is_obsmat else 'x, y'}"
            return {"frame": frame, "id": 1 - frame, "x": 2, "y": y_column}, note
    raise ValueError(
        f"It has no header, and its numbers do not tell what its {width} columns are; "
        f"give columns, {_EXAMPLE}."
        + (" If it is BonnMotion's, end its name in .movements." if width % 3 == 0 else "")
    )


def _frame_column(first: Floats, second: Floats, points: np.ndarray) -> int | None:
    """0 or 1, if that is clear. With ids taken for frames, a walker leaps from person to person."""
    if (first % 1).any() or (second % 1).any():
        return None
    paces = [_pace(second, first, points), _pace(first, second, points)]
    for column in 0, 1:
        (step, speed), (other_step, other_speed) = paces[column], paces[1 - column]
        if _CLEARLY_SLOWER * speed < other_speed and step < _CLEARLY_SLOWER * other_step:
            return column
    return None


def _pace(ids: Floats, frames: Floats, points: np.ndarray) -> tuple[float, float]:
    """The mean distance for each step and for each frame, or infinities if no one takes a step."""
    order = np.lexsort((frames, ids))
    steps = (np.diff(ids[order]) == 0) & (np.diff(frames[order]) > 0)
    if not steps.any():
        return np.inf, np.inf
    lengths = np.abs(np.diff(points[order]))[steps]
    return lengths.mean(), (lengths / np.diff(frames[order])[steps]).mean()
