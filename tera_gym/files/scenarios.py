"""Scenarios from names and dicts."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from tera_gym import _checks
from tera_gym.channel import Spectrum
from tera_gym.problem import SCENARIOS, Instance, Scenario


def as_scenario(scenario: Any) -> Scenario | Instance:
    """The scenario that a name or a dict describes. A Scenario or an Instance passes through."""
    if isinstance(scenario, Scenario | Instance):
        return scenario
    if not isinstance(scenario, Mapping):
        return SCENARIOS[_checks.choice("scenario", scenario, SCENARIOS)]
    fields = dict(scenario)
    fields.pop("version", None)
    kind = Instance if fields.pop("kind", None) == "instance" else Scenario
    for key in fields:
        _checks.choice("key", key, [field.name for field in dataclasses.fields(kind)])
    if isinstance(fields.get("spectrum"), Mapping):
        fields["spectrum"] = Spectrum(**fields["spectrum"])
    return kind(**fields)


def to_dict(record: Scenario | Instance) -> dict[str, Any]:
    """Plain JSON values that `as_scenario` takes back exactly."""
    fields = {f.name: _plain(getattr(record, f.name)) for f in dataclasses.fields(record)}
    return {"kind": type(record).__name__.lower(), "version": 1, **fields}


def _plain(value: Any) -> Any:
    if isinstance(value, Spectrum):
        return {name: array.tolist() for name, array in vars(value).items()}
    if isinstance(value, tuple):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else value
