"""Absorption over ranges of temperature, pressure and humidity, as a Chebyshev series.

A line-by-line model is far too slow to evaluate at every reset. The series costs a few
multiplications per subwindow.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from tera_gym._arrays import Floats
from tera_gym._jit import kernel

_FIRST_TERMS = 6
_MOST_TERMS = 20_000
_MOST_COEFFICIENTS = 50_000_000


def fit_series(
    absorption: Callable[..., Floats], ranges: Sequence[tuple[float, float]], tolerance: float
) -> Floats:
    """Coefficients of shape (terms, terms, terms, N) for `absorption` over its three ranges.

    Terms are added until the last along each axis is below the relative `tolerance`.
    """
    terms = [1 if low == high else _FIRST_TERMS for low, high in ranges]
    while True:
        nodes = [chebyshev.chebpts1(count) for count in terms]
        axes = [
            low + (high - low) * (x + 1) / 2 for x, (low, high) in zip(nodes, ranges, strict=True)
        ]
        values = np.array([absorption(*point) for point in itertools.product(*axes)])
        inverses = [np.linalg.inv(chebyshev.chebvander(x, len(x) - 1)) for x in nodes]
        series = np.einsum(
            "ai,bj,ck,ijkn->abcn", *inverses, values.reshape(*terms, -1), optimize=True
        )
        allowed = tolerance * (values.min(axis=0) + 1e-4 * values.max(axis=0))
        coarse = [
            axis
            for axis, count in enumerate(terms)
            if count > 1 and (np.abs(series.take(-1, axis)).sum(axis=(0, 1)) > allowed).any()
        ]
        if not coarse:
            return np.ascontiguousarray(series)
        for axis in coarse:
            terms[axis] += max(1, terms[axis] // 2 - 3)
        if (
            np.prod(terms) > min(_MOST_TERMS, _MOST_COEFFICIENTS / values.shape[1])
            or max(terms) > 400
        ):
            raise ValueError(
                f"Absorption varies too much over the ranges {list(ranges)} of temperature, "
                "pressure and humidity to be tabulated; narrow one of them."
            )


@kernel
def _chebyshev(degree: int, x: float) -> float:
    current, following = 1.0, x
    for _ in range(degree):
        current, following = following, 2 * x * following - current
    return current


@kernel
def evaluate_series(series: Floats, x: float, y: float, z: float, out: Floats) -> None:
    """Write the (N,) absorption at a point of the three ranges, each mapped onto [-1, 1]."""
    for n in range(len(out)):
        out[n] = 0.0
    for a in range(series.shape[0]):
        for b in range(series.shape[1]):
            outer = _chebyshev(a, x) * _chebyshev(b, y)
            for c in range(series.shape[2]):
                weight, coefficients = outer * _chebyshev(c, z), series[a, b, c]
                for n in range(len(out)):
                    out[n] += weight * coefficients[n]
