"""Frames as a GIF of about ten seconds at most."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from tera_gym._arrays import Array
from tera_gym.files.atomic import atomic_write
from tera_gym.plots.canvas import PICTURE_FORMATS, PathLike

EPISODE_FORMATS = ("gif", *PICTURE_FORMATS)
MOST_FRAMES = 101
_PLAY_MS, _SLOWEST_STEP_MS, _LAST_FRAME_MS = 10_000, 700, 3000

State = TypeVar("State")


def thinned(states: Sequence[State], most: int | None = None) -> list[State]:
    """At most `most` or `MOST_FRAMES` evenly spaced states, the first and the last among them."""
    picks = np.linspace(0, len(states) - 1, min(len(states), most or MOST_FRAMES)).round()
    return [states[int(pick)] for pick in picks]


def save_gif(states: Sequence[State], frame_of: Callable[[State], Array], path: PathLike) -> None:
    """Write each state's RGB frame, in the colours that the last one has."""
    from PIL import Image

    step_ms = min(round(_PLAY_MS / len(states), -1), _SLOWEST_STEP_MS)
    durations = [step_ms] * (len(states) - 1) + [_LAST_FRAME_MS]
    with atomic_write(path) as temporary:
        # With one palette for all, a frame stores only the pixels that changed.
        colors = Image.fromarray(frame_of(states[-1])).quantize(64, Image.Quantize.MAXCOVERAGE)
        first, *rest = (
            Image.fromarray(frame_of(state)).quantize(palette=colors, dither=Image.Dither.NONE)
            for state in states
        )
        first.save(temporary, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
