"""The arrays that hold a batch of episodes. A single env is a batch of one."""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym.cell.problem.noma import NOBODY
from tera_gym.cell.problem.task import Task

# The link that a step is working on.
_LINK = ("gain", "absorption", "demand", "power", "distance", "efficiency")

EPISODE = np.dtype(
    [
        ("stream", np.uint64),  # the source of this env's keys
        ("drawn", np.int64),  # how many keys it has taken from it
        ("key", np.uint64),
        ("bandwidth", np.float64),
        ("total_power", np.float64),
        ("least_power", np.float64),  # what any device gets at the least
        ("power_left", np.float64),
        ("capacity", np.float64),  # the TC so far, in m·bit/s
        ("devices_left", np.float64),  # the current one included; online, the expectation
        ("x", np.float64),  # the power asked for, on the power scale
        ("y", np.float64),  # the distance or the pair's split asked for; 0 is the best
        *((name, np.float64) for name in _LINK),
        ("subwindow", np.int32),  # the subwindow asked for
        ("n_devices", np.int32),
        ("fewest", np.int32),  # the range of K as far as the agent knows it
        ("most", np.int32),
        ("served", np.int32),
    ],
    align=True,
)

# The last axis of `Batch.grants`.
SUBWINDOW, POWER, DISTANCE, EFFICIENCY = range(4)


class Batch(NamedTuple):
    """B episodes with N subwindows and at most M devices."""

    variable: bool
    online: bool
    episodes: Array  # (B,) of EPISODE
    gains: Floats  # (B, N)
    absorption: Floats  # (B, N)
    free: Array  # (B, N) int8, 1 if there is room for a device
    demands: Floats  # (B, N) or with NOMA (B, 2N), of which the first K count
    grants: Floats  # (B, M, 4)
    views: Floats32  # (B, observation size), kept up to date and copied out
    noma: bool = False
    seats: Ints = np.empty((0, 0, 2), np.int64)  # (B, N, 2) with NOMA: the farther, nearer device


def new_batch(task: Task, size: int, n_subwindows: int, most: int, view_size: int) -> Batch:
    """A batch whose episodes are all over."""
    noma = task.devices_per_subwindow > 1
    return Batch(
        variable=task.variable,
        online=task.online,
        episodes=np.zeros(size, EPISODE),
        gains=np.zeros((size, n_subwindows)),
        absorption=np.zeros((size, n_subwindows)),
        free=np.ones((size, n_subwindows), np.int8),
        demands=np.zeros((size, task.devices_per_subwindow * n_subwindows)),
        grants=np.zeros((size, most, 4)),
        views=np.zeros((size, view_size), np.float32),
        noma=noma,
        seats=np.full((size, n_subwindows if noma else 0, 2), NOBODY),
    )


def bytes_per_env(one: Batch, mask_size: int) -> int:
    """The memory that each env takes in a batch like `one`, a batch of one, while it steps."""
    state = sum(field.nbytes for field in one if isinstance(field, np.ndarray))
    # Two steps' results are alive at once, and Gymnasium's batched spaces hold their bounds.
    return state + 5 * (one.views.nbytes + mask_size)
