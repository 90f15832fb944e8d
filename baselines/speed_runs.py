"""The runs that env_speed.py times. Each takes some steps and returns their number."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import gymnasium
import numpy as np

import tera_gym  # noqa: F401 - registers the envs

Run = Callable[[], int]
Clock = Callable[[], float]


def vector_run(env_id: str, num_envs: int = 1024, steps: int = 300, **keywords: Any) -> Run:
    env = gymnasium.make_vec(env_id, num_envs, "vector_entry_point", **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def run() -> int:
        resets = 0
        for row in actions:
            results = env.step(row)  # kept during the next step, as a learner would
            resets += int(np.count_nonzero(results[2]))
        return steps * num_envs - resets

    return run


def single_run(env_id: str, steps: int = 10_000, **keywords: Any) -> Run:
    env = gymnasium.make(env_id, **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def run() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    return run


def rate(run: Run, clock: Clock = time.process_time) -> float:
    """Steps per second."""
    start = clock()
    return run() / (clock() - start)


def in_turns(
    ours: Run, theirs: Run, repeats: int, clock: Clock = time.process_time
) -> tuple[float, float]:
    """The median rate of `ours`, and its median ratio to that of `theirs` just after."""
    ours(), theirs()
    pairs = [(rate(ours, clock), rate(theirs, clock)) for _ in range(repeats)]
    return median(a for a, _ in pairs), median(a / b for a, b in pairs)


def cold_seconds(*arguments: str) -> float:
    """What a new Python takes for these arguments, with no compiled code at hand."""

    def spent() -> float:  # Windows does not count the CPU time of children
        return time.perf_counter() if os.name == "nt" else sum(os.times()[2:4])

    with tempfile.TemporaryDirectory() as cache:
        start, variables = spent(), os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run(
            [sys.executable, *arguments], env=variables, check=True, stdout=subprocess.DEVNULL
        )
        return spent() - start


def in_new_process(code: str) -> float:
    """The number that this code prints, with the names of this module imported."""
    prelude = (
        f"import sys; sys.path.append({str(Path(__file__).parent)!r}); from speed_runs import *"
    )
    return float(subprocess.check_output([sys.executable, "-c", f"{prelude}\n{code}"]))
