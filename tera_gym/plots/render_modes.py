"""Gymnasium's render modes, for any family's pictures."""

import abc
import sys
from typing import Any, Generic, TypeVarTuple

from tera_gym import _checks
from tera_gym._arrays import Array
from tera_gym.plots.canvas import own_settings
from tera_gym.plots.window import Window, open_window

RENDER_MODES = ("rgb_array", "human", "ansi")

State = TypeVarTuple("State")


class BaseViewer(abc.ABC, Generic[*State]):
    """Draws an episode's states in one render mode.

    A frame depends on its state alone. Where no window can open, "human" prints the "ansi" text.
    A copy or a pickle keeps the settings, and makes its own figure when it needs one.
    """

    size_px: tuple[int, int]

    def __init__(self, mode: str, fps: float) -> None:
        self.mode = _checks.choice("render_mode", mode, RENDER_MODES)
        self.fps = _checks.number("render_fps", fps, 1e-3, 1e6)
        self._figures: list[Any] = []  # what `_frame` keeps to draw on again
        self._window: Window | None = None
        self._tried_window = False

    @abc.abstractmethod
    def _frame(self, *state: *State) -> Array:
        """The state as RGB pixels. It is called inside `own_settings`."""

    @abc.abstractmethod
    def _text(self, *state: *State) -> str:
        """The state as lines of text."""

    def render(self, *state: *State) -> Array | str | None:
        """Return the frame or the text, or show it."""
        if self.mode == "ansi":
            return self._text(*state)
        if self.mode == "human" and not self._tried_window:
            self._window, self._tried_window = open_window(*self.size_px), True
        if self.mode == "human" and self._window is None:
            _print(self._text(*state))
            return None
        with own_settings():
            frame = self._frame(*state)
        if self._window is None:
            return frame
        self._window.show(frame, 1 / self.fps)
        return None

    def close(self) -> None:
        """Free the figure and the window. The viewer can be used again."""
        if self._window is not None:
            self._window.close()
        self._figures, self._window, self._tried_window = [], None, False

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.mode, self.fps)


def _print(text: str) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)
