"""Each device's name or number above its column."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.plots import palette, wording

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.text import Text

_MOST_NAMES = 50
_MOST_NUMBERS = 40
_LINE_PX = 15
_LEADER = 0.12  # as a share of the panel's height


class DeviceLabels:
    """Labels that move apart where they would overlap, each with a line to its column.

    Where there are too many to read, there are none.
    """

    def __init__(self, axes: Axes, width_px: float, names: Sequence[str] | None) -> None:
        self._axes, self._width_px = axes, width_px
        self._texts: list[Text] = []
        self._names = None
        self._gap_px, self._rotation, self.height_px = 19.0, 0, 20.0
        if names is not None and 0 < len(names) <= _MOST_NAMES:
            self._names = [_legible(name) or str(k) for k, name in enumerate(names)]
            longest_px = max(map(_width_px, self._names)) + 8
            if longest_px * len(names) <= width_px:
                self._gap_px = longest_px
            else:
                self._gap_px, self._rotation, self.height_px = _LINE_PX, 90, longest_px
        (self._leaders,) = axes.plot(
            [], [], color=palette.GREY, lw=0.8, clip_on=False, transform=axes.transAxes
        )

    def place(self, centres_ghz: Floats, most_devices: int) -> None:
        """Label the first devices, whose subwindows have these centres."""
        if self._names is None and most_devices > _MOST_NUMBERS:
            return
        low, high = self._axes.get_xlim()
        columns = (centres_ghz - low) / (high - low)
        places = spread(columns, self._gap_px / self._width_px)
        while len(self._texts) > len(places):
            self._texts.pop().remove()
        while len(self._texts) < len(places):
            self._texts.append(self._new_text(len(self._texts)))
        for text, place in zip(self._texts, places, strict=True):
            text.set_x(place)
        heights = np.tile([1, 1 + _LEADER, np.nan], len(places))
        self._leaders.set_data(np.ravel([columns, places, places], "F"), heights)

    def _new_text(self, device: int) -> Text:
        return self._axes.text(
            0,
            1.02 + _LEADER,
            str(device) if self._names is None else self._names[device],
            size=9,
            ha="center",
            va="bottom",
            rotation=self._rotation,
            transform=self._axes.transAxes,
        )

    def artists(self) -> list[Artist]:
        """All that `place` changes."""
        return [self._leaders, *self._texts]


def spread(wanted: Floats, gap: float) -> Floats:
    """The nearest places to `wanted` whose labels, `gap` wide, lie side by side within 0 to 1."""
    from scipy.optimize import isotonic_regression

    places = np.empty_like(wanted)
    if len(wanted):
        order = np.argsort(wanted)
        offsets = gap * (np.arange(len(wanted)) + 0.5)
        shifts = isotonic_regression(wanted[order] - offsets).x
        places[order] = offsets + np.clip(shifts, 0, 1 - gap * len(wanted))
    return places


def _legible(name: str) -> str:
    """The name cut to length, or nothing if the font lacks one of its letters."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    font, text = get_font(findfont(FontProperties())), wording.short_name(name, 16)
    return text if all(font.get_char_index(ord(letter)) for letter in text) else ""


def _width_px(text: str) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    points = text_to_path.get_text_width_height_descent(text, FontProperties(size=9), False)[0]
    return points * 1.45  # 100 pixels to 72 points, and a little for hinting
