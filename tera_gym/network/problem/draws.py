"""The random numbers behind network instances, drawn the same way by envs and test suites.

An instance is a pure function of a scenario and a 64-bit key. Each quantity reads its own block of
the key's numbers, so changing the crowd, say, leaves the devices and their requests as they were.
"""

import math
from typing import Any

import numpy as np

from tera_gym._arrays import Floats
from tera_gym._jit import compiled
from tera_gym.channel.band import Range, ends
from tera_gym.keys import uniform

# Where each block of the key's numbers starts.
EPISODE, DEVICES, DEVICE_TURNS, BLOCKERS, BLOCKER_TURNS, LOAD, REQUESTS, RECORDING = (
    b << 40 for b in range(8)
)
PAST_GAINS, PAST_WEIGHTS = 8 << 40, 9 << 40


def draw_steps(speeds_m_s: Range, slot_s: float, shares: Floats) -> Floats:
    """The (W, 2) moves in one slot, in any direction, from (W, 2) uniform numbers."""
    headings = 2 * np.pi * shares[:, 0]
    lengths = between(speeds_m_s, shares[:, 1]) * slot_s
    return np.column_stack([lengths * np.cos(headings), lengths * np.sin(headings)])


def between(span: Range, share: Any) -> Any:
    """The point that lies this share of the way through a range."""
    low, high = ends(span)
    return low + share * (high - low)


def uniforms(key: int, first: int, *shape: int) -> Floats:
    """The key's numbers in [0, 1), from the `first` on."""
    out = np.empty(math.prod(shape))
    _fill(np.uint64(key), first, out)
    return out.reshape(shape)


@compiled
def _fill(key: np.uint64, first: int, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = uniform(key, first + j)
