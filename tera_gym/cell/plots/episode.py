"""An episode as an animation."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tera_gym import _checks
from tera_gym.cell.plots.allocation import check_belongs, save_allocation
from tera_gym.cell.plots.panels import Panels, tops_for
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.files.atomic import atomic_write
from tera_gym.plots.canvas import PICTURE_FORMATS, PathLike, format_of, own_settings

EPISODE_FORMATS = ("gif", *PICTURE_FORMATS)
MOST_FRAMES = 101
_PLAY_MS, _SLOWEST_STEP_MS, _LAST_FRAME_MS = 10_000, 700, 3000


def record_episode(
    env: Any, policy: Callable[[Any], Any], seed: int | None = None
) -> list[tuple[Instance, Allocation]]:
    """Play one episode of a single env, and return what the agent may know at each moment."""
    observation, _ = env.reset(seed=seed)
    core, over = env.unwrapped, False
    states = [(core.visible_instance, core.allocation)]
    while not over:
        observation, _, terminated, truncated, _ = env.step(policy(observation))
        states.append((core.visible_instance, core.allocation))
        over = terminated or truncated
    return states


def save_episode(
    states: Sequence[tuple[Instance, Allocation]],
    path: PathLike,
    names: Sequence[str] | None = None,
    title: str = "",
) -> None:
    """Write an episode as a GIF, or its end as PNG, PDF or SVG.

    A GIF plays for about ten seconds at most. Of a long episode it shows 101 evenly spaced states.

    Args:
        states: As `record_episode` returns them.
        names: As in `save_allocation`, like `title`.
    """
    _checks.integer("The number of states", len(states), 1)
    if format_of(path, EPISODE_FORMATS) != "gif":
        save_allocation(*states[-1], path, names, title)
        return
    picks = np.linspace(0, len(states) - 1, min(len(states), MOST_FRAMES)).round()
    shown = [states[int(pick)] for pick in picks]
    check_belongs(*shown[-1], names)
    _save_gif(shown, path, names, title)


def _save_gif(
    states: list[tuple[Instance, Allocation]],
    path: PathLike,
    names: Sequence[str] | None,
    title: str,
) -> None:
    from PIL import Image

    step_ms = min(round(_PLAY_MS / len(states), -1), _SLOWEST_STEP_MS)
    durations = [step_ms] * (len(states) - 1) + [_LAST_FRAME_MS]
    with own_settings(), atomic_write(path) as temporary:
        panels = Panels(states[-1][0], tops_for(each for _, each in states), names, title)
        # With one palette for all, a frame stores only the pixels that changed.
        colors = Image.fromarray(panels.frame(*states[-1])).quantize(64, Image.Quantize.MAXCOVERAGE)
        first, *rest = (
            Image.fromarray(panels.frame(*state)).quantize(palette=colors, dither=Image.Dither.NONE)
            for state in states
        )
        first.save(temporary, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
