"""Numba's dispatcher in two roles, so that only what Python calls becomes machine code.

Left to itself, Numba optimizes every function that a kernel calls, wraps it for Python and C, and
turns it into machine code that nothing runs, since the caller has its own copy. That doubles the
wait for an env's first step.
"""

import gc
import uuid
from collections.abc import Callable
from typing import Any

from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher

from tera_gym._jit.cache import cache_for


class _LinkedOnly(JITCodeLibrary):
    """Code that is optimized and assembled as part of its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CalleeCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = _LinkedOnly(state.targetctx.codegen(), function.__qualname__)
        state.flags.no_compile = True
        result = super().compile_extra(function)
        # Numba looks a callee up by its entry point, and this one is never entered from Python.
        result = result._replace(entry_point=object())
        state.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


class Callee(CPUDispatcher):
    """A function as compiled code calls it."""

    @classmethod
    def of(cls, function: Callable[..., Any], options: dict[str, Any]) -> "Callee":
        """The function with these of Numba's options."""
        unwrapped = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        return cls(function, {}, options | unwrapped, _CalleeCompiler)

    def add_overload(self, result: Any) -> None:
        """Keep a compiled signature, without offering it to Python."""
        self.overloads[tuple(result.signature.args)] = result

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile `f(0)` and `f(1)` once, and not once for each constant."""
        constants = types.IntegerLiteral, types.BooleanLiteral
        args = [types.unliteral(arg) if isinstance(arg, constants) else arg for arg in args]
        return super().get_call_template(args, kws)


class Entry(CPUDispatcher):
    """A function as Python calls it. Compiled code that names it gets its `Callee`."""

    @classmethod
    def of(cls, function: Callable[..., Any], options: dict[str, Any]) -> "Entry":
        """The function with these of Numba's options."""
        if function.__closure__:  # cached closures of one name would share a symbol
            function.__qualname__ += "_" + uuid.uuid4().hex[:8]
        return cls(function, {}, options | {"nopython": True, "no_cfunc_wrapper": True})

    def __init__(self, function: Callable[..., Any], locals: Any, options: dict[str, Any]) -> None:
        self._callee = Callee.of(function, options)
        super().__init__(function, locals, options)
        self._cache = cache_for(function, options)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    def compile(self, sig: Any) -> Any:
        """Compile with the garbage collector paused, which would take a tenth of the time."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(sig)
        finally:
            if collecting:
                gc.enable()
