"""Draws of the devices that have yet to arrive, given those that have."""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled
from tera_gym.cell.problem.draws import DEMAND, DEVICES, Distribution, distance_in_cell


class Futures(NamedTuple):
    """Future s has the devices `demands[s, : counts[s]]`."""

    counts: Ints  # (samples,)
    demands: Floats  # (samples, the most devices that can still come)


def draw_futures(
    distribution: Distribution, seen: Floats, samples: int, generator: np.random.Generator
) -> Futures:
    """Draw from the posterior, given the demands `seen` so far.

    Each future on its own is an exact draw. Together they form a Latin hypercube, so that a few
    of them cover the numbers of devices, the radii and the demands evenly.
    """
    fewest, most = (max(int(end) - len(seen), 0) for end in distribution.ranges[DEVICES])
    strata = generator.random((samples, most + 2)).argsort(axis=0)
    uniforms = (strata + generator.random(strata.shape)) / samples
    counts = np.minimum(fewest + (uniforms[:, 0] * (most - fewest + 1)).astype(np.int64), most)
    low, high = distribution.ranges[DEMAND]
    if len(distribution.listed) and distribution.shuffle:
        waiting = _waiting(distribution.listed, seen)
        demands = waiting[generator.random((samples, len(waiting))).argsort(axis=1)[:, :most]]
    elif len(distribution.listed):
        demands = np.tile(distribution.listed[len(seen) :][:most], (samples, 1))
    elif distribution.variable:
        demands = low + (high - low) * uniforms[:, 2:]
    else:
        demands = _distances(_radii(low, high, seen, uniforms[:, 1]), uniforms[:, 2:].copy())
    return Futures(counts, np.ascontiguousarray(demands))


def _waiting(listed: Floats, seen: Floats) -> Floats:
    """The roster without those seen. A device that is not on it stands for the nearest that is."""
    waiting = np.ones(len(listed), bool)
    for demand in seen:
        waiting[np.where(waiting, np.abs(listed - demand), np.inf).argmin()] = False
    return listed[waiting]


def _radii(low: float, high: float, seen: Floats, uniforms: Floats) -> Floats:
    """Quantiles of the cell radius R, whose density after m devices is proportional to R^(-2m).

    A device beyond the largest radius is taken to stand at the cell's edge.
    """
    low, exponent = max(low, seen.max()), 2 * len(seen) - 1
    tail = min(low / high, 1.0) ** exponent
    return low * (1 - uniforms * (1 - tail)) ** (-1 / exponent)


@compiled
def _distances(radii: Floats, uniforms: Floats) -> Floats:
    distances = np.empty(uniforms.shape)
    for s, radius in enumerate(radii):
        for k in range(uniforms.shape[1]):
            distances[s, k] = distance_in_cell(radius, uniforms[s, k])
    return distances
