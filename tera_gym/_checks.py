"""Checks of user input. Each raises a ValueError that names the value and the fix."""

import dataclasses
import difflib
import functools
import importlib.util
import numbers
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from tera_gym._arrays import Floats

Class = TypeVar("Class", bound=type)


class UnknownKeywordError(TypeError, ValueError):
    """A TypeError as in any Python call, and a ValueError like all other bad input here."""


class MissingExtraError(ImportError):
    """An optional dependency is needed and not installed."""


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Say how to install `extra` unless all of `modules` can be imported."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise MissingExtraError(
                f"{purpose} needs {module}, which is not installed. "
                f'In the tera-gym folder, run: pip install ".[{extra}]"'
            )


def choice(what: str, value: Any, options: Iterable[str]) -> str:
    """Return `value` if it is one of `options`; otherwise suggest the nearest."""
    options = list(options)
    if isinstance(value, str) and value in options:
        return value
    raise unknown(what, value, options)


def unknown(what: str, value: Any, options: list[str]) -> ValueError:
    """The error for a value that is none of `options`."""
    nearest = difflib.get_close_matches(str(value).lower(), options, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    fix = f"Choose from: {', '.join(options)}." if options else "There are none: leave it out."
    return ValueError(f"Unknown {what} {value!r}.{hint} {fix}")


def keywords(what: str, given: Iterable[Any], known: Iterable[str]) -> None:
    """Refuse a key of `given` that is not among the `known`."""
    for name in given:
        choice(what, name, known)


def suggests_keywords(cls: Class) -> Class:
    """Make a dataclass answer a misspelt keyword with the nearest of its fields."""
    initialize = cls.__init__  # type: ignore[misc]
    known = [field.name for field in dataclasses.fields(cls) if field.init]

    @functools.wraps(initialize)
    def checked(self: Any, *arguments: Any, **given: Any) -> None:
        for name in given:
            if name not in known:
                raise UnknownKeywordError(*unknown(f"{cls.__name__} keyword", name, known).args)
        initialize(self, *arguments, **given)

    cls.__init__ = checked  # type: ignore[misc]
    return cls


def number(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float from `low` to `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} is {value!r}; give a number from {low:g} to {high:g}.")
    if not low <= value <= high:  # type: ignore[operator]
        raise ValueError(f"{name} is {value}; give a number from {low:g} to {high:g}.")
    return float(value)


def integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` as an int from `low` to `high`."""
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(
            f"{name} is {value if whole else repr(value)}; give a whole number {span}."
        )
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} is {value!r}; give true or false.")
    return bool(value)


def array(name: str, values: Any, low: float, high: float) -> Floats:
    """Return a float copy of `values`, of any shape, with every entry from `low` to `high`."""
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "iufO" or values is None:
            raise TypeError
        result = given.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} is {values!r:.60}; give real numbers.") from None
    inside = (result >= low) & (result <= high)
    if not inside.all():
        index = int(np.argmin(inside))
        where = f"{name}[{index}]" if result.ndim == 1 else name
        raise ValueError(
            f"{where} is {result.flat[index]:g}; give a number from {low:g} to {high:g}."
        )
    return result


def vector(name: str, values: Any, low: float, high: float) -> Floats:
    """Like `array`, for a flat list of at least one number. The result is read-only."""
    result = array(name, values, low, high)
    if result.ndim != 1 or result.size == 0:
        raise ValueError(
            f"{name} has shape {result.shape}; give a flat list of at least one number."
        )
    result.flags.writeable = False
    return result


def names(name: str, values: Any, count: int) -> tuple[str, ...]:
    """Return `values` as one text for each of `count` devices."""
    if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != count:
        raise ValueError(f"{name} is {values!r:.60}; give a list of {count}, one for each device.")
    return tuple(map(str, values))
