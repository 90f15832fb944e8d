"""An episode as an animation."""

from collections.abc import Callable, Sequence
from typing import Any

from tera_gym import _checks
from tera_gym.cell.plots.allocation import check_belongs, save_allocation
from tera_gym.cell.plots.panels import Panels, tops_for
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.plots.animation import EPISODE_FORMATS, save_gif, thinned
from tera_gym.plots.canvas import PathLike, format_of, own_settings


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
    shown = thinned(states)
    check_belongs(*shown[-1], names)
    with own_settings():
        panels = Panels(shown[-1][0], tops_for(each for _, each in shown), names, title)
        save_gif(shown, lambda state: panels.frame(*state), path)
