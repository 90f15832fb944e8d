"""Compilation with Numba, cached on disk where a cache can be written.

A function is compiled on its first call from Python, together with all that it calls. Options are
Numba's, as in `@compiled(nogil=True)`. They hold for that function alone: a callee does not take
on its caller's `fastmath`.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args, overload

import numba
import numpy as np

from tera_gym._jit.dispatchers import Callee, Entry

__all__ = ["compiled", "formula", "kernel"]

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba would copy these from whichever caller happens to be compiled first.
_OPTIONS = {"error_model": "numpy", "fastmath": False, "_nrt": True, "forceinline": False}


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(**options: Any) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, /, **options: Any) -> Any:
    """Compile a function on its first call."""
    if function is None:
        return functools.partial(compiled, **options)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    return Entry.of(function, _OPTIONS | options)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function that allocates nothing, to be inlined into compiled callers.

    Reference counting is off: in a loop over envs it costs more than the arithmetic. So it must
    return numbers only, since a caller would release an array that was never retained.
    """
    if function is None:
        return functools.partial(kernel, **options)
    returned = function.__annotations__["return"]
    if not set(get_args(returned) or [returned]) <= {None, bool, int, float, np.uint64}:
        raise TypeError(f"The kernel {function.__name__} returns {returned}; use @compiled for it.")
    return compiled(**{"_nrt": False, "forceinline": True} | options)(function)


def formula(function: Function) -> Function:
    """Let compiled code call a function that stays plain Python for everyone else."""
    callee = Callee.of(function, _OPTIONS | {"forceinline": True})
    cast(Any, function)._numba_type_ = numba.typeof(callee)
    cast(Any, function)._callee = callee  # the type holds it only weakly
    return function
