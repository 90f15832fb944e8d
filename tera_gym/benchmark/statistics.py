"""Means with bootstrap intervals."""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats

CONFIDENCE = 0.95
RESAMPLES = 10_000
_DRAWS_AT_ONCE = 1_000_000


class Estimate(NamedTuple):
    """A mean or another statistic, and the ends of its 95% interval."""

    mean: float
    low: float
    high: float


def estimate(values: Floats, seed: int) -> Estimate:
    """The mean with its percentile bootstrap interval.

    Indices come from the generator's raw output, which is the same in every NumPy release.
    `scipy.stats.bootstrap` makes no such promise, and refuses a suite of one.
    """
    bits, count = np.random.PCG64(seed), len(values)
    rows = max(1, _DRAWS_AT_ONCE // count)
    means = []
    for done in range(0, RESAMPLES, rows):
        draws = bits.random_raw((min(rows, RESAMPLES - done), count))
        means.append(values[draws % np.uint64(count)].mean(axis=1))
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(np.concatenate(means), [tail, 1 - tail])
    return Estimate(float(values.mean()), float(low), float(high))
