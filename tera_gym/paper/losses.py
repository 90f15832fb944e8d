"""Figure 8: the losses and the distance that two-stage gives each subwindow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from tera_gym.cell.methods import solve
from tera_gym.channel import absorption_loss_db, path_loss_db, spreading_loss_db
from tera_gym.paper.claims import AROUND, GOVERNED_BY, TINY, Check, difference, rank_correlation
from tera_gym.paper.experiment import Experiment, Medium, Table, network, table_of
from tera_gym.plots import palette

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINE_HZ = 555e9


def _measure(medium: Medium) -> Table:
    instance = network(medium, 40, np.ones(100))
    allocation = solve(instance, "two-stage")
    frequencies, absorption = instance.frequencies_hz, instance.absorption_per_m
    distances = allocation.distances_m[np.argsort(allocation.subwindows)]
    columns = {
        "frequency_hz": frequencies,
        "distance_m": distances,
        "path_loss_db": path_loss_db(frequencies, absorption, distances),
        "spreading_loss_db": spreading_loss_db(frequencies, distances),
        "absorption_loss_db": absorption_loss_db(absorption, distances),
    }
    return table_of([columns])


def _draw(figure: Figure, table: Table) -> None:
    losses = figure.subplots()
    frequencies = table["frequency_hz"] / 1e9
    names = ("path_loss_db", "spreading_loss_db", "absorption_loss_db")
    for name, color, dash in zip(names, palette.COLORS, palette.DASHES, strict=False):
        label = name.removesuffix("_db").replace("_", " ").capitalize()
        losses.plot(frequencies, table[name], color=color, linestyle=dash, label=label)
    losses.set(xlabel="Frequency (GHz)", ylabel="Loss without antenna gains (dB)", xlim=(500, 600))
    distances = losses.twinx()
    style = {"color": palette.BLACK, "marker": "o", "ms": 3, "label": "Distance (right axis)"}
    distances.plot(frequencies, table["distance_m"], linestyle="", **style)  # type: ignore[arg-type]
    distances.set_ylabel("Distance (m)")
    distances.grid(False)
    distances.spines["right"].set_visible(True)
    for axes in losses, distances:
        axes.set_ylim(bottom=0)
    figure.legend(loc="outside lower center", ncols=4)


def _check(table: Table) -> Iterator[Check]:
    frequencies, distances = table["frequency_hz"], table["distance_m"]
    yield Check(
        "The shortest link is near 555 GHz",
        "offset of its subwindow",
        difference(frequencies[distances.argmin()], _LINE_HZ),
        AROUND,
    )
    yield Check(
        "The link at 555 GHz is very short",
        "ratio of its distance to the longest",
        100 * np.interp(_LINE_HZ, frequencies, distances) / distances.max(),
        TINY,
    )
    yield Check(
        "Absorption governs the distance (the introduction)",
        "rank correlation of K_abs and distance",
        rank_correlation(table["absorption_loss_db"] / distances, distances),
        GOVERNED_BY,
    )


LOSSES = Experiment(
    "losses",
    "Two-stage's links: K = N = 100, 40 dBm, at least 1 bit/s/Hz",
    _measure,
    _draw,
    _check,
)
