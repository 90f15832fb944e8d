"""What an env's `render` shows."""

import sys
from typing import Any

from tera_gym import _checks
from tera_gym._arrays import Array
from tera_gym.cell.plots.panels import HEIGHT_PX, WIDTH_PX, Panels, tops_for
from tera_gym.cell.plots.text_frame import text_frame
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.plots.canvas import own_settings
from tera_gym.plots.window import Window, open_window

RENDER_MODES = ("rgb_array", "human", "ansi")
_KEPT_PANELS = 8  # the envs of a batch take turns, and new axes cost as much as ten frames


class Viewer:
    """Draws an episode's states in one of Gymnasium's render modes.

    A frame depends on its state alone. Where no window can open, "human" prints the "ansi" text.
    A copy or a pickle keeps the settings, and makes its own figure when it needs one.
    """

    def __init__(self, mode: str, fps: float) -> None:
        self.mode = _checks.choice("render_mode", mode, RENDER_MODES)
        self.fps = _checks.number("render_fps", fps, 1e-3, 1e6)
        self._panels: list[Panels] = []  # the last used comes first
        self._window: Window | None = None
        self._tried_window = False

    def render(self, instance: Instance, allocation: Allocation) -> Array | str | None:
        """Draw the devices served so far, which `allocation` covers."""
        if self.mode == "ansi":
            return text_frame(instance, allocation)
        if self.mode == "rgb_array":
            return self._frame(instance, allocation)
        if not self._tried_window:
            self._window, self._tried_window = open_window(WIDTH_PX, HEIGHT_PX), True
        if self._window is None:
            _print(text_frame(instance, allocation))
        else:
            self._window.show(self._frame(instance, allocation), 1 / self.fps)
        return None

    def _frame(self, instance: Instance, allocation: Allocation) -> Array:
        tops = tops_for([allocation])
        with own_settings():
            fitting = (panels for panels in self._panels if panels.fits(instance, tops))
            panels = next(fitting, None) or Panels(instance, tops)
            self._panels = list(dict.fromkeys([panels, *self._panels]))[:_KEPT_PANELS]
            return panels.frame(instance, allocation)

    def close(self) -> None:
        """Free the figure and the window. The viewer can be used again."""
        if self._window is not None:
            self._window.close()
        self._panels, self._window, self._tried_window = [], None, False

    def __reduce__(self) -> tuple[Any, ...]:
        return Viewer, (self.mode, self.fps)


def _print(text: str) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)
