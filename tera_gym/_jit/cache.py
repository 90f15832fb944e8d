"""Numba's cache on disk, made safe against edits to other files and against a failing disk.

Numba renews a function's machine code only when the function's own file changes, though that code
holds all that the function calls. It names the cache's files after the function, so a fingerprint
of the rest is added to that name.
"""

import contextlib
import functools
import gc
import os
import pickle
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import binding

from tera_gym._jit.fingerprint import fingerprint

# These change the machine code, and Numba's cache does not tell them apart.
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")
# Compiled code raises none of these, so they come from the cache, before the function has run.
_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError, ImportError)


def compiled_on_first_call(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """The function as Python calls it. By its first call, all that it refers to is defined."""
    dispatcher: Any = None

    @functools.wraps(function)
    def entry(*arguments: Any, **keywords: Any) -> Any:
        nonlocal dispatcher
        try:
            if dispatcher is not None:
                return dispatcher(*arguments, **keywords)
            dispatcher = _cached(function, options, (*arguments, *keywords.values()))
            with _no_garbage_collection():
                return dispatcher(*arguments, **keywords)
        except _CACHE_FAULTS:
            with contextlib.suppress(*_CACHE_FAULTS):
                dispatcher.recompile()  # clears a damaged cache for the next process
            dispatcher = numba.njit(**options)(function)
        return dispatcher(*arguments, **keywords)

    entry.targetoptions = options  # type: ignore[attr-defined]
    return entry


def _cached(function: Callable[..., Any], options: dict[str, Any], arguments: Any) -> Any:
    """The arguments and the processor are in the name too, so that no two writers share a file."""
    settings = [os.environ.get(f"NUMBA_{name}") for name in _SETTINGS]
    machine = binding.get_host_cpu_name(), np.__version__, settings
    digest = fingerprint(function, options, [_layout(each) for each in arguments], machine)
    function.__qualname__ = f"{function.__name__}_{digest}"
    try:
        return numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):  # no folder is writable, or the function has no file
        return numba.njit(**options)(function)


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Searching the compiler's many objects would take a tenth of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _layout(argument: Any) -> Any:
    """An argument's type. Numba's leaves out the order of a named tuple's fields."""
    if isinstance(argument, tuple):
        return type(argument), [_layout(part) for part in argument]
    return str(numba.typeof(argument))
