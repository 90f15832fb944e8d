"""Plain loops for the array methods that Numba takes several times as long to compile."""

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled, kernel


@kernel
def total_of(values: Floats) -> float:
    """`values.sum()`, from first to last."""
    total = 0.0
    for n in range(len(values)):
        total += values[n]
    return total


@kernel
def range_of(values: Floats) -> tuple[float, float]:
    """The smallest and the largest of these values, none of them NaN."""
    low, high = np.inf, -np.inf
    for n in range(len(values)):
        low, high = min(low, values[n]), max(high, values[n])
    return low, high


@compiled
def rising_order(values: Floats) -> Ints:
    """The indices that sort these values, none of them NaN. Equal values keep their order."""
    size = len(values)
    order, merged = np.empty(size, np.int64), np.empty(size, np.int64)
    for n in range(size):
        order[n] = n
    width = 1
    while width < size:
        for start in range(0, size, 2 * width):
            middle, end = min(start + width, size), min(start + 2 * width, size)
            left, right = start, middle
            for n in range(start, end):
                if right == end or (left < middle and values[order[left]] <= values[order[right]]):
                    merged[n], left = order[left], left + 1
                else:
                    merged[n], right = order[right], right + 1
        order, merged, width = merged, order, 2 * width
    return order
