"""Compilation with Numba, cached on disk where a cache can be written."""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

import numba
import numpy as np
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function on its first call."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, to be inlined into compiled callers.

    Reference counting is off: in a loop over envs it costs more than the arithmetic. So it must
    return numbers only, since a caller would release an array that was never retained.
    """
    returned = function.__annotations__["return"]
    if not set(get_args(returned) or [returned]) <= {None, bool, int, float, np.uint64}:
        raise TypeError(f"The kernel {function.__name__} returns {returned}; use @compiled for it.")
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Function, **options: bool) -> Function:
    # Numba renews a cache entry when the function's own file changes, but not when that of a
    # function it calls does. Entries are filed by name, so the name carries both.
    function.__qualname__ += "_" + _digest(function)
    jit = functools.partial(numba.njit, error_model="numpy", **options)
    try:
        return cast(Function, jit(cache=True)(function))
    except RuntimeError:  # no folder for the cache is writable
        return cast(Function, jit()(function))


def _digest(function: Callable[..., Any]) -> str:
    """A fingerprint of the function's file and of the compiled functions that it imports."""
    imported = sorted(
        value.py_func.__qualname__
        for value in function.__globals__.values()
        if is_jitted(value) and value.py_func.__module__ != function.__module__
    )
    return hashlib.sha256(
        _source(inspect.getfile(function)) + "".join(imported).encode()
    ).hexdigest()[:8]


@functools.cache
def _source(path: str) -> bytes:
    return Path(path).read_bytes() if Path(path).is_file() else b""
