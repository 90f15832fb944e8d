"""Figure 4: how rates are spread over devices at fixed distances."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.cell.methods import solve
from tera_gym.cell.problem import SCENARIOS, Instance
from tera_gym.paper.claims import LARGE, NONE, Check, lead
from tera_gym.paper.experiment import Experiment, Medium, Table, network, table_of, where
from tera_gym.plots import palette

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEVICES = (80, 100)
_RADII_M = (5.0, 15.0, 35.0)
_METHODS = ("two-stage", "sum-rate")
_DROPS = 100
_PERCENTILES = np.arange(201) / 2
_SUBWINDOWS_ON_LINE = 10


def _drops(medium: Medium, devices: int, radius_m: float) -> list[Instance]:
    cell = dataclasses.replace(SCENARIOS["paper"], devices=devices, cell_radius_m=radius_m)
    radio = network(medium, 40, [0])
    return [
        dataclasses.replace(
            radio, min_rates_bps=None, distances_m=cell.sample("fixed", seed).distances_m
        )
        for seed in range(_DROPS)
    ]


def _cdfs(medium: Medium, devices: int, radius_m: float) -> Iterator[dict[str, Any]]:
    drops = _drops(medium, devices, radius_m)
    on_line = np.argsort(drops[0].absorption_per_m, kind="stable")[-_SUBWINDOWS_ON_LINE:]
    for method in _METHODS:
        allocations = [solve(drop, method) for drop in drops]
        rates = np.array([each.rates_bps for each in allocations])
        subwindows = np.array([each.subwindows for each in allocations])
        yield {
            "devices": devices,
            "radius_m": radius_m,
            "method": method,
            "percentile": _PERCENTILES,
            "rate_bps": np.percentile(rates, _PERCENTILES),
            "zero_rate_percent": 100 * np.mean(rates == 0),
            "on_line_percent": 100 * np.mean(np.isin(subwindows, on_line)),
        }


def _measure(medium: Medium) -> Table:
    cases = itertools.product(_DEVICES, _RADII_M)
    return table_of(rows for case in cases for rows in _cdfs(medium, *case))


def _draw(figure: Figure, table: Table) -> None:
    panels = figure.subplots(1, len(_DEVICES), sharex=True, sharey=True)
    for axes, devices in zip(panels, _DEVICES, strict=True):
        for radius, color in zip(_RADII_M, palette.COLORS, strict=False):
            for method, dash in zip(_METHODS, palette.DASHES, strict=False):
                rows = where(table, devices=devices, radius_m=radius, method=method)
                label = f"{method}, {radius:g} m"
                rates = rows["rate_bps"] / 1e9
                axes.plot(rates, rows["percentile"], color=color, linestyle=dash, label=label)
        axes.set(title=f"K = {devices}", xlabel="Rate (Gbit/s)", ylim=(0, 100))
    panels[0].set_ylabel("Devices with at most this rate (%)")
    panels[-1].legend(title="Method, cell radius", loc="upper left", bbox_to_anchor=(1, 1))


def _by_radius(values: Floats) -> str:
    return ", ".join(f"{v:.3g}% at {r:g} m" for v, r in zip(values, _RADII_M, strict=True))


def _check(table: Table) -> Iterator[Check]:
    for percentile, (ahead, behind), which in (90, _METHODS[::-1], "top"), (5, _METHODS, "bottom"):
        rows = where(table, devices=80, percentile=percentile)
        leads = lead(where(rows, method=ahead)["rate_bps"], where(rows, method=behind)["rate_bps"])
        yield Check(
            f"At K = 80, {ahead} gives much higher rates at the {which} of the CDF",
            f"smallest lead over {behind} at the {percentile}th percentile",
            leads.min(),
            LARGE,
            f"By cell radius it is {_by_radius(leads)}.",
        )
    yield Check(
        "At K = 80, the subwindows on the absorption line stay unused",
        "largest share of devices on the ten most absorbing subwindows",
        where(table, devices=80)["on_line_percent"].max(),
        NONE,
    )
    full = where(table, devices=100, percentile=0)
    two_stage, sum_rate = (where(full, method=name)["zero_rate_percent"] for name in _METHODS)
    yield Check(
        "At K = 100, sum-rate leaves many more devices at zero rate in a larger cell",
        "rise of their share of all devices from 5 m to 35 m",
        sum_rate[-1] - sum_rate[0],
        LARGE,
        f"Their share is {_by_radius(sum_rate)}.",
    )
    shares = f"Its share is {_by_radius(two_stage)}, against sum-rate's {_by_radius(sum_rate)}."
    yield Check(
        "At K = 100, two-stage serves every device in a cell below 15 m",
        "share of devices at zero rate in the 5 m cell",
        two_stage[0],
        NONE,
        shares,
    )
    yield Check(
        "Two-stage serves every device, whatever the cell (the conclusion)",
        "largest share of devices at zero rate at K = 100",
        two_stage.max(),
        NONE,
        f"Water-filling gives no power to a link that is too weak. {shares}",
    )


RATE_CDFS = Experiment(
    "rate_cdfs",
    "Rates at fixed distances: N = 100, 40 dBm, 100 drops",
    _measure,
    _draw,
    _check,
    size_px=(1000, 440),
)
