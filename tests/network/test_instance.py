import dataclasses
import pickle

import numpy as np
import pytest

from tera_gym.network import SCENARIOS, NetworkScenario

TWO = {"request_devices": [0, 0], "request_bits": [1, 1]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (TWO | {"request_arrivals": [2, 0], "request_deadlines": [6, 3]}, "1 and 0 .* overlap"),
        ({"request_arrivals": [3], "request_deadlines": [3]}, "deadline after the arrival"),
        ({"request_deadlines": [7]}, r"request_deadlines\[0\] is 7"),
        ({"request_devices": [1]}, r"request_devices\[0\] is 1"),
        ({"request_arrivals": [0.5]}, "whole numbers"),
        ({"request_bits": [1, 2]}, "one entry in each"),
        ({"request_bits": [np.nan]}, "request_bits"),
        ({"device_positions_m": np.tile([8, 0, 3], (6, 1, 1))}, "Device 0 is on access point 1"),
        ({"device_positions_m": np.full((6, 1, 3), np.nan)}, "device_positions_m is nan"),
        ({"device_positions_m": np.ones((6, 1, 2))}, r"give \(T, K, 3\)"),
        ({"device_positions_m": -np.ones((6, 1, 3))}, "below the floor"),
        ({"blocker_positions_m": np.ones((5, 1, 2))}, "has 5 slots"),
        ({"blocker_positions_m": np.tile([1, np.nan], (6, 1, 1))}, "one NaN coordinate"),
        ({"blocker_positions_m": np.full((6, 1, 2), np.inf)}, "blocker_positions_m is inf"),
        ({"ap_positions_m": np.ones((65, 3))}, "access points is 65"),
        ({"absorption_per_m": [0.1]}, "one of each"),
        ({"side_lobe_dbi": 20}, "side_lobe_dbi"),
        ({"handover_slots": -1}, "handover_slots"),
    ],
)
def test_a_bad_instance_is_refused_with_its_cause(corridor, changes, message):
    with pytest.raises(ValueError, match=message):
        corridor(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hall_m": 16}, "an x and a y"),
        ({"hall_m": (400, 400)}, "64,000 blockers, past the limit"),
        ({"slots": 100_000, "devices": 1000}, "past the limit"),
        ({"slots": 5}, "no request fits"),
        ({"ap_height_m": 1}, "devices' height"),
        ({"ap_positions_m": [1, 2]}, "ap_positions_m has shape"),
        ({"blockers_per_m2": (0.4, 0.2)}, "lower end first"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        NetworkScenario(**changes)


def test_an_instance_with_absent_blockers_equals_its_copy_and_is_read_only(corridor):
    instance = corridor(blocker_positions_m=np.full((6, 2, 2), np.nan))
    twin = pickle.loads(pickle.dumps(instance))
    assert twin == instance != corridor()
    with pytest.raises(ValueError, match="read-only"):
        twin.request_bits[0] = 1


def test_changing_the_crowd_leaves_the_devices_and_their_requests():
    scenario = SCENARIOS["small"]
    usual, empty = scenario.sample(4), dataclasses.replace(scenario, blockers_per_m2=0).sample(4)
    assert empty == dataclasses.replace(usual, blocker_positions_m=[]) != usual


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("tiny", (2, 4, 3, 24, 3)),
        ("small", (2, 12, 8, 200, 8)),
        ("medium", (4, 24, 8, 200, 8)),
        ("large", (16, 96, 16, 200, 8)),
    ],
)
def test_the_named_scenarios_sizes(name, sizes):
    x = SCENARIOS[name].sample(0)
    assert (x.n_aps, x.n_devices, x.n_subwindows, x.n_slots, x.handover_slots) == sizes
