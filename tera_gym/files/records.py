"""Any family's scenarios, instances and outcomes as versioned JSON, exactly."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tera_gym import _checks, sources
from tera_gym._record import stored_fields
from tera_gym.channel import Spectrum
from tera_gym.family import Family, Kind, Origin, Task, families, family_of
from tera_gym.files.documents import (
    VERSION,
    check_keys,
    check_version,
    lowered,
    read_document,
    with_whole_numbers,
    write_document,
)
from tera_gym.files.source import FilePath, about, as_path

Built = TypeVar("Built")


def to_dict(record: Any) -> dict[str, Any]:
    """The record in plain JSON values, with its kind and the format's version."""
    if isinstance(record, sources.Source | sources.Description):
        description = getattr(record, "description", record)
        return {"kind": sources.KIND, "version": VERSION, **_plain(description)}
    for name, kind in _kinds().items():
        if isinstance(record, kind.type):
            return {"kind": name, "version": VERSION, **_plain(record)}
    types = ", ".join(kind.type.__name__ for kind in _kinds().values())
    raise ValueError(f"Cannot store {record!r:.60}; give one of: {types}.")


def _plain(value: Any) -> Any:
    if isinstance(value, Spectrum):
        keys = ["frequencies_hz", "coefficients_per_m", *(["faults"] if value.faults else [])]
        return {key: _plain(getattr(value, key)) for key in keys}
    if dataclasses.is_dataclass(value):
        # What plays no part in comparisons, such as names, is stored only if there is any.
        fields = [f for f in stored_fields(value) if f.compare or getattr(value, f.name)]
        return {field.name: _plain(getattr(value, field.name)) for field in fields}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isnan(value).any():
        return np.where(np.isnan(value), np.array(None), value).tolist()  # JSON has no NaN
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def from_dict(document: Mapping[str, Any], task: str | Task | None = None) -> Any:
    """The record that `to_dict` gave this dict for. `task` is as in `read_json`."""
    if not isinstance(document, Mapping):
        raise ValueError(f"Cannot restore {document!r:.60}; give a dict, as to_dict returns.")
    return _record(document, _family(task), Path(), "custom")


def write_json(path: FilePath, record: Any) -> None:
    """Write a scenario, an instance or an outcome atomically. `read_json` restores it."""
    write_document(path, to_dict(record))


def read_json(path: FilePath, task: str | Task | None = None) -> Any:
    """The scenario, instance or outcome in a file.

    Args:
        task: What the file is for, if it states no `kind`. By default the paper's tasks.
    """
    family = _family(task)
    with about(path):
        file = as_path(path)
        name = file.name if file.stem.lower() in family.scenarios else file.stem
        return _record(read_document(file), family, file.parent, name)


def from_fields(record_type: type[Built], fields: Mapping[str, Any]) -> Built:
    """The dataclass with a document's fields, none of which may be unknown or missing."""
    known = dataclasses.fields(record_type)  # type: ignore[arg-type]
    needed = [f.name for f in known if f.default is f.default_factory is dataclasses.MISSING]
    check_keys(fields, [field.name for field in known], needed)
    return record_type(**with_whole_numbers(record_type, fields))


def _family(task: str | Task | None) -> Family:
    return next(families()) if task is None else family_of(task)


def _kinds() -> dict[str, Kind]:
    return {name: kind for family in families() for name, kind in family.kinds.items()}


def _record(document: Mapping[str, Any], family: Family, folder: Path, name: str) -> Any:
    fields, kinds = lowered(document.items()), _kinds()
    check_version(fields.pop("version", VERSION))
    stored = "kind" in fields
    kind = fields.pop("kind") if stored else family.likely_kind(fields)
    if kind == sources.KIND:
        return from_fields(sources.Description, fields)
    return kinds[_checks.choice("kind", kind, kinds)].build(fields, Origin(folder, name, stored))
