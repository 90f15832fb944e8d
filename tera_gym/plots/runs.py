"""Pictures of several training runs: intervals, and learning curves with bands."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from tera_gym import _checks
from tera_gym.plots import canvas, palette, scores, wording

Interval = tuple[float, float, float]  # a value, and the low and the high end

_LOGARITHMIC_FROM = 30  # times as many steps at the last point as at the first


def save_intervals(
    names: Sequence[str],
    panels: Mapping[str, Sequence[Interval | None]],
    path: canvas.PathLike,
    title: str = "",
) -> None:
    """Draw a panel for each statistic, with a line for each name."""
    colors = [style["color"] for style in palette.line_styles(names)]
    with canvas.own_settings():
        figure = canvas.new_figure(200 + 270 * len(panels), 130 + 28 * len(names))
        figure.suptitle(textwrap.fill(wording.short_name(title, 130), 70), fontsize="large")
        figure.supxlabel("Bars are 95% intervals", fontsize="medium")
        row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (heading, intervals) in zip(row, panels.items(), strict=True):
            for place, (interval, color) in enumerate(zip(intervals, colors, strict=True)):
                if interval is not None:
                    value, low, high = interval
                    axes.barh(place, high - low, 0.6, low, color=color, alpha=0.45)
                    axes.vlines(value, place - 0.3, place + 0.3, color=color, linewidth=2)
            axes.set_title(wording.short_name(heading))
            axes.use_sticky_edges = False
            axes.locator_params("x", nbins=5)
        row[0].set_yticks(range(len(names)), [wording.short_name(name) for name in names])
        row[0].set_ylim(len(names) - 0.5, -0.5)
        canvas.save_figure(figure, path)


def save_learning_curves(
    curves: Mapping[str, Mapping[int, ArrayLike]],
    baselines: Mapping[str, float],
    path: canvas.PathLike,
    title: str = "",
) -> None:
    """Draw mean scores in the course of training, with 95% bands over runs, against baselines.

    Args:
        curves: For each name and each number of steps, the mean score of each run.
        baselines: The mean score of each method that is not trained.
    """
    _checks.integer("The number of curves", len(curves), 1)
    drawn = [_points(name, curve) for name, curve in curves.items()]
    levels = {
        name: scores.checked(f"The score of {name!r}", [s])[0] for name, s in baselines.items()
    }
    names = [*curves, *sorted(levels, key=levels.__getitem__, reverse=True)]
    styles = palette.line_styles(names)
    with canvas.own_settings():
        axes = scores.new_axes(title, len(names))
        for (steps, mean, low, high), style in zip(drawn, styles, strict=False):
            axes.plot(steps, mean, marker="o" if len(steps) <= 60 else "", zorder=3, **style)
            if len(steps) > 1:
                axes.fill_between(steps, low, high, color=style["color"], alpha=0.2, linewidth=0)
            else:
                axes.vlines(steps, low, high, color=style["color"], alpha=0.3, linewidth=8)
        for name, style in list(zip(names, styles, strict=True))[len(curves) :]:
            axes.axhline(levels[name], color=style["color"], linestyle="--", linewidth=1)
        steps, mean, low, _ = np.hstack(drawn)
        lowest, highest = min([*low, *levels.values()]), max([*mean, *levels.values()])
        scores.stretch(axes, "y", lowest, highest)
        if 0 < _LOGARITHMIC_FROM * steps.min() <= steps.max():
            axes.set_xscale("log")
        else:
            axes.set_xlim(0, 1.03 * steps.max() or 1)
        axes.set_xlabel("Training (env steps). Bands are 95% intervals over runs.")
        axes.xaxis.set_major_formatter(lambda count, _: wording.quantity(count, "").strip())
        scores.finish(axes, names, path)


def _points(name: str, curve: Mapping[int, ArrayLike]) -> np.ndarray:
    """Rows of steps, means, low ends and high ends."""
    if not isinstance(curve, Mapping) or not curve:
        raise ValueError(f"The curve of {name!r} is {curve!r:.60}; give {{steps: runs' scores}}.")
    points = [
        (
            _checks.number(f"The steps of {name!r}", steps, 0, 1e18),
            *scores.band_of(scores.checked(f"The scores of {name!r}", runs)),
        )
        for steps, runs in curve.items()
    ]
    return np.array(sorted(points)).T
