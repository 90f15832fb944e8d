"""Where a hall lies and where its access points hang, if a scenario does not say."""

import math
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.network.problem import limits

AP_SPACING_M = 8.0
SIDE_M = (0.1, 1e5)

_USUAL_SIDES_M = (16.0, 8.0)
_LEAST_SIDE_M = 1.0  # of a hall around things that lie on one line
_REACH_M = 10.0  # the default grid keeps half the floor within about 3 m of an AP
_MOST_PLACES = 1000

Pair = tuple[float, float]
Rows = Sequence[Sequence[float]]


def pair(name: str, value: object, low: float, high: float) -> Pair:
    """A checked x and y."""
    numbers = _checks.array(name, value, low, high)
    if numbers.shape != (2,):
        raise ValueError(f"{name} is {value!r:.60}; give an x and a y in metres, such as [16, 8].")
    return float(numbers[0]), float(numbers[1])


def extent(rows: Rows) -> Floats | None:
    """The lowest and the highest x and y of the rows, or None without any."""
    points = np.array([row[:2] for row in rows])
    return np.array([points.min(axis=0), points.max(axis=0)]) if len(points) else None


def around(occupied: Floats | None, aps: Rows | None, corner: Pair | None) -> tuple[Pair, Pair]:
    """The corner and sides of the hall around what is `occupied`, or else the APs' cells."""
    if occupied is None and (occupied := extent(aps or ())) is not None:
        occupied += np.array([[-0.5], [0.5]]) * AP_SPACING_M
    if occupied is None:
        return corner or (0.0, 0.0), _USUAL_SIDES_M
    low, high = occupied
    if corner is None:
        low = np.minimum(low, (low + high - _LEAST_SIDE_M) / 2)
        corner = (low[0].item(), low[1].item())
    sides = np.maximum(high - corner, _LEAST_SIDE_M)
    return corner, (sides[0].item(), sides[1].item())


def corner_for(sides: Pair, occupied: Floats | None) -> Pair:
    """(0, 0), unless the hall then misses some of what is `occupied`: then it is centred on it."""
    if occupied is None or (occupied.min() >= 0 and (occupied[1] <= sides).all()):
        return 0.0, 0.0
    x, y = occupied.mean(axis=0) - np.divide(sides, 2)
    return float(x), float(y)


def grid(sides: Pair) -> list[int]:
    """The APs along each side: one for about 8 m, or further apart if they would be too many."""
    counts = [max(1, round(side / AP_SPACING_M)) for side in sides]
    spacing = AP_SPACING_M
    while math.prod(counts) > limits.MAX_APS:
        spacing *= 1.05
        counts = [max(1, round(side / spacing)) for side in sides]
    return counts


def grid_centres(corner: Pair, sides: Pair) -> list[Pair]:
    """The x and y of an AP over each of the grid's rectangles."""
    xs, ys = (
        low + (np.arange(count) + 0.5) * side / count
        for low, side, count in zip(corner, sides, grid(sides), strict=True)
    )
    return [(x, y) for x in xs for y in ys]


def warn_if_out_of_reach(places: Mapping[str, Floats], aps: Floats, sides: Pair) -> None:
    """Warn if someone's places are mostly far from every AP, as by a wrong unit or origin."""
    for who, points in places.items():
        offsets = points[:: 1 + len(points) // _MOST_PLACES, None, :2] - aps[:, :2]
        usual_m = np.median(np.linalg.norm(offsets, axis=-1).min(axis=1))
        if usual_m > _REACH_M:
            warnings.warn(
                f"In a hall of {sides[0]:.0f} × {sides[1]:.0f} m, {who} is typically {usual_m:.0f} "
                f"m from the nearest of the APs ({len(aps)}), which is far for terahertz links. "
                "Check the files' units and origins, keep a part of the site with hall_m and "
                "corner_m, or place the APs with access_points_file.",
                stacklevel=2,
            )
            return
