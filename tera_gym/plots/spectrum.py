"""Absorption and path loss over frequency."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.channel import path_loss_db
from tera_gym.plots import canvas, palette, wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DISTANCES_M = (0.5, 1.0, 5.0, 10.0)
_SHOWN_PEAK_DB = 200  # above the usual loss at the longest distance


def save_spectrum(
    frequencies_hz: ArrayLike,
    absorption_per_m: ArrayLike,
    path: canvas.PathLike,
    distances_m: Sequence[float] = DISTANCES_M,
    title: str = "",
) -> None:
    """Draw the absorption coefficient, and the path loss without antenna gains at each distance."""
    frequencies = _checks.vector("frequencies_hz", frequencies_hz, 1, 1e18)
    absorption = _checks.vector("absorption_per_m", absorption_per_m, 0, 1e18)
    distances = _checks.vector("distances_m", distances_m, 1e-9, 1e9)
    if len(frequencies) != len(absorption):
        raise ValueError(
            f"There are {len(frequencies)} frequencies and {len(absorption)} absorption "
            "coefficients; give one coefficient for each frequency."
        )
    order = np.argsort(frequencies)
    frequencies, absorption = frequencies[order], absorption[order]
    with canvas.own_settings():
        figure = canvas.new_figure(860, 600)
        above, below = figure.subplots(2, sharex=True, height_ratios=(2, 3))
        above.set_title(wording.short_name(title, 80))
        above.plot(frequencies / 1e9, absorption, color=palette.BLACK, lw=1.2)
        above.margins(x=0)
        canvas.scale_absorption(above, absorption)
        losses = path_loss_db(frequencies, absorption, distances[:, None])
        draw_path_loss(below, frequencies, distances, losses)
        figure.align_ylabels()
        canvas.save_figure(figure, path)


def draw_path_loss(
    axes: Axes, frequencies_hz: Floats, distances_m: Floats, losses_db: Floats
) -> None:
    """Draw one row of `losses_db` for each distance. Lines of thousands of dB leave at the top."""
    looks = itertools.cycle(itertools.product(palette.DASHES, palette.COLORS))
    for losses, (dash, color) in zip(losses_db, looks, strict=False):
        axes.plot(frequencies_hz / 1e9, losses, color=color, linestyle=dash, lw=1.2)
    ceiling = np.median(losses_db, axis=1).max() + _SHOWN_PEAK_DB
    if losses_db.max() > ceiling:
        axes.set_ylim(losses_db.min() - 5, ceiling)
    axes.set(xlabel="Frequency (GHz)", ylabel="Path loss without antenna gains (dB)")
    axes.margins(x=0)
    canvas.legend_beside(axes, [f"{distance:g} m" for distance in distances_m])
