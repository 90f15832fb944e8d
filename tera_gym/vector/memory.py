"""The memory that a batch needs."""

from pathlib import Path
from typing import Any

import numpy as np
import psutil

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
_LARGEST_KEPT = 31 * 2**20


def check_memory(num_envs: int, each: int) -> None:
    """Refuse a batch whose envs, of `each` bytes, do not fit the memory that is free."""
    available = psutil.virtual_memory().available
    if _CONTAINER_LIMIT.is_file():
        limit = _CONTAINER_LIMIT.read_text("ascii").strip()
        available = min(available, int(limit)) if limit.isdigit() else available
    if each * num_envs > available:
        raise ValueError(
            f"num_envs is {num_envs}, which needs {each * num_envs / 2**30:,.1f} GiB of memory, "
            f"and {available / 2**30:,.1f} GiB are free; use at most {available // each} envs or "
            "a smaller scenario."
        )


def keep_freed_memory(results: dict[str, Any]) -> None:
    """Have glibc's allocator reuse the blocks of such results instead of returning them.

    Each step returns new arrays, and faulting in their pages can take several times as long as
    the step (docs/performance.md). glibc keeps blocks as large as the largest that it has seen
    freed, up to 32 MiB, so this frees one. With another allocator it does nothing.
    """
    np.empty(min(4 * _size(results), _LARGEST_KEPT), np.uint8)


def _size(results: Any) -> int:
    return sum(map(_size, results.values())) if isinstance(results, dict) else results.nbytes
