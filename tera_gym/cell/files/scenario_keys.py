"""A Scenario from the keys of a file or a dict: its own fields, a base, and the files it names."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tera_gym.cell.files.device_files import read_devices
from tera_gym.cell.files.devices import with_devices
from tera_gym.cell.problem import SCENARIOS, Scenario
from tera_gym.files.documents import check_keys
from tera_gym.files.scenario_files import fields_of, named, read_with, refuse_idle_keys

_FIELDS = [field.name for field in dataclasses.fields(Scenario)]
_LATER_FIELDS = ("listed_names", "devices_per_subwindow")  # which an older spec lacks
# Each of these leaves the others without effect.
_REPLACES = {
    "listed_min_rates_bps": ("min_rate_bps_per_hz",),
    "listed_distances_m": ("cell_radius_m",),
    "devices_file": ("listed_min_rates_bps", "listed_distances_m", "listed_names"),
}


def scenario_from_keys(keys: dict[str, Any], folder: Path, name: str, stored: bool) -> Scenario:
    """The scenario, with paths taken from `folder`, and called `name` unless the keys name it.

    A `stored` scenario lists every field, even those that others replace.
    """
    check_keys(keys, [*_FIELDS, "base", "devices_file"])
    if not (stored or {*keys, *_LATER_FIELDS} >= set(_FIELDS)):  # as does an env's spec
        refuse_idle_keys(keys, _REPLACES)
    if isinstance(keys.get("devices"), str | Mapping):
        raise ValueError(
            f"devices is {keys['devices']!r:.60}; give a number or a range, "
            "or name a file as devices_file."
        )
    base = named(keys["base"], SCENARIOS) if "base" in keys else Scenario()
    if list(keys) == ["base"]:
        return base
    fields = {"name": name, **_dropped_from_base(keys), **fields_of(Scenario, keys, folder)}
    if keys.get("devices_file") is None:
        scenario = dataclasses.replace(base, **fields)
        if keys.get("listed_names") is not None and scenario.listed_names is None:
            raise ValueError("listed_names does not fit the list; give a name for each device.")
        return scenario
    devices = read_with(read_devices, keys["devices_file"], folder)
    idle = "min_rate_bps_per_hz" if devices.variable_distances else "cell_radius_m"
    refuse_idle_keys(
        {key: keys.get(key) for key in (idle, "devices_file")}, {"devices_file": [idle]}
    )
    own = {key: fields[key] for key in ("name", "devices", "shuffle") if key in keys}
    return dataclasses.replace(with_devices(dataclasses.replace(base, **fields), devices), **own)


def _dropped_from_base(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The base's own list of devices gives way to the devices that the keys describe."""
    listed = any(keys.get(key) is not None for key in ("devices_file", *_REPLACES["devices_file"]))
    if listed:
        return {"listed_min_rates_bps": None, "devices": None, "shuffle": False}
    return {"listed_min_rates_bps": None} if "min_rate_bps_per_hz" in keys else {}
