"""Figure 7: TC over the number of devices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from tera_gym.paper.claims import CLOSE, LARGE, SAME, Check, difference
from tera_gym.paper.comparison import BENCHMARKS, capacities, compare, draw_comparison, lead_over
from tera_gym.paper.experiment import Experiment, Medium, Table, network, table_of, where

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MIN_RATES = np.repeat([1.0, 2.0, 3.0, 4.0], 25)


def _measure(medium: Medium) -> Table:
    return table_of(
        row
        for devices in range(5, len(_MIN_RATES) + 1, 5)
        for row in compare(network(medium, 30, _MIN_RATES[:devices]), devices=devices)
    )


def _draw(figure: Figure, table: Table) -> None:
    draw_comparison(figure, "devices", {"": table})
    figure.axes[-1].set_xticks(range(0, 101, 25))


def _check(table: Table) -> Iterator[Check]:
    at = {devices: where(table, devices=devices) for devices in (25, 50, 75, 100)}
    yield Check(
        "At K = 25, non-adaptive matches two-stage",
        "difference in TC",
        abs(lead_over(at[25], "non-adaptive").item()),
        SAME,
    )
    yield Check(
        "Two-stage is far ahead of distance-max at every K",
        "smallest lead over all K",
        lead_over(table, "distance-max").min(),
        LARGE,
    )
    yield Check(
        "Non-adaptive gains next to nothing from K = 50 to 75",
        "change in its TC",
        difference(capacities(at[75], "non-adaptive"), capacities(at[50], "non-adaptive")),
        CLOSE,
    )
    leads = {k: min(lead_over(rows, name).item() for name in BENCHMARKS) for k, rows in at.items()}
    by_count = ", ".join(f"{value:.3g}% at {devices}" for devices, value in leads.items())
    yield Check(
        "With many devices, two-stage is far ahead of both benchmarks",
        "smaller of its leads at K = 100",
        leads[100],
        LARGE,
        f"By K it is {by_count}.",
    )


DEVICES = Experiment(
    "devices",
    "Groups of 25 devices need 1, 2, 3 and 4 bit/s/Hz: N = 100, 30 dBm",
    _measure,
    _draw,
    _check,
    size_px=(760, 560),
)
