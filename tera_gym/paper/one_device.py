"""Figures 2 and 3: one device's TC over its distance. They set their own absorption."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tera_gym.cell.methods import solve
from tera_gym.cell.methods.two_stage import InnerLoop, iterate_split
from tera_gym.cell.problem import Instance
from tera_gym.cell.problem.instance import links_of
from tera_gym.channel import dbm_to_w
from tera_gym.channel.best_link import best_efficiency_at_depth, longest_distance
from tera_gym.channel.link_budget import spectral_efficiency
from tera_gym.paper.claims import NONE, SAME, Check, difference
from tera_gym.paper.experiment import Experiment, Medium, Table, table_of, where
from tera_gym.plots import palette

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BANDWIDTH_HZ = 1e9
_ABSORPTIONS_PER_M = (0.0, 0.2, 0.4, 0.6)
_REGIMES_ABSORPTION_PER_M = 0.2
_HIGH_RATE, _LOW_RATE = 5.0, 1.0  # bit/s/Hz, one in each regime
_PLOTTED_M = np.arange(1, 601) / 20
_SEARCHED_M = np.arange(1, 300_001) / 10_000


def _device(absorption_per_m: float, min_rate_bps_per_hz: float = 0.0) -> Instance:
    return Instance(
        frequencies_hz=[500e9],
        absorption_per_m=[absorption_per_m],
        subwindow_bandwidth_hz=_BANDWIDTH_HZ,
        total_power_w=dbm_to_w(10),
        min_rates_bps=[min_rate_bps_per_hz * _BANDWIDTH_HZ],
    )


def _rows(kind: str, device: Instance, distances_m: ArrayLike) -> dict[str, Any]:
    _, (gain,), (absorption,), (min_rate,), power = links_of(device)
    rates = _BANDWIDTH_HZ * spectral_efficiency(gain, absorption, power, distances_m)
    return {
        "kind": kind,
        "absorption_per_m": absorption,
        "min_rate_bps_per_hz": min_rate,
        "distance_m": distances_m,
        "rate_bps": rates,
        "tc_m_bps": rates * distances_m,
    }


def _searched(device: Instance) -> dict[str, Any]:
    best = _rows("", device, _SEARCHED_M)["tc_m_bps"].argmax()
    return _rows("exhaustive", device, _SEARCHED_M[best])


def _iterated(device: Instance) -> dict[str, Any]:
    """Where Algorithm 1 itself ends. `solve` would move a lone device to its best distance."""
    start_m, settings = InnerLoop().checked()
    distances = np.array([start_m])
    iterate_split(links_of(device), np.zeros(1, np.int64), distances, np.empty(1), settings)
    return _rows("iterative", device, distances)


def _farthest(device: Instance) -> dict[str, Any]:
    _, (gain,), (absorption,), (min_rate,), power = links_of(device)
    return _rows("d_max", device, longest_distance(gain, absorption, power, min_rate))


def _label_axes(axes: Axes, farthest_m: float) -> None:
    axes.set(xlabel="Distance (m)", ylabel="TC (Gbit·m/s)", xlim=(0, farthest_m))
    axes.set_ylim(0, 1.15 * axes.dataLim.ymax)


def _plot(axes: Axes, rows: Table, **style: Any) -> None:
    axes.plot(rows["distance_m"], rows["tc_m_bps"] / 1e9, **style)


_RING = {"marker": "o", "ms": 12, "mfc": "none", "linestyle": "", "color": palette.BLACK}
_STAR = {"marker": "*", "ms": 8, "linestyle": "", "color": palette.BLACK}


def _measure_regimes(_: Medium) -> Table:
    free = _device(_REGIMES_ABSORPTION_PER_M)
    bound = [_device(_REGIMES_ABSORPTION_PER_M, rate) for rate in (_HIGH_RATE, _LOW_RATE)]
    curve = _rows("curve", free, _PLOTTED_M)
    return table_of([curve, _searched(free), *map(_farthest, bound), *map(_iterated, bound)])


def _draw_regimes(figure: Figure, table: Table) -> None:
    axes, farthest_m = figure.subplots(), 15
    (peak_m,) = where(table, kind="exhaustive")["distance_m"]
    regimes = (
        (0, peak_m, palette.PALE_GREY, "Distance-maximized\nif d_max is here"),
        (peak_m, farthest_m, palette.PALE_BLUE, "TC-maximized\nif d_max is here"),
    )
    for start, end, color, text in regimes:
        axes.axvspan(start, end, color=color, alpha=0.6, lw=0)
        middle, place = (start + end) / 2, axes.get_xaxis_transform()
        axes.text(middle, 0.03, text, ha="center", va="bottom", transform=place)
    _plot(axes, where(table, kind="curve"), color=palette.BLUE)
    _plot(axes, where(table, kind="exhaustive"), label="Best distance d°", **_RING)
    for rate, marker, color in (_HIGH_RATE, "s", palette.ORANGE), (_LOW_RATE, "D", palette.GREEN):
        rows = where(table, kind="d_max", min_rate_bps_per_hz=rate)
        label = f"d_max for {rate:g} bit/s/Hz"
        _plot(axes, rows, marker=marker, ms=9, ls="", color=color, label=label)
    _plot(axes, where(table, kind="iterative"), label="Algorithm 1, for either rate", **_STAR)
    _label_axes(axes, farthest_m)
    axes.legend(loc="upper right", frameon=True, framealpha=1)


def _check_regimes(table: Table) -> Iterator[Check]:
    (peak,) = where(table, kind="exhaustive")
    curve = where(table, kind="curve")
    before_peak = curve["distance_m"][1:] <= curve["distance_m"][curve["tc_m_bps"].argmax()]
    steps = np.diff(curve["tc_m_bps"])
    yield Check(
        "TC rises with distance to one peak, then falls",
        "share of the curve that runs the other way",
        100 * np.mean(np.where(before_peak, steps <= 0, steps >= 0)),
        NONE,
    )
    lemma = best_efficiency_at_depth(peak["absorption_per_m"] * peak["distance_m"])
    yield Check(
        "Lemma 1 gives the rate at the peak",
        "difference from the rate at the peak found by search",
        difference(lemma * _BANDWIDTH_HZ, peak["rate_bps"]),
        SAME,
    )
    low, high = (where(table, min_rate_bps_per_hz=rate) for rate in (_LOW_RATE, _HIGH_RATE))
    yield Check(
        "A low minimum rate leaves the device at the peak",
        "difference between Algorithm 1's distance and d° at 1 bit/s/Hz",
        difference(where(low, kind="iterative")["distance_m"], peak["distance_m"]),
        SAME,
    )
    yield Check(
        "A high minimum rate puts the device at d_max",
        "difference between Algorithm 1's distance and d_max at 5 bit/s/Hz",
        difference(*(where(high, kind=kind)["distance_m"] for kind in ("iterative", "d_max"))),
        SAME,
    )


def _measure_absorption(_: Medium) -> Table:
    return table_of(
        rows
        for device in map(_device, _ABSORPTIONS_PER_M)
        for rows in (
            _rows("curve", device, _PLOTTED_M),
            _searched(device),
            _iterated(device),
            _rows("optimal", device, solve(device, "optimal").distances_m),
        )
    )


def _draw_absorption(figure: Figure, table: Table) -> None:
    axes = figure.subplots()
    looks = zip(_ABSORPTIONS_PER_M, palette.COLORS, palette.DASHES, strict=False)
    for absorption, color, dash in looks:
        curve = where(table, kind="curve", absorption_per_m=absorption)
        _plot(axes, curve, color=color, linestyle=dash, label=f"K_abs = {absorption:g}/m")
    _plot(axes, where(table, kind="exhaustive"), label="Exhaustive search", **_RING)
    _plot(axes, where(table, kind="iterative"), label="Algorithm 1", **_STAR)
    _plot(
        axes,
        where(table, kind="optimal"),
        **_STAR | {"marker": "|", "ms": 20, "label": "Proven optimum"},
    )
    _label_axes(axes, _PLOTTED_M[-1])
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), labelspacing=1)


def _check_absorption(table: Table) -> Iterator[Check]:
    iterated, searched = where(table, kind="iterative"), where(table, kind="exhaustive")
    for name, column in ("TC", "tc_m_bps"), ("distance", "distance_m"):
        yield Check(
            f"Algorithm 1 finds one device's best {name}",
            "largest difference from exhaustive search over the four coefficients",
            difference(iterated[column], searched[column]),
            SAME,
        )


REGIMES = Experiment(
    "regimes",
    "One device at 500 GHz, 10 dBm and K_abs = 0.2/m",
    _measure_regimes,
    _draw_regimes,
    _check_regimes,
)
ABSORPTION = Experiment(
    "absorption",
    "One device at 500 GHz and 10 dBm, under four absorptions",
    _measure_absorption,
    _draw_absorption,
    _check_absorption,
)
