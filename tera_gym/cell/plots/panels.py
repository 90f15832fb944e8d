"""The picture of an allocation: four panels over frequency, in which each device is a column.

A NOMA pair shares its subwindow's column: the farther device is on the left, and the nearer one on
the right in a darker colour.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats
from tera_gym.cell.plots import captions
from tera_gym.cell.plots.device_labels import DeviceLabels
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.cell.problem.instance import links_of
from tera_gym.cell.problem.noma import NEAR, NOBODY, seats_of
from tera_gym.plots import palette, wording
from tera_gym.plots.canvas import new_figure, scale_absorption

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.patches import Polygon

# Multiples of 16, which video encoders take without resizing.
WIDTH_PX, HEIGHT_PX = 896, 672
_LEFT, _RIGHT = 0.105, 0.975
_SHADE = "#00000070"  # laid over the bars of nearer devices
_AXES_WIDTH_PX = (_RIGHT - _LEFT) * WIDTH_PX


class Tops(NamedTuple):
    """The upper ends of the three bar panels."""

    power_w: float
    distance_m: float
    rate_bps: float


def tops_for(allocations: Iterable[Allocation]) -> Tops:
    """Round ends above every bar. They change seldom in an episode, so most frames share axes."""
    highest = [[bars.max(initial=0.0) for bars in _heights(each)] for each in allocations]
    return Tops(*map(_round_up, np.max(highest, axis=0)))


def _heights(allocation: Allocation) -> tuple[Floats, Floats, Floats]:
    return allocation.powers_w, allocation.distances_m, allocation.rates_bps


def _round_up(value: float) -> float:
    if value < 1e-30:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(s * decade for s in (1.5, 2, 3, 4, 6, 8, 10, 15) if s * decade > 1.02 * value)


def _sides(instance: Instance, allocation: Allocation) -> Floats:
    """For each device, -1 as the farther of a pair, 1 as the nearer, and 0 if it is alone."""
    sides = np.zeros(len(allocation.subwindows))
    if instance.devices_per_subwindow > 1:
        seats = seats_of(links_of(instance), np.array(allocation.subwindows))
        sides[seats[seats[:, NEAR] != NOBODY]] = -1, 1
    return sides


class Panels:
    """The axes for one spectrum, on which any allocation can be shown.

    Make and use it inside `canvas.own_settings`.
    """

    def __init__(
        self, instance: Instance, tops: Tops, names: Sequence[str] | None = None, title: str = ""
    ) -> None:
        self._instance, self._tops = instance, tops
        self._centres_ghz = instance.frequencies_hz / 1e9
        width = instance.subwindow_bandwidth_hz / 1e9
        band = (self._centres_ghz.min() - width / 2, self._centres_ghz.max() + width / 2)
        pixel = (band[1] - band[0]) / _AXES_WIDTH_PX
        # Wide bars get a gap between them; thin ones must not vanish.
        self._half_width = (0.86 * width if width > 14 * pixel else max(width, pixel)) / 2

        self.figure = new_figure(WIDTH_PX, HEIGHT_PX, layout=None)
        absorption_axes, *bar_axes = self.figure.subplots(4, sharex=True)
        absorption_axes.set_xlim(band)
        bar_axes[-1].set_xlabel("Frequency (GHz)")
        self._labels = DeviceLabels(absorption_axes, _AXES_WIDTH_PX, names)
        top = 0.888 - self._labels.height_px / HEIGHT_PX
        self.figure.subplots_adjust(_LEFT, 0.075, _RIGHT, top, hspace=0.2)
        self._add_spectrum(absorption_axes)
        self._add_bar_panels(bar_axes)
        self._add_header(title)
        self._add_legend()
        self.figure.align_ylabels()
        self._background: object = None

    def _add_spectrum(self, axes: Axes) -> None:
        order = np.argsort(self._centres_ghz)
        absorption = self._instance.absorption_per_m
        scale_absorption(axes, absorption)
        self._taken = _add_bars(axes, palette.PALE_BLUE)
        self._taken.set_transform(axes.get_xaxis_transform())
        marker = "o" if len(order) <= 30 else ""
        (self._spectrum,) = axes.plot(
            self._centres_ghz[order], absorption[order], color=palette.BLACK, marker=marker, ms=4
        )

    def _add_bar_panels(self, panels: list[Axes]) -> None:
        looks = (
            ("Power", "W", palette.ORANGE),
            ("Distance", "m", palette.BLUE),
            ("Rate", "bit/s", palette.GREEN),
        )
        self._bars, self._shades, self._units = [], [], []
        for axes, top, (name, unit, color) in zip(panels, self._tops, looks, strict=True):
            prefix, size = wording.prefix_for(top / 1.2)
            axes.set(ylim=(0, top / size), ylabel=f"{name}\n({prefix}{unit})")
            axes.locator_params("y", nbins=4, steps=[1, 2, 5, 10])
            self._bars.append(_add_bars(axes, color))
            self._shades.append(_add_bars(axes, _SHADE))
            self._units.append(size)
        crowded = self._instance.n_subwindows > 300
        (self._minimums,) = panels[-1].plot(
            [], [], color=palette.BLACK, lw=1.5, solid_capstyle="butt", snap=not crowded
        )

    def _add_header(self, title: str) -> None:
        text = self.figure.text
        self._title = f"{wording.short_name(title)}: " if title else ""
        self._capacity = text(_LEFT, 0.955, "", size=13, weight="bold")
        self._progress = text(_LEFT, 0.92, "")
        self._budget = text(_RIGHT - 0.15, 0.955, "", ha="right")
        gauge = self.figure.add_axes((_RIGHT - 0.14, 0.952, 0.14, 0.022), xlim=(0, 1), ylim=(0, 1))
        gauge.set_axis_off()
        gauge.barh(0.5, 1, 1, color=palette.PALE_GREY)
        (self._gauge,) = gauge.barh(0.5, 1, 1, color=palette.ORANGE)

    def _add_legend(self) -> None:
        from matplotlib.patches import Patch

        corner = {"borderaxespad": 0, "borderpad": 0, "handlelength": 1.5}
        taken = Patch(color=palette.PALE_BLUE, label="Subwindow taken")
        self.figure.legend(
            handles=[taken], loc="lower left", bbox_to_anchor=(_LEFT, 0.012), **corner
        )
        second: Artist
        if self._instance.variable_distances:
            second = self._minimums
            second.set_label("Minimum rate")
        elif self._instance.devices_per_subwindow > 1:
            second = Patch(color=_SHADE, lw=0, label="Darker: the nearer device of a pair")
        else:
            return
        self.figure.legend(
            handles=[second], loc="lower right", bbox_to_anchor=(_RIGHT, 0.012), **corner
        )

    def fits(self, instance: Instance, tops: Tops) -> bool:
        """Whether these axes are the ones that would be made for `instance` and `tops`."""
        own = self._instance
        return (
            tops == self._tops
            and instance.variable_distances == own.variable_distances
            and instance.devices_per_subwindow == own.devices_per_subwindow
            and instance.subwindow_bandwidth_hz == own.subwindow_bandwidth_hz
            and np.array_equal(instance.frequencies_hz, own.frequencies_hz)
            and np.array_equal(instance.absorption_per_m, own.absorption_per_m)
        )

    def show(self, instance: Instance, allocation: Allocation) -> None:
        """Show the devices that `allocation` covers, which are the instance's first."""
        centres = self._centres_ghz[allocation.subwindows]
        sides = _sides(instance, allocation)
        left = centres - self._half_width * (sides <= 0)
        right = centres + self._half_width * (sides >= 0)
        self._taken.set_xy(_outline(left, right, np.ones_like(left)))
        panels = zip(self._bars, self._shades, _heights(allocation), self._units, strict=True)
        for bars, shades, heights, unit in panels:
            bars.set_xy(_outline(left, right, heights / unit))
            shades.set_xy(_outline(left[sides > 0], right[sides > 0], heights[sides > 0] / unit))
        if instance.min_rates_bps is not None:
            minimums = instance.min_rates_bps[: len(centres)] / self._units[-1]
            breaks = np.full_like(left, np.nan)
            self._minimums.set_data(np.ravel([left, right, breaks], "F"), minimums.repeat(3))
        self._labels.place(
            (left + right) / 2, instance.devices_per_subwindow * instance.n_subwindows
        )
        self._capacity.set_text(captions.capacity_line(allocation))
        self._progress.set_text(self._title + captions.progress_line(instance, allocation))
        self._budget.set_text(captions.budget_line(instance, allocation))
        self._gauge.set_width(captions.power_left_w(instance, allocation) / instance.total_power_w)

    def frame(self, instance: Instance, allocation: Allocation) -> Array:
        """A new (height, width, 3) array of bytes. The axes are drawn once, and the rest on top."""
        if self._background is None:
            self._draw_background()
        self.show(instance, allocation)
        self._canvas.restore_region(self._background)
        for artist in self._changing():
            self.figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba()).take([0, 1, 2], axis=2)

    def _draw_background(self) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        self._canvas = FigureCanvasAgg(self.figure)
        for artist in self._changing():
            artist.set_visible(False)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self.figure.bbox)
        for artist in self._changing():
            artist.set_visible(True)

    def _changing(self) -> list[Artist]:
        return [
            *(self._taken, self._spectrum, *self._bars, *self._shades, self._minimums),
            *self._labels.artists(),
            *(self._capacity, self._progress, self._budget, self._gauge),
        ]


def _add_bars(axes: Axes, color: str) -> Polygon:
    """All of a panel's bars are one polygon, which draws in a fraction of the time."""
    from matplotlib.patches import Polygon

    bars = Polygon([[0, 0]], closed=False, facecolor=color, lw=0, aa=False, snap=True)
    axes.add_artist(bars)
    return bars


def _outline(left: Floats, right: Floats, heights: Floats) -> Floats:
    """The (4K, 2) corners of bars that are joined along the floor."""
    floor = np.zeros_like(heights)
    corners = [[left, left, right, right], [floor, heights, heights, floor]]
    return np.transpose(corners).reshape(-1, 2)
