"""Figures 5, 6 and 10: TC over the power budget."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tera_gym.paper.claims import CLEAR, CLOSE, LARGE, MORE, SAME, Check, lead
from tera_gym.paper.comparison import (
    BENCHMARKS,
    METHODS,
    capacities,
    compare,
    draw_comparison,
    lead_over,
)
from tera_gym.paper.experiment import Experiment, Medium, Table, network, table_of, where

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# From the lowest to the highest power that the paper's text names.
_POWERS_DBM = (10.0, 15.0, 20.0, 25.0, 30.0, 35.0, 40.0)
_EQUAL_RATES = (1.0, 4.0)
_ONE_PANEL_PX = (760, 560)


def _sweep(
    medium: Medium, min_rates: Sequence[float], methods: Sequence[str] = METHODS, **setting: float
) -> Iterator[dict[str, Any]]:
    """With as many subwindows as devices."""
    for power in _POWERS_DBM:
        instance = network(medium, power, min_rates, subwindows=len(min_rates))
        yield from compare(instance, methods, **setting, power_dbm=power)


def _draw(figure: Figure, table: Table) -> None:
    draw_comparison(figure, "power_dbm", {"": table})


def _measure_equal(medium: Medium) -> Table:
    sweeps = (_sweep(medium, [rate] * 100, min_rate_bps_per_hz=rate) for rate in _EQUAL_RATES)
    return table_of(row for sweep in sweeps for row in sweep)


def _draw_equal(figure: Figure, table: Table) -> None:
    tables = {
        f"Every device needs {rate:g} bit/s/Hz": where(table, min_rate_bps_per_hz=rate)
        for rate in _EQUAL_RATES
    }
    draw_comparison(figure, "power_dbm", tables)


def _check_equal(table: Table) -> Iterator[Check]:
    low, high = (where(table, min_rate_bps_per_hz=rate) for rate in _EQUAL_RATES)
    weakest, strongest = (where(table, power_dbm=_POWERS_DBM[end]) for end in (0, -1))
    gaps = np.abs([lead_over(weakest, method) for method in BENCHMARKS])
    on_axis = 100 * np.ptp(weakest["tc_m_bps"]) / table["tc_m_bps"].max()
    yield Check(
        "At low power the three methods are close",
        "largest difference between two-stage and a benchmark at 10 dBm",
        gaps.max(),
        CLOSE,
        f"On a linear TC axis all curves there lie within {on_axis:.2g}% of its height.",
    )
    yield Check(
        "At high power and 1 bit/s/Hz, two-stage is clearly ahead of both benchmarks",
        "smaller of its leads at 40 dBm",
        min(lead_over(low, method)[-1] for method in BENCHMARKS),
        CLEAR,
    )
    yield Check(
        "Two-stage reaches a higher TC at 1 than at 4 bit/s/Hz",
        "smallest lead over all powers",
        lead(capacities(low, "two-stage"), capacities(high, "two-stage")).min(),
        MORE,
    )
    yield Check(
        "At 4 bit/s/Hz, distance-max matches two-stage",
        "largest difference over all powers",
        np.abs(lead_over(high, "distance-max")).max(),
        SAME,
    )
    yield Check(
        "At 1 bit/s/Hz, two-stage is far ahead of distance-max",
        "smallest lead over all powers",
        lead_over(low, "distance-max").min(),
        LARGE,
    )
    yield Check(
        "Non-adaptive is noticeably behind at both rates",
        "smaller of two-stage's leads at 40 dBm",
        lead_over(strongest, "non-adaptive").min(),
        CLEAR,
    )
    yield _always_ahead(table, "Two-stage always beats both benchmarks (the introduction)")


def _always_ahead(table: Table, claim: str) -> Check:
    rival = min(BENCHMARKS, key=lambda method: lead_over(table, method).min())
    leads = lead_over(table, rival)
    return Check(
        claim,
        "smallest lead over a benchmark anywhere in the figure",
        leads.min(),
        MORE,
        f"At {np.sum(leads <= 0)} of {len(leads)} points {rival} is level or ahead. Algorithm 1 "
        "freezes the absorption loss in each step, so it settles short of the optimum.",
    )


def _measure_mixed(medium: Medium) -> Table:
    return table_of(_sweep(medium, [4.0] * 50 + [1.0] * 50))


def _check_mixed(table: Table) -> Iterator[Check]:
    yield Check(
        "With mixed rates, two-stage is far ahead of distance-max",
        "smallest lead over all powers",
        lead_over(table, "distance-max").min(),
        LARGE,
    )
    yield _always_ahead(table, "With mixed rates, two-stage beats both benchmarks")


def _measure_exhaustive(medium: Medium) -> Table:
    methods = ("two-stage", *BENCHMARKS, "exhaustive", "optimal")
    return table_of(_sweep(medium, [1.0, 2.0, 3.0, 4.0, 5.0], methods))


def _check_exhaustive(table: Table) -> Iterator[Check]:
    for claim, method in (
        ("Two-stage matches the exhaustive assignment", "exhaustive"),
        ("Two-stage is all but optimal at K = N = 5", "optimal"),
    ):
        quantity = f"largest difference from {method} over all powers"
        gaps = np.abs(lead_over(table, method))
        detail = (
            f"That is at {_POWERS_DBM[gaps.argmax()]:g} dBm. Algorithm 1's assignment ignores the "
            "minimum rates, and its outer loop can settle on one that is not the best."
        )
        yield Check(claim, quantity, gaps.max(), SAME, detail)


EQUAL_RATES = Experiment(
    "equal_rates",
    "Equal minimum rates: K = N = 100",
    _measure_equal,
    _draw_equal,
    _check_equal,
    size_px=(1000, 560),
)
MIXED_RATES = Experiment(
    "mixed_rates",
    "Half of the devices need 4 bit/s/Hz and half need 1: K = N = 100",
    _measure_mixed,
    _draw,
    _check_mixed,
    _ONE_PANEL_PX,
)
EXHAUSTIVE = Experiment(
    "exhaustive",
    "Device k needs k bit/s/Hz: K = N = 5, W = 20 GHz",
    _measure_exhaustive,
    _draw,
    _check_exhaustive,
    _ONE_PANEL_PX,
)
