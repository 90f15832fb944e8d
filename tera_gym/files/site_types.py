"""Which rows of a list of positions are access points."""

import re
from collections.abc import Sequence

import numpy as np

from tera_gym.files.source import warn
from tera_gym.files.table import Table

Types = str | Sequence[str]

_ROLE = re.compile(r"(?:(?:node|device|equipment) ?)?(?:type?|role|kind|category|class|function)")
_ACCESS_POINT = re.compile(
    r"\b(?:w?ap|access ?point|gateway|gw|base ?station|bs|router|hotspot|small ?cell|trp"
    r"|[ge] ?n(?:ode ?)?b)s?\b"
)
_DEVICE = re.compile(
    r"\b(?:device|sensor|actuator|camera|door|meter|robot|agv|machine|tag|phone|laptop|headset"
    r"|client|terminal|user|ue|sta|non|iot)s?\b"
)


def access_points(table: Table, asked: Types | None) -> tuple[np.ndarray, str]:
    """Whether each row is an access point. If none is, also any sign that some should be.

    Beside marked rows, a type that may be either gives a warning.
    """
    columns = [c for c, label in enumerate(table.labels) if _ROLE.fullmatch(label.name)]
    rows = [{str(cells[c]) for c in columns} - {""} for cells in zip(*table.columns, strict=True)]
    types = set().union(*rows)
    chosen = set(filter(_is_access_point, types)) if asked is None else _chosen_types(asked, types)
    marked = np.array([bool(row & chosen) for row in rows])
    if asked is not None:
        return marked, ""
    doubtful = set().union(*(r for r in rows if not r & chosen and not any(map(_is_device, r))))
    fix = "give access_point_types to choose, or to confirm that"
    if chosen:
        if doubtful:
            warn(
                f"Its access points are the rows of type {_quoted(chosen)}, and not those of "
                f"{_quoted(doubtful)}; {fix}."
            )
        return marked, ""
    if doubtful and any(row != rows[0] for row in rows):
        return marked, f"The rows of type {_quoted(doubtful)} are read as devices; {fix}."
    return marked, _unmarked(table)


def _chosen_types(asked: Types, types: set[str]) -> set[str]:
    listed = asked if isinstance(asked, list | tuple) else str(asked).split(",")
    wanted = {str(kind).strip().casefold() for kind in listed} - {""}
    if missing := wanted - {kind.casefold() for kind in types}:
        raise ValueError(
            f"access_point_types has {_quoted(missing)}, which no column such as Type holds; "
            f"{f'choose from {_quoted(types)}' if types else 'add that column'}."
        )
    return {kind for kind in types if kind.casefold() in wanted}


def _unmarked(table: Table) -> str:
    for column, cells in enumerate(table.columns):
        looks = [_is_access_point(str(cell)) for cell in cells]
        if any(looks) and not all(looks):
            fix = "if that row is an access point, say so with AP in a column 'Type'"
            return table.fault(column, looks.index(True), fix)
    return ""


def _is_access_point(kind: str) -> bool:
    return _has(_ACCESS_POINT, kind) and not _has(_DEVICE, kind)


def _is_device(kind: str) -> bool:
    return _has(_DEVICE, kind) and not _has(_ACCESS_POINT, kind)


def _has(words: re.Pattern[str], cell: str) -> bool:
    """Whether the cell has one of the words, as in "WiFi AP", "ceilingAP" or "ap_2"."""
    spellings = cell, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell)
    return any(words.search(re.sub(r"[\W\d_]+", " ", text.lower())) for text in spellings)


def _quoted(types: set[str]) -> str:
    return f"{', '.join(map(repr, sorted(types))):.200}"
