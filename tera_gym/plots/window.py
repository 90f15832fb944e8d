"""Frames on the screen."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tera_gym._arrays import Array
from tera_gym.plots.canvas import DPI

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Window:
    """A window of whichever backend the user's Matplotlib has."""

    def __init__(self, figure: Figure) -> None:
        self._figure = figure
        self._axes = figure.add_axes((0, 0, 1, 1))
        self._axes.set_axis_off()
        figure.show()

    def show(self, frame: Array, seconds: float) -> None:
        """Show the frame for this long, unless the user has closed the window."""
        from matplotlib import pyplot

        if not pyplot.fignum_exists(self._figure.number):
            return
        if self._axes.images:
            self._axes.images[0].set_data(frame)
        else:
            self._axes.imshow(frame)
        self._figure.canvas.draw_idle()
        self._figure.canvas.start_event_loop(seconds)

    def close(self) -> None:
        """Take the window off the screen."""
        from matplotlib import pyplot

        pyplot.close(self._figure)


def open_window(width_px: int, height_px: int) -> Window | None:
    """A new window, or None if there is no display or the backend has no windows."""
    try:
        from matplotlib import pyplot

        current = pyplot.gcf() if pyplot.get_fignums() else None
        figure = pyplot.figure(figsize=(width_px / DPI, height_px / DPI), dpi=DPI)
    except ImportError:  # the user's backend needs a display
        return None
    if current is not None:  # so that the user's own pyplot calls go where they went before
        pyplot.figure(current)
    if figure.canvas.required_interactive_framework is None:
        pyplot.close(figure)
        return None
    return Window(figure)
