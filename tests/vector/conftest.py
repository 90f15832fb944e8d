from typing import NamedTuple

import pytest


class Case(NamedTuple):
    """An env, and what to ask of it. A new family adds its own to `CASES`."""

    env_id: str
    keywords: dict
    attributes: tuple  # that differ between envs, or that are settings
    call: tuple | None = None  # a method's name, arguments and keywords


_CELL = ("instance", "visible_instance", "allocation", "served", "free", "power_left_w", "layout")
_NETWORK = ("instance", "slot", "scenario")
CASES = {
    "cell": Case("TeraIoT-v0", {"scenario": "tiny"}, _CELL, ("action_for", (1,), {"power_w": 0.1})),
    "cell-continuous": Case(
        "TeraIoT-FixedOnline-v0",
        {"scenario": "tiny", "action": "continuous", "observation": "dict"},
        _CELL,
        ("level_powers_w", (), {}),
    ),
    "cell-subwindow": Case("TeraIoT-Fixed-v0", {"scenario": "tiny", "action": "subwindow"}, _CELL),
    "network": Case("TeraIoT-Network-v0", {"scenario": "tiny"}, _NETWORK),
    "network-discrete": Case(
        "TeraIoT-Network-v0",
        {"scenario": "tiny", "action": "discrete", "observation": "dict"},
        _NETWORK,
    ),
    "network-exact": Case("TeraIoT-Network-v0", {"scenario": "tiny", "action": "exact"}, _NETWORK),
}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


@pytest.fixture(params=[name for name in CASES if not name.endswith("-exact")])
def case_without_dict_actions(request):
    return CASES[request.param]
