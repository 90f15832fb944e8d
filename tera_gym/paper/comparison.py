"""The TC of several methods along a sweep, as figures 5, 6, 7 and 10 compare it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from tera_gym._arrays import Floats
from tera_gym.cell.methods import solve
from tera_gym.cell.problem import Instance
from tera_gym.paper.claims import lead
from tera_gym.paper.experiment import Table, where
from tera_gym.plots import canvas, palette

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BENCHMARKS = ("distance-max", "non-adaptive")
METHODS = ("two-stage", *BENCHMARKS, "optimal")

# The paper's exhaustive search splits power by Algorithm 1.
_OPTIONS = {"exhaustive": {"split": "two-stage"}}
_MARKERS = {"two-stage": "o", "distance-max": "s", "non-adaptive": "^", "exhaustive": "x"}
_AXIS_LABELS = {"power_dbm": "Total transmit power (dBm)", "devices": "Number of devices K"}


def compare(
    instance: Instance, methods: Sequence[str] = METHODS, **setting: float
) -> Iterator[dict[str, Any]]:
    """A row for each method, which begins with the columns in `setting`."""
    for method in methods:
        allocation = solve(instance, method, **_OPTIONS.get(method, {}))
        yield setting | {
            "method": method,
            "tc_m_bps": allocation.transport_capacity,
            "converged": allocation.converged,
        }


def capacities(table: Table, method: str) -> Floats:
    """The method's TC along the sweep."""
    return where(table, method=method)["tc_m_bps"]


def lead_over(table: Table, method: str) -> Floats:
    """By how many percent two-stage's TC exceeds the method's, along the sweep."""
    return lead(capacities(table, "two-stage"), capacities(table, method))


def draw_comparison(figure: Figure, sweep: str, tables: dict[str, Table]) -> None:
    """A column for each titled table: the TC, and below it the same as a share of the optimum."""
    panels = figure.subplots(
        2, len(tables), sharex=True, sharey="row", height_ratios=(3, 2), squeeze=False
    )
    for (above, below), (title, table) in zip(panels.T, tables.items(), strict=True):
        methods = list(dict.fromkeys(table["method"].tolist()))
        for method, style in zip(methods, palette.line_styles(methods), strict=True):
            style |= {"marker": _MARKERS.get(method, ""), "mfc": "none"}
            places, values = where(table, method=method)[sweep], capacities(table, method)
            above.plot(places, values / 1e12, **style)
            below.plot(places, 100 * values / capacities(table, "optimal"), **style)
        above.set_title(title)
        below.set_xlabel(_AXIS_LABELS[sweep])
    panels[0, 0].set_ylabel("TC (Tbit·m/s)")
    panels[0, 0].set_ylim(bottom=0)
    panels[1, 0].set_ylabel("TC / optimum (%)")
    canvas.legend_beside(panels[0, -1], methods)
    figure.align_ylabels()
