"""Compilation with Numba, cached on disk where a cache can be written.

A decorated function is compiled on its first call from Python, together with all that it calls.
Options are Numba's, as in `@compiled(nogil=True)`. They hold for that function alone: a callee does
not take on its caller's `fastmath`. The function as it was written is `__wrapped__`.

With NUMBA_DISABLE_JIT=1 everything runs as plain Python, for a debugger or for coverage.
"""

import functools
import importlib
import uuid
from collections.abc import Callable
from typing import Any, TypeVar, get_args, overload

import numba
import numba.extending
import numpy as np

from tera_gym._jit.cache import compiled_on_first_call

__all__ = ["compiled", "formula", "is_compiled", "kernel", "record_type"]

Function = TypeVar("Function", bound=Callable[..., Any])

_INTERPRETING = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
# Numba would copy these from whichever caller happens to be compiled first.
_OPTIONS = {"error_model": "numpy", "fastmath": False, "forceinline": False}


def _can_drop_reference_counts() -> bool:
    """Whether Numba has the option `_nrt`, the one private part of it that this package uses.

    It stops the counting of references to arrays, which slows the envs (docs/performance.md) and
    has no public switch. Without the option the results are the same.
    """
    try:
        return hasattr(importlib.import_module("numba.core.cpu").CPUTargetOptions, "_nrt")
    except (ImportError, AttributeError):
        return False


_HAS_NRT_OPTION = _can_drop_reference_counts()


def _numba_options(allocates: bool = True, **options: Any) -> dict[str, Any]:
    return _OPTIONS | ({"_nrt": allocates} if _HAS_NRT_OPTION else {}) | options


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(**options: Any) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, /, **options: Any) -> Any:
    """Compile a function on its first call.

    With `allocates=False` it counts no references, so it must neither make nor return an array.
    """
    if function is None:
        return functools.partial(compiled, **options)
    if _INTERPRETING:  # compiled code overflows and divides by zero in silence
        return np.errstate(all="ignore")(function)
    if function.__closure__:  # cached closures of one name would share a symbol
        function.__qualname__ += "_" + uuid.uuid4().hex[:8]
    options = _numba_options(**options)
    entry = compiled_on_first_call(function, options)
    _let_compiled_code_call(entry, function, options)
    return entry


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function that allocates nothing, to be inlined into compiled callers.

    It must return numbers only, since a caller would release an array that was never retained.
    """
    if function is None:
        return functools.partial(kernel, **options)
    returned = function.__annotations__["return"]
    if not set(get_args(returned) or [returned]) <= {None, bool, int, float, np.uint64}:
        raise TypeError(f"The kernel {function.__name__} returns {returned}; use @compiled for it.")
    return compiled(**{"allocates": False, "forceinline": True} | options)(function)


def formula(function: Function) -> Function:
    """Let compiled code call a function that stays plain Python for everyone else."""
    _let_compiled_code_call(function, function, _numba_options(forceinline=True))
    return function


def is_compiled(function: Callable[..., Any]) -> bool:
    """Whether it is under `compiled`, `kernel` or `numba.njit`."""
    return hasattr(function, "targetoptions")


def record_type(fields: list[Any], align: bool = False) -> np.dtype:
    """A structured dtype whose fields compiled code reads as attributes, as in `link.quality`.

    Plain Python can do that only with `np.record`, which is slower to index.
    """
    dtype = np.dtype(fields, align=align)
    return np.dtype((np.record, dtype)) if _INTERPRETING else dtype


def _let_compiled_code_call(name: Any, function: Any, options: Any) -> None:
    """Where compiled code calls `name`, Numba compiles `function` into it."""
    numba.extending.overload(name, jit_options=options, strict=False)(lambda *_, **__: function)
