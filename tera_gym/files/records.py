"""Scenarios, instances and allocations as versioned JSON, exactly."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tera_gym import _checks
from tera_gym.cell.files.scenario_keys import SPECTRUM_KEYS, scenario_from_keys
from tera_gym.cell.problem import SCENARIOS, Allocation, Instance, Prices, Scenario
from tera_gym.channel import Spectrum
from tera_gym.files.documents import (
    VERSION,
    check_keys,
    check_version,
    lowered,
    read_document,
    write_document,
)
from tera_gym.files.source import FilePath, about, as_path

Stored = Scenario | Instance | Allocation
Built = TypeVar("Built", Instance, Allocation, Prices)

_KINDS = {"scenario": Scenario, "instance": Instance, "allocation": Allocation}
# `write_allocation` adds these for whoever reads the file.
_ALLOCATION_NOTES = ("names", "frequencies_hz", "transport_capacity")


def to_dict(record: Stored) -> dict[str, Any]:
    """The record in plain JSON values, with its kind and the format's version."""
    for kind, of in _KINDS.items():
        if isinstance(record, of):
            return {"kind": kind, "version": VERSION, **_plain(record)}
    raise ValueError(f"Cannot store {record!r:.60}; give a Scenario, an Instance or an Allocation.")


def _plain(value: Any) -> Any:
    if isinstance(value, Spectrum):
        return {key: _plain(getattr(value, key)) for key in SPECTRUM_KEYS}
    if dataclasses.is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value


def from_dict(document: Mapping[str, Any]) -> Stored:
    """The record that `to_dict` gave this dict for."""
    if not isinstance(document, Mapping):
        raise ValueError(f"Cannot restore {document!r:.60}; give a dict, as to_dict returns.")
    return _record(document, Path(), Scenario.name)


def write_json(path: FilePath, record: Stored) -> None:
    """Write a scenario, an instance or an allocation atomically. `read_json` restores it."""
    write_document(path, to_dict(record))


def read_json(path: FilePath) -> Stored:
    """The scenario, instance or allocation in a file."""
    with about(path):
        file = as_path(path)
        name = file.name if file.stem.lower() in SCENARIOS else file.stem
        return _record(read_document(file), file.parent, name)


def _record(document: Mapping[str, Any], folder: Path, name: str) -> Stored:
    fields = lowered(document.items())
    check_version(fields.pop("version", VERSION))
    stored = "kind" in fields
    likely = "instance" if "frequencies_hz" in fields else "scenario"
    kind = _checks.choice("kind", fields.pop("kind", likely), _KINDS)
    if kind == "scenario":
        return scenario_from_keys(fields, folder, name, stored)
    return _build(Instance, fields) if kind == "instance" else _allocation(fields)


def _allocation(fields: dict[str, Any]) -> Allocation:
    fields = {key: value for key, value in fields.items() if key not in _ALLOCATION_NOTES}
    _checks.flag("converged", fields.get("converged", True))
    if fields.get("upper_bound") is not None:
        _checks.number("upper_bound", fields["upper_bound"], 0, np.inf)
    if (prices := fields.get("prices")) is not None:
        if not isinstance(prices, Mapping):
            raise ValueError(f"prices is {prices!r:.60}; give power, subwindows and devices.")
        _checks.number("The price of power", prices.get("power"), -np.inf, np.inf)
        fields["prices"] = _build(Prices, prices)
    return _build(Allocation, fields)


def _build(kind: type[Built], fields: Mapping[str, Any]) -> Built:
    known = dataclasses.fields(kind)
    needed = [field.name for field in known if field.default is dataclasses.MISSING]
    check_keys(fields, [field.name for field in known], needed)
    return kind(**fields)
