"""Shapes in pixel coordinates, many at a time. Each call makes one Matplotlib artist."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tera_gym._arrays import Floats
from tera_gym.plots.canvas import DPI

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.path import Path
    from matplotlib.transforms import Transform

_POINTS_PER_PX = 72 / DPI


class Box(NamedTuple):
    """A rectangle of pixels. y grows upward."""

    left: float
    bottom: float
    right: float
    top: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top - self.bottom


class Sheet:
    """Collects artists, each above the ones before. Sizes and widths are in pixels."""

    def __init__(self, pixels: Transform) -> None:
        self._pixels = pixels
        self.artists: list[Artist] = []

    def lines(self, lines: Any, color: str, width: ArrayLike = 1, dashed: bool = False) -> None:
        """Lines through (count, points, 2) corners."""
        from matplotlib.collections import LineCollection

        if len(lines):
            widths = np.multiply(width, _POINTS_PER_PX)
            style: Any = (0, (2.5, 1.5)) if dashed else "-"
            self._add(LineCollection(lines, colors=color, linewidths=widths, linestyles=style))

    def polygons(self, corners: Floats, color: Any, edge: Any = "none", width: float = 1) -> None:
        """Filled shapes with (count, points, 2) corners."""
        from matplotlib.collections import PolyCollection

        if len(corners):
            look = {"facecolors": color, "edgecolors": edge, "linewidths": width * _POINTS_PER_PX}
            self._add(PolyCollection(list(corners), **look))

    def boxes(self, sides: Iterable[ArrayLike], color: Any, edge: Any = "none") -> None:
        """Rectangles from their left, bottom, right and top sides, each one number or many."""
        table = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, sides)))
        self.polygons(table[:, [[0, 1], [2, 1], [2, 3], [0, 3]]], color, edge)

    def discs(self, centres: ArrayLike, radius: float, color: Any, edge: Any = "none") -> None:
        """Circles of one size."""
        from matplotlib.path import Path

        circle = Path.circle((0, 0), radius)
        self._stamp([circle], centres, facecolors=color, edgecolors=edge, linewidths=_POINTS_PER_PX)

    def labels(self, centres: ArrayLike, texts: Iterable[object], size: float, color: str) -> None:
        """Short centred texts. As outlines they are far quicker than `text`."""
        outlines = [_outline(str(text), size) for text in texts]
        self._stamp(outlines, np.round(np.asarray(centres)), facecolors=color, linewidths=0)

    def text(self, x: float, y: float, text: str, size: float = 13, **look: Any) -> None:
        """One line, whose middle is at the height y."""
        from matplotlib.text import Text

        self._add(Text(x, y, text, size=size * _POINTS_PER_PX, va="center_baseline", **look))

    def _stamp(self, shapes: list[Path], centres: ArrayLike, **look: Any) -> None:
        from matplotlib.collections import PathCollection
        from matplotlib.transforms import AffineDeltaTransform

        if len(offsets := np.reshape(centres, (-1, 2))):
            stamps = PathCollection(shapes, offsets=offsets, offset_transform=self._pixels, **look)
            stamps.set_transform(AffineDeltaTransform(self._pixels))  # type: ignore[arg-type]
            stamps.set_snap(False)
            self.artists.append(stamps)

    def _add(self, artist: Artist) -> None:
        artist.set_transform(self._pixels)
        self.artists.append(artist)


@functools.lru_cache(4096)
def _outline(text: str, size: float) -> Path:
    from matplotlib.font_manager import FontProperties
    from matplotlib.path import Path
    from matplotlib.textpath import TextPath

    path = TextPath((0, 0), text, size, FontProperties(family="DejaVu Sans", weight="bold"))
    points = np.asarray(path.vertices)
    inked = points[path.codes != Path.CLOSEPOLY]
    return Path(points - (inked.min(axis=0) + inked.max(axis=0)) / 2, path.codes)
