"""Smooth functions of z >= 0, tabulated to about twelve digits and read without a logarithm.

Each octave of 1 + 4z is cut into eight pieces with one polynomial each. The leading bits of
that float number the piece, and the others give the position in it.
"""

from collections.abc import Callable

import numpy as np

from tera_gym._arrays import Floats
from tera_gym._jit import kernel

_OCTAVES = 256  # z up to 1e76, more than the limits on an Instance allow
_PIECE_BITS = 3
_POSITION_BITS = 52 - _PIECE_BITS
_POSITION_UNIT = 2.0 ** (1 - _POSITION_BITS)
_PIECES = _OCTAVES << _PIECE_BITS
_FIRST_PIECE = 1023 << _PIECE_BITS  # the leading bits of 1.0
_TERMS = 8
_STRETCH = 4.0  # finer pieces near z = 0, where the functions have a singularity close by


def tabulate(function: Callable[[Floats], Floats]) -> Floats:
    """The polynomial coefficients for `look_up`, one row per piece."""
    pieces = np.arange(_PIECES + 1, dtype=np.int64) + _FIRST_PIECE
    edges = (pieces << _POSITION_BITS).view(np.float64)
    nodes = np.polynomial.chebyshev.chebpts1(_TERMS)
    points = edges[:-1] + np.outer((nodes + 1) / 2, np.diff(edges))
    values = function((points - 1) / _STRETCH)
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes, increasing=True), values).T)


def invert(log_function: Callable[[Floats], Floats], z: Floats, low: float, high: float) -> Floats:
    """The x between `low` and `high` at which an increasing function equals z, by bisection."""
    target, x = np.log(z), np.full_like(z, (low + high) / 2)
    for halvings in range(2, 64):
        x += np.copysign((high - low) / 2**halvings, target - log_function(x))
    return x


@kernel
def look_up(table: Floats, z: float) -> float:
    """The tabulated function at z."""
    bits = np.float64(1.0 + _STRETCH * z).view(np.int64)
    c = table[min(np.uint64((bits >> _POSITION_BITS) - _FIRST_PIECE), np.uint64(_PIECES - 1))]
    t = (bits & ((1 << _POSITION_BITS) - 1)) * _POSITION_UNIT - 1.0
    t2 = t * t
    # Estrin's scheme: half the chain of dependent operations that Horner's has.
    low = (c[0] + c[1] * t) + (c[2] + c[3] * t) * t2
    high = (c[4] + c[5] * t) + (c[6] + c[7] * t) * t2
    return low + high * (t2 * t2)
