"""Frozen dataclasses that users store: their equality, and fields that came after a release."""

import dataclasses
from typing import Any

import numpy as np

# The `metadata` of a field that a release lacked. At its default it stays out of files and digests.
ADDED = {"added": True}
# The default of a named tuple's field that a release lacked, so that its pickles still open.
ABSENT: Any = None


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    """Two records are equal if their fields are, arrays included."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            _same(getattr(self, field.name), getattr(other, field.name))
            for field in dataclasses.fields(self)
        )


def stored_fields(record: Any) -> list[dataclasses.Field[Any]]:
    """A dataclass's fields, without the added ones that are at their default."""
    return [
        field
        for field in dataclasses.fields(record)
        if not (field.metadata == ADDED and _same(getattr(record, field.name), field.default))
    ]


def completed(old: Any, new: Any) -> Any:
    """Nested named tuples from a pickle, with a new one's fields in place of the `ABSENT`."""
    if not hasattr(new, "_fields"):
        return new if old is ABSENT else old
    if old is ABSENT:
        return new
    fields = old if isinstance(old, tuple) else (old,)  # which has since become the first
    return new._make(map(completed, [*fields, *[ABSENT] * (len(new) - len(fields))], new))


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return a is not None and b is not None and np.array_equal(a, b, equal_nan=True)
    return bool(a == b)
