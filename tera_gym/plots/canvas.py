"""Figures that need no display and leave the user's Matplotlib settings alone."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tera_gym._arrays import Floats
from tera_gym.files.atomic import atomic_write

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PathLike = str | os.PathLike[str]

PICTURE_FORMATS = ("png", "pdf", "svg")
DPI = 100

_SETTINGS = {
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "lines.markersize": 5,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.hashsalt": "tera-gym",
    "text.parse_math": False,  # a name such as $x$ is text
}
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """Matplotlib's defaults with ours on top. Figures must be both made and drawn inside."""
    import matplotlib.style

    with matplotlib.style.context(["default", _SETTINGS]):
        yield


def new_figure(width_px: int, height_px: int, layout: str | None = "constrained") -> Figure:
    """A figure that pyplot does not know of."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width_px / DPI, height_px / DPI), dpi=DPI, layout=layout)  # type: ignore[arg-type]


def format_of(path: PathLike, formats: Sequence[str] = PICTURE_FORMATS) -> str:
    """The format that the file's name asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in formats:
        endings = ", ".join(f".{name}" for name in formats)
        raise ValueError(f"Cannot write {path}; end its name with one of: {endings}.")
    return suffix


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write the figure atomically. The same figure gives the same bytes."""
    kind = format_of(path)
    with atomic_write(path) as temporary:
        figure.savefig(temporary, format=kind, metadata=_UNDATED.get(kind))


def legend_beside(axes: Axes, names: Sequence[str]) -> None:
    """Name the axes' lines, in order, to the right of them."""
    # Matplotlib would drop a name that starts with an underscore, so the names go in afterwards.
    legend = axes.legend(axes.lines, ["."] * len(names), loc="upper left", bbox_to_anchor=(1, 1))
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def scale_absorption(axes: Axes, absorption_per_m: Floats) -> None:
    """Make the vertical axis one of absorption, logarithmic if the values lie far apart."""
    lowest, highest = absorption_per_m.min(), absorption_per_m.max()
    axes.set_ylabel("Absorption\n(1/m)")
    if 0 < 25 * lowest < highest:
        axes.set(yscale="log", ylim=(lowest / 2, highest * 2))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    else:
        axes.set_ylim(0, 1.1 * highest or 1)
