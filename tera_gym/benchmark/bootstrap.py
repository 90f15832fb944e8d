"""Statistics of runs × instances, with intervals from resampling both (Agarwal et al., 2021).

A statistic is a function of counts: how often each resample draws each instance, and each run of
each row. So scores are sorted or compared once, and never copied.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from tera_gym._arrays import Floats
from tera_gym.benchmark.statistics import CONFIDENCE, Estimate

RESAMPLES = 4000
_ENTRIES_AT_ONCE = 1_000_000
_TIE = 1e-9  # two methods that find the same solution differ by rounding
_TAIL = (1 - CONFIDENCE) / 2


class Statistic(NamedTuple):
    """`of(instance_counts, *run_counts)` has one value for each row of the counts."""

    of: Callable[..., Floats]
    sizes: tuple[int, ...]  # the instances, and then the runs of each row
    least: float = 0.0  # the greatest value is 1


def mean(scores: Floats) -> Statistic:
    """The mean over runs and instances."""

    def of(instances: Floats, runs: Floats) -> Floats:
        return (runs @ scores * instances).sum(axis=1) / scores.size

    return Statistic(of, scores.shape[::-1])


def interquartile_mean(scores: Floats) -> Statistic:
    """The mean without the lowest and the highest quarter of all scores, rounded down."""
    order = np.argsort(scores, axis=None)
    run, instance = np.unravel_index(order, scores.shape)
    ascending, cut = scores.ravel()[order], scores.size // 4

    def of(instances: Floats, runs: Floats) -> Floats:
        ranks = np.cumsum(runs[:, run] * instances[:, instance], axis=1)
        kept = np.diff(ranks.clip(cut, scores.size - cut), axis=1, prepend=cut)
        return kept @ ascending / (scores.size - 2 * cut)

    return Statistic(of, scores.shape[::-1])


def difference(scores: Floats, others: Floats) -> Statistic:
    """One mean minus another. They share their instances, and their runs are independent."""
    first, second = mean(scores), mean(others)

    def of(instances: Floats, runs: Floats, other_runs: Floats) -> Floats:
        return first.of(instances, runs) - second.of(instances, other_runs)

    return Statistic(of, (*first.sizes, len(others)), least=-1.0)


def improvement(scores: Floats, others: Floats) -> Statistic:
    """The chance that a run beats one of the others on the same instance. A tie counts half."""
    leads = scores[:, None] - others[None]  # (runs, other runs, instances)
    wins = np.where(abs(leads) <= _TIE, 0.5, leads > 0)

    def of(instances: Floats, runs: Floats, other_runs: Floats) -> Floats:
        pairs = (runs[:, :, None] * other_runs[:, None]).reshape(len(runs), -1)
        return (pairs @ wins.reshape(-1, wins.shape[2]) * instances).sum(axis=1) / wins.size

    return Statistic(of, (wins.shape[2], *wins.shape[:2]))


def estimate(statistic: Statistic, seed: int) -> Estimate:
    """The statistic with its 95% interval."""
    return intervals(statistic, seed)[1]


def intervals(
    statistic: Statistic, seed: int, resamples: int = RESAMPLES
) -> tuple[Estimate, Estimate]:
    """The percentile interval, and the one that allows for how few runs there are.

    A bootstrap of n runs finds (n - 1) / n of their variance, and takes that for certain, so with
    five runs the percentile interval can be a third too narrow. The second interval gives the
    variance from each source its own factor n / (n - 1) and Student's quantile.
    """
    bits, sizes = np.random.PCG64(seed), statistic.sizes
    value = float(statistic.of(*(np.ones((1, size)) for size in sizes))[0])
    rows = max(1, _ENTRIES_AT_ONCE // math.prod(sizes))
    together, *alone = np.hstack(
        [
            _resampled(statistic, [_counts(bits, min(rows, resamples - done), n) for n in sizes])
            for done in range(0, resamples, rows)
        ]
    )
    low, high = np.quantile(together, [_TAIL, 1 - _TAIL]).tolist()
    reach = _half_width(sizes, together, alone)
    return (
        Estimate(value, low, high),
        Estimate(value, max(value - reach, statistic.least), min(value + reach, max(value, 1.0))),
    )


def _counts(bits: np.random.PCG64, rows: int, size: int) -> Floats:
    """How often each of `size` things is drawn. Raw output is the same in every NumPy release."""
    draws = (bits.random_raw((rows, size)) % np.uint64(size)).astype(np.int64)
    places = draws + size * np.arange(rows)[:, None]
    return np.bincount(places.ravel(), minlength=rows * size).reshape(rows, size).astype(np.float64)


def _resampled(statistic: Statistic, counts: list[Floats]) -> Floats:
    """The statistic with all sources resampled, and then with each alone."""
    alone = (
        statistic.of(*(each if each is source else np.ones_like(each) for each in counts))
        for source in counts
    )
    return np.array([statistic.of(*counts), *alone])


def _half_width(sizes: Sequence[int], together: Floats, alone: list[Floats]) -> float:
    unbiased = [size / (size - 1) if size > 1 else 0.0 for size in sizes]
    variances = [factor * each.var() for factor, each in zip(unbiased, alone, strict=True)]
    # A run's luck on an instance shows both among runs and among instances, and must count once.
    luck = (together - np.sum(alone, axis=0)).var() * unbiased[0] * max(unbiased[1:])
    variances[0] = max(variances[0] - luck, 0.0)
    quantiles = [stdtrit(max(size - 1, 1), 1 - _TAIL) for size in sizes]
    return math.sqrt(np.square(quantiles) @ variances)
