"""Machine code on disk, in files named by a digest of all that it was made from.

A file never changes once written, so processes and installations can share a folder. One that
cannot be read is compiled again, and one that cannot be written is done without.
"""

import contextlib
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize, sigutils

from tera_gym._jit.fingerprint import fingerprint

_FORMAT = 1  # raise it when this package comes to compile the same function differently
_VERSIONS = (_FORMAT, sys.version, numba.__version__, llvmlite.__version__, np.__version__)
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")
_CHECKSUM_BYTES = 32


def cache_for(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """The cache of a function that is compiled with these options."""
    try:
        return _Cache(function, options)
    except (RuntimeError, OSError):  # no folder is writable, or the function has no file
        return caching.NullCache()


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function)
        self._function, self._options = function, options
        # In NUMBA_CACHE_DIR, Numba would give each installation a folder of its own.
        shared = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        in_shared = shared and self.cache_path.startswith(shared)
        self._folder = Path(shared, "tera_gym") if in_shared else Path(self.cache_path)

    def _path(self, sig: Any, codegen: Any) -> Path:
        arguments, _ = sigutils.normalize_signature(sig)
        settings = [str(getattr(numba.config, name)) for name in _SETTINGS]
        digest = fingerprint(
            self._function, self._options, arguments, codegen.magic_tuple(), _VERSIONS, settings
        )
        return self._folder / f"{self._function.__name__.strip('<>')}-{digest}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        path = self._path(sig, target_context.codegen())
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(data).digest() != checksum:  # damaged machine code would crash Python
            return None
        try:
            return self._impl.rebuild(target_context, pickle.loads(data))
        except (ImportError, AttributeError):  # it names a module or a class that has moved
            return None

    def save_overload(self, sig: Any, result: Any) -> None:
        if not self._impl.check_cachable(result):
            return
        path = self._path(sig, result.codegen)
        data = serialize.dumps(self._impl.reduce(result))
        partial = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(data).digest() + data)
            partial.replace(path)
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()
