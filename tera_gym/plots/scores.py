"""Scores as pictures: across instances, and in the course of training."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.plots import canvas, palette, wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCORE_LABEL = "Score (share of the upper bound)"
_STRETCHED_FROM = 0.97  # as the best mean score
_TICKS = (0, 0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999, 1)
_POLE = 1.001  # the axis is the logarithm of the distance to this
_HIGHEST_SCORE = 1.0001  # a bound is met only up to rounding


def save_profile(
    scores_by_name: Mapping[str, ArrayLike], path: canvas.PathLike, title: str = ""
) -> None:
    """Draw a performance profile: the share of instances on which a policy reaches each score.

    Scores of shape (runs, instances) are drawn as the mean over runs, with its 95% band.
    """
    _checks.integer("The number of policies", len(scores_by_name), 1)
    scores = [_by_run(f"The scores of {name!r}", each) for name, each in scores_by_name.items()]
    lowest = min(each.min() for each in scores)
    with canvas.own_settings():
        axes = new_axes(title, len(scores))
        for each, style in zip(scores, palette.line_styles(scores_by_name), strict=True):
            shares = np.linspace(100, 0, each.size + 1)
            levels = np.array([0, *np.sort(each, axis=None)])
            axes.step(levels, shares, where="post", **style)
            if len(each) > 1:
                below = [np.searchsorted(np.sort(run), levels, "right") for run in each]
                _, low, high = 100 * band_of(1 - np.array(below) / each.shape[1])
                look = {"color": style["color"], "alpha": 0.2, "linewidth": 0}
                axes.fill_between(levels, low, high, step="post", **look)
        stretch(axes, "x", lowest, max(each.mean() for each in scores))
        axes.set(ylabel="Instances with at least this score (%)", ylim=(-2, 102))
        finish(axes, list(scores_by_name), path)


def save_learning_curve(
    steps: ArrayLike,
    scores: ArrayLike,
    baselines: Mapping[str, float],
    path: canvas.PathLike,
    title: str = "",
) -> None:
    """Draw an agent's mean score after each number of steps, against the baselines' mean scores."""
    steps, scores = _checks.vector("steps", steps, 0, 1e18), checked("scores", scores)
    if len(steps) != len(scores):
        raise ValueError(
            f"There are {len(steps)} steps and {len(scores)} scores; give one score for each."
        )
    levels = {name: checked(f"The score of {name!r}", [s])[0] for name, s in baselines.items()}
    names = sorted(levels, key=levels.__getitem__, reverse=True)
    own_style, *styles = palette.line_styles(["agent", *names])
    with canvas.own_settings():
        axes = new_axes(title, len(names) + 1)
        axes.plot(steps, scores, marker="o" if len(steps) <= 60 else "", zorder=3, **own_style)
        for name, style in zip(names, styles, strict=True):
            if style == own_style:  # the shipped agent as a baseline
                style["linestyle"] = "--"
            axes.axhline(levels[name], **style)
        stretch(axes, "y", min([scores.min(), *levels.values()]))
        axes.set(xlabel="Training (env steps)", xlim=(0, 1.03 * steps.max() or 1))
        axes.locator_params("x", nbins=6, integer=True)
        axes.xaxis.set_major_formatter(lambda count, _: wording.quantity(count, "").strip())
        finish(axes, ["this run", *names], path)


def band_of(runs: Floats) -> Floats:
    """The mean of shares over the first axis, and the ends of Student's 95% interval for it."""
    mean, count = runs.mean(axis=0), len(runs)
    reach = stdtrit(count - 1, 0.975) * runs.std(axis=0, ddof=1) / count**0.5 if count > 1 else 0
    return np.clip([mean, mean - reach, mean + reach], 0, 1)


def _by_run(name: str, values: ArrayLike) -> Floats:
    scores = _checks.array(name, values, 0, _HIGHEST_SCORE)
    runs = scores if scores.ndim == 2 and len(scores) else [values]
    return np.array([checked(name, run) for run in runs])


def checked(name: str, values: ArrayLike) -> Floats:
    """A flat list of scores, none of them above 1."""
    return np.minimum(_checks.vector(name, values, 0, _HIGHEST_SCORE), 1.0)


def new_axes(title: str, lines: int) -> Axes:
    """Axes with room for a legend of so many lines."""
    axes = canvas.new_figure(860, max(460, 100 + 22 * lines)).subplots()
    axes.set_title(textwrap.fill(wording.short_name(title, 130), 70))
    return axes


def stretch(axes: Axes, axis: str, lowest: float, highest: float = 1.0) -> None:
    """Good policies differ in the third decimal, which a linear axis would hide."""
    if highest < _STRETCHED_FROM:
        linear: dict[str, Any] = {f"{axis}lim": (0, 1), f"{axis}label": _SCORE_LABEL}
        axes.set(**linear)
        return

    def forward(score: Floats) -> Floats:
        return -np.log(np.maximum(_POLE - score, 1e-9))

    def back(place: Floats) -> Floats:
        return _POLE - np.exp(-place)

    start = max(tick for tick in _TICKS[:-3] if tick <= lowest)
    getattr(axes, f"set_{axis}scale")("function", functions=(forward, back))
    getattr(axes, f"set_{axis}ticks")(_TICKS, [f"{tick:g}" for tick in _TICKS])
    settings: dict[str, Any] = {
        f"{axis}lim": (start, _HIGHEST_SCORE),
        f"{axis}label": f"{_SCORE_LABEL}, stretched towards 1",
    }
    axes.set(**settings)


def finish(axes: Any, names: list[str], path: canvas.PathLike) -> None:
    """Name the lines, and write the picture."""
    canvas.legend_beside(axes, [wording.short_name(name) for name in names])
    canvas.save_figure(axes.figure, path)
