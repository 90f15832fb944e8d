"""What a task is, in any family, and what plays it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium

Env = gymnasium.Env[Any, Any]
Policy = Callable[[Any], Any]


@dataclass(frozen=True)
class Task:
    """One task, with its short name and its Gymnasium id. An online task hides its future."""

    name: str
    env_id: str
    online: bool
