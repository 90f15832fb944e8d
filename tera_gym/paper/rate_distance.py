"""Figure 9: each device's rate against its distance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from tera_gym.cell.methods import solve
from tera_gym.channel.best_link import best_efficiency_at_depth
from tera_gym.paper.claims import (
    AS_A_RULE,
    FALLS_WITH,
    MORE,
    SAME,
    Check,
    difference,
    lead,
    rank_correlation,
)
from tera_gym.paper.experiment import Experiment, Medium, Table, network, table_of, where
from tera_gym.plots import palette

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = ("two-stage", "distance-max")
_MIN_RATES = 1.04 + 0.04 * np.arange(100)
_BANDWIDTH_HZ = 1e9


def _measure(medium: Medium) -> Table:
    instance = network(medium, 40, _MIN_RATES)
    allocations = {method: solve(instance, method) for method in _METHODS}
    return table_of(
        {
            "method": method,
            "min_rate_bps": instance.min_rates_bps,
            "frequency_hz": instance.frequencies_hz[allocation.subwindows],
            "power_w": allocation.powers_w,
            "distance_m": allocation.distances_m,
            "rate_bps": allocation.rates_bps,
        }
        for method, allocation in allocations.items()
    )


def _draw(figure: Figure, table: Table) -> None:
    axes = figure.subplots()
    for method, marker, style in zip(_METHODS, "os", palette.line_styles(_METHODS), strict=True):
        rows = where(table, method=method)
        style |= {"linestyle": "", "marker": marker, "mfc": "none", "label": method}
        axes.plot(rows["distance_m"], rows["rate_bps"] / 1e9, **style)
    axes.set(xlabel="Distance (m)", ylabel="Rate (Gbit/s)", xlim=(0, None), ylim=(0, None))
    axes.legend(loc="upper right")


def _check(table: Table) -> Iterator[Check]:
    ours, theirs = (where(table, method=method) for method in _METHODS)
    yield Check(
        "Rate trades off against distance",
        "weaker of the two methods' rank correlations",
        np.max([rank_correlation(rows["distance_m"], rows["rate_bps"]) for rows in (ours, theirs)]),
        FALLS_WITH,
    )
    yield from _check_at_equal_distance(ours, np.sort(theirs, order="distance_m"))
    yield Check(
        "Distance-max gives each device just its minimum rate",
        "largest difference from the minimum",
        difference(theirs["rate_bps"], theirs["min_rate_bps"]),
        SAME,
    )
    modest, demanding = np.split(theirs["power_w"], 2)
    yield Check(
        "Distance-max spends more on the devices with low minimum rates",
        "lead of the lower half's power over the upper half's",
        lead(modest.sum(), demanding.sum()).item(),
        MORE,
    )
    # Below the best rate in clear air, a device is in the TC-maximized regime on any subwindow.
    low = ours["min_rate_bps"] < best_efficiency_at_depth(0.0) * _BANDWIDTH_HZ
    yield Check(
        "Two-stage lifts low rates above their minimum",
        "smallest excess among the devices that need under 2.3 bit/s/Hz",
        lead(ours["rate_bps"], ours["min_rate_bps"])[low].min(),
        MORE,
    )
    yield Check(
        "Those devices pay for it with distance",
        "lead of their mean distance under distance-max",
        lead(theirs["distance_m"][low].mean(), ours["distance_m"][low].mean()).item(),
        MORE,
    )


def _check_at_equal_distance(ours: Table, curve: Table) -> Iterator[Check]:
    """Compare with distance-max's points, joined by straight lines, as far as those reach."""
    distances = ours["distance_m"]
    rivals = np.interp(distances, curve["distance_m"], curve["rate_bps"], math.nan, math.nan)
    shared = ~np.isnan(rivals)
    leads = lead(ours["rate_bps"], rivals)[shared] if shared.any() else np.array([math.nan])
    behind = distances[shared & (ours["rate_bps"] <= rivals)]
    span = f", from {behind.min():.3g} to {behind.max():.3g} m" if len(behind) else ""
    yield Check(
        "At the same distance, two-stage gives the higher rate",
        "share of its devices above distance-max's curve",
        100 * np.mean(leads > 0),
        AS_A_RULE,
        f"{len(behind)} of the {shared.sum()} devices in its reach lie below that curve{span}.",
    )
    yield Check(
        "On balance two-stage has the better trade-off",
        "mean lead in rate at the same distance",
        leads.mean(),
        MORE,
    )


RATE_DISTANCE = Experiment(
    "rate_distance",
    "Minimum rates from 1.04 to 5 bit/s/Hz: K = N = 100, 40 dBm",
    _measure,
    _draw,
    _check,
)
