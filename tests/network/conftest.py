from pathlib import Path

import numpy as np
import pytest

from tera_gym.network import NetworkInstance, Schedule

REFERENCE = Path(__file__).parents[1] / "reference" / "network"


@pytest.fixture(params=["tiny-rule", "medium-rule", "medium-uneven-power"], scope="session")
def reference(request):
    """An instance, a schedule and what it gives, from a separate implementation."""
    stored = dict(np.load(REFERENCE / f"{request.param}.npz"))

    def part(prefix):
        names = [name for name in stored if name.startswith(prefix)]
        return {name.removeprefix(prefix): stored.pop(name)[()] for name in names}

    schedule, expected = Schedule(**part("schedule_")), part("expected_")
    return NetworkInstance(**part("")), schedule, expected


@pytest.fixture
def corridor():
    """Two APs 8 m apart, a device 3 m from the first, and a request. Keywords replace fields."""

    def make(slots=6, **changes):
        fields = {
            "frequencies_hz": [500e9, 600e9],
            "absorption_per_m": [0.01, 0.1],
            "subwindow_bandwidth_hz": 1e9,
            "ap_power_w": 1.0,
            "ap_positions_m": [[0, 0, 3], [8, 0, 3]],
            "device_positions_m": np.tile([3.0, 0, 1], (slots, 1, 1)),
            "blocker_positions_m": np.empty((slots, 0, 2)),
            "request_devices": [0],
            "request_arrivals": [0],
            "request_deadlines": [slots],
            "request_bits": [1e8],
            "handover_slots": 2,
        }
        return NetworkInstance(**fields | changes)

    return make
