"""The cell's kinds of JSON document: scenarios, instances and allocations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tera_gym import _checks
from tera_gym.cell.files.scenario_keys import scenario_from_keys
from tera_gym.cell.problem import Allocation, Instance, Prices, Scenario
from tera_gym.family import Kind, Origin
from tera_gym.files.records import from_fields

# `write_allocation` adds these for whoever reads the file.
_ALLOCATION_NOTES = ("names", "frequencies_hz", "transport_capacity")


def _allocation(fields: dict[str, Any], _: Origin) -> Allocation:
    fields = {key: value for key, value in fields.items() if key not in _ALLOCATION_NOTES}
    _checks.flag("converged", fields.get("converged", True))
    if fields.get("upper_bound") is not None:
        _checks.number("upper_bound", fields["upper_bound"], 0, np.inf)
    if (prices := fields.get("prices")) is not None:
        if not isinstance(prices, Mapping):
            raise ValueError(f"prices is {prices!r:.60}; give power, subwindows and devices.")
        _checks.number("The price of power", prices.get("power"), -np.inf, np.inf)
        fields["prices"] = from_fields(Prices, prices)
    return from_fields(Allocation, fields)


KINDS = {
    "scenario": Kind(Scenario, lambda fields, origin: scenario_from_keys(fields, *origin)),
    "instance": Kind(Instance, lambda fields, _: from_fields(Instance, fields)),
    "allocation": Kind(Allocation, _allocation),
}


def likely_kind(fields: Mapping[str, Any]) -> str:
    """The kind of a document that states none."""
    return "instance" if "frequencies_hz" in fields else "scenario"
