"""Options that several commands share are declared once, as the fields of a dataclass.

A command takes the group as one parameter, `def solve(problem: ProblemOptions, ...)`, and its
command line gets each of the fields. Every command gets `DebugOptions` without asking.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any

from tera_gym.cli.errors import DebugOptions


def with_option_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command as Typer needs it, with the fields of each group in the group's place."""

    @functools.wraps(command)
    def flat(**values: Any) -> Any:
        with _call(DebugOptions, values).tracing():
            return _call(command, values)

    parameters = [*_flattened(command), *_flattened(DebugOptions)]
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def _flattened(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(function).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            yield from _flattened(parameter.annotation)  # type: ignore[arg-type]
        else:
            yield parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)


def _call(function: Callable[..., Any], values: dict[str, Any]) -> Any:
    arguments = {}
    for name, parameter in inspect.signature(function).parameters.items():
        group: Any = parameter.annotation
        arguments[name] = _call(group, values) if dataclasses.is_dataclass(group) else values[name]  # type: ignore[arg-type]
    return function(**arguments)
