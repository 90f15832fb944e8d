"""People who walk at a steady speed, turn a little in each slot, and are reflected by the walls."""

import functools
import statistics

import numpy as np

from tera_gym._arrays import Floats
from tera_gym._jit import compiled
from tera_gym.keys import uniform

_TURNS = 256


def walk(
    key: int,
    first: int,
    places_m: Floats,
    steps_m: Floats,
    hall_m: Floats,
    turn_rad: float,
    out: Floats,
) -> None:
    """Write the walkers' x and y in each slot to the (T, W, 2 or 3) `out`.

    Args:
        first: The first of the key's T × W numbers that this may read.
        places_m: (W, 2), in the first slot.
        steps_m: (W, 2), their moves to the second slot.
        hall_m: The lowest and the highest corner, as rows.
    """
    state = np.ascontiguousarray(np.hstack([places_m, steps_m]))
    _walk(np.uint64(key), first, state, hall_m, _rotations(turn_rad), out)


@functools.lru_cache(maxsize=8)
def _rotations(turn_rad: float) -> Floats:
    """The cosines and sines of equally likely turns: a normal distribution's quantiles."""
    turns = np.array([statistics.NormalDist().inv_cdf((j + 0.5) / _TURNS) for j in range(_TURNS)])
    turns *= turn_rad / turns.std()
    return np.column_stack([np.cos(turns), np.sin(turns)])


@compiled(nogil=True)
def _walk(
    key: np.uint64, first: int, state: Floats, hall: Floats, rotations: Floats, out: Floats
) -> None:
    for t in range(len(out)):
        for w in range(len(state)):
            for axis in range(2):
                out[t, w, axis] = state[w, axis]
                place, step = state[w, axis] + state[w, 2 + axis], state[w, 2 + axis]
                while place < hall[0, axis] or place > hall[1, axis]:
                    place, step = 2 * hall[0 if place < hall[0, axis] else 1, axis] - place, -step
                state[w, axis], state[w, 2 + axis] = place, step
            turn = int(uniform(key, first + t * len(state) + w) * _TURNS)
            cos, sin, dx, dy = rotations[turn, 0], rotations[turn, 1], state[w, 2], state[w, 3]
            state[w, 2], state[w, 3] = cos * dx - sin * dy, sin * dx + cos * dy
