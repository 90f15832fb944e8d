"""A digest of all that goes into a function's machine code.

Numba freezes the globals that a function reads and copies in the functions that it calls, but
renews its cache only when the function's own file changes. This digest follows those references,
though not to an implementation that `numba.extending.overload` registers.
It reads bytecode and values, so comments, line ends and edits to other functions leave it alone.
"""

import dis
import enum
import functools
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Their versions stand for their code.
_LIBRARIES = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names}


def fingerprint(*values: Any) -> str:
    """A digest of functions, classes and constants, and of all that they refer to."""
    digest = hashlib.sha256()
    for part in _parts(values, []):
        digest.update(part if isinstance(part, bytes) else part.encode() + b"\0")
    return digest.hexdigest()[:20]


def _parts(value: Any, seen: list[Any]) -> Iterator[str | bytes]:
    yield type(value).__name__
    if isinstance(value, np.ndarray | np.generic):
        yield from (str(value.dtype), str(value.shape), value.tobytes())
    elif isinstance(value, set | frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, tuple | list | dict):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value.items() if isinstance(value, dict) else value:
            yield from _parts(item, seen)
    elif isinstance(value, CodeType):
        yield from (value.co_code, str(value.co_names), str(value.co_varnames))
        yield from _parts(value.co_consts, seen)
    elif hasattr(value, "__wrapped__"):  # ours, or a function under `numba.njit`
        yield from _parts((value.__wrapped__, getattr(value, "targetoptions", None)), seen)
    elif isinstance(value, FunctionType | type):
        yield f"{value.__module__}.{value.__name__}"
        if value in seen:
            yield str(seen.index(value))
        elif value.__module__.partition(".")[0] not in _LIBRARIES:
            seen.append(value)
            yield from _parts(_contents(value), seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
    else:
        yield repr(value)


def _contents(value: FunctionType | type) -> Any:
    if isinstance(value, enum.EnumMeta):
        return dict(value.__members__)
    if isinstance(value, type):
        return getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
    names = _names(value.__code__, "LOAD_GLOBAL")
    referred = [value.__globals__[name] for name in names if name in value.__globals__]
    referred += [cell.cell_contents for cell in value.__closure__ or ()]
    for each in referred:  # grows, for `package.module.CONSTANT`
        if isinstance(each, ModuleType) and each.__name__.partition(".")[0] not in _LIBRARIES:
            names = _names(value.__code__, "LOAD_ATTR", "LOAD_METHOD")
            found = [vars(each)[name] for name in names if name in vars(each)]
            referred += [item for item in found if not any(item is old for old in referred)]
    return value.__code__, value.__defaults__, value.__kwdefaults__, value.__annotations__, referred


@functools.cache
def _names(code: CodeType, *operations: str) -> list[str]:
    """The names that these operations read, also in the code's inner functions."""
    names = {each.argval for each in dis.get_instructions(code) if each.opname in operations}
    inner = (_names(each, *operations) for each in code.co_consts if isinstance(each, CodeType))
    return sorted(names.union(*inner))
