"""The methods against values that a separate implementation computed."""

import numpy as np
import pytest

from tera_gym import Atmosphere, Instance
from tera_gym.baselines import solve


@pytest.fixture(params=["p676", "terasim"])
def absorption(request):
    if request.param == "p676":
        return request.param, Atmosphere(296, 1013.25, 3.2).absorption_per_m
    folder = request.getfixturevalue("external_data") / "terasim"
    table = [
        np.loadtxt(folder / name).ravel() for name in ("data_frequency.txt", "data_AbsCoe.txt")
    ]
    return request.param, lambda frequencies: np.interp(frequencies, *table)


def band(row, absorption_per_m):
    width = 100e9 / int(row["subwindows"])
    frequencies = 500e9 + width * (np.arange(int(row["subwindows"])) + 0.5)
    return {
        "frequencies_hz": frequencies,
        "absorption_per_m": absorption_per_m(frequencies),
        "subwindow_bandwidth_hz": width,
        "total_power_w": 10 ** (float(row["power_dbm"]) / 10 - 3),
    }


def min_efficiencies(name, count):
    if name.startswith("groups"):
        return np.repeat([1.0, 2, 3, 4], 25)[:count]
    return {
        "all-1": np.ones(count),
        "all-4": np.full(count, 4.0),
        "half-4-half-1": np.repeat([4.0, 1.0], 50),
        "ramp": 1.04 + 0.04 * np.arange(count),
        "one-to-five": np.arange(1.0, 6),
    }[name]


def agrees(instance, method, expected, rel=1e-6):
    return solve(instance, method).transport_capacity == pytest.approx(float(expected), rel=rel)


def test_fixed_distances(reference, absorption):
    rows = [row for row in reference("fixed_distances") if row["absorption"] == absorption[0]]
    assert len(rows) == 6
    for row in rows:
        count = int(row["devices"])
        distances = float(row["radius_m"]) * np.sqrt((np.arange(count) + 0.5) / count)
        instance = Instance(**band(row, absorption[1]), distances_m=distances)
        assert agrees(instance, "two-stage", row["two_stage"]), row
        assert agrees(instance, "sum-rate", row["sum_rate"]), row
        assert agrees(instance, "optimal", row["best_found"]), row
        bound = solve(instance, "optimal").upper_bound
        assert bound == pytest.approx(float(row["upper_bound"]), rel=1e-6)


def test_variable_distances(reference, absorption):
    rows = [row for row in reference("variable_distances") if row["absorption"] == absorption[0]]
    assert len(rows) == 14
    for row in rows:
        channel = band(row, absorption[1])
        efficiencies = min_efficiencies(row["min_rates"], int(row["devices"]))
        instance = Instance(
            **channel, min_rates_bps=efficiencies * channel["subwindow_bandwidth_hz"]
        )
        for method in "optimal", "distance-max", "non-adaptive":
            assert agrees(instance, method, row[method.replace("-", "_")]), (method, row)
        # Algorithm 1's first assignment is one big tie, which matters unless devices are alike.
        rel = 1e-4 if row["min_rates"].startswith("all") else 1e-2
        assert agrees(instance, "two-stage", row["two_stage"], rel), row
