import dataclasses
import math

import numpy as np
import pytest

from tera_gym import Allocation, Instance, check_allocation

FIELDS = {
    "frequencies_hz": [500e9, 501e9, 502e9],
    "absorption_per_m": [0.0, 0.1, 0.2],
    "subwindow_bandwidth_hz": 1e9,
    "total_power_w": 1.0,
    "min_rates_bps": [1e9, 2e9],
}


def by_hand(subwindows=(0, 1), powers=(0.5, 0.5), distances=(10.0, 5.0)):
    """Equation 6, written out."""
    f, k = (
        np.array(FIELDS[name])[list(subwindows)] for name in ("frequencies_hz", "absorption_per_m")
    )
    d, noise_w = np.array(distances), 10**-19.8 * 1e9
    snr = (
        np.abs(powers) * 1000 / noise_w * np.exp(-k * d) * (299_792_458 / (4 * np.pi * f * d)) ** 2
    )
    return Allocation(
        subwindows=subwindows, powers_w=powers, distances_m=d, rates_bps=1e9 * np.log2(1 + snr)
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"min_rates_bps": [1e9] * 4}, "4 devices and only 3 subwindows.*at least 4"),
        ({"total_power_w": -1}, "total_power_w is -1; give"),
        ({"total_power_w": math.nan}, "total_power_w is nan"),
        ({"total_power_w": "10"}, "total_power_w is '10'"),
        ({"absorption_per_m": [0, math.nan, 0]}, r"absorption_per_m\[1\] is nan"),
        ({"absorption_per_m": [0, 0]}, "2 entries.*has 3"),
        ({"frequencies_hz": [500, 501, 502]}, r"frequencies_hz\[0\] is 500"),
        ({"min_rates_bps": []}, "at least one"),
        ({"min_rates_bps": None}, "neither"),
        ({"distances_m": [1, 2]}, "both"),
        ({"min_rates_bps": None, "distances_m": [1, 0]}, r"distances_m\[1\] is 0"),
    ],
)
def test_bad_instances_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        Instance(**FIELDS | change)


def test_an_instance_keeps_its_own_frozen_copy():
    rates = np.array([1e9, 2e9])
    instance = Instance(**FIELDS | {"min_rates_bps": rates})
    rates[0] = 5e9
    assert instance == Instance(**FIELDS) != Instance(**FIELDS | {"min_rates_bps": rates})
    with pytest.raises(ValueError, match="read-only"):
        instance.min_rates_bps[0] = 0


def test_a_feasible_allocation_passes():
    allocation = by_hand()
    check_allocation(Instance(**FIELDS), allocation)
    assert allocation.transport_capacity == pytest.approx(allocation.rates_bps @ [10, 5])


@pytest.mark.parametrize(
    ("allocation", "message"),
    [
        (by_hand(subwindows=(1, 1)), "subwindow 1 is shared by 2"),
        (by_hand(subwindows=(0, -1)), "subwindow -1, outside"),
        (by_hand(powers=(0.5, 0.50000001)), "spends 1.00000001 W"),
        (by_hand(powers=(0.5, -0.5)), "device 1 has power -0.5"),
        (by_hand(distances=(10, 80)), "device 1 gets .* below its minimum"),
        (by_hand(distances=(math.nan, 5)), "device 0 has distance nan"),
        (by_hand((0,), (1,), (1,)), "1 devices and the instance has 2"),
        (dataclasses.replace(by_hand(), rates_bps=[5e10, 5e10]), "said to get 50000000000"),
    ],
)
def test_each_broken_constraint_is_named(allocation, message):
    with pytest.raises(ValueError, match=message):
        check_allocation(Instance(**FIELDS), allocation)


def test_fixed_distances_may_not_move():
    instance = Instance(**FIELDS | {"min_rates_bps": None, "distances_m": [10, 6]})
    with pytest.raises(ValueError, match="put at 5 m, but stands at 6 m"):
        check_allocation(instance, by_hand())
