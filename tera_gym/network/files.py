"""Network scenarios from names, dicts and files, and the network's kinds of JSON document."""

import dataclasses
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tera_gym.family import Kind, Origin
from tera_gym.files import scenario_files
from tera_gym.files.documents import check_keys
from tera_gym.files.positions import read_positions
from tera_gym.files.records import from_fields
from tera_gym.files.source import FilePath
from tera_gym.files.trajectories import Trajectories, read_trajectories
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.named_scenarios import SCENARIOS
from tera_gym.network.problem.scenario import NetworkScenario, Setting
from tera_gym.network.problem.schedule import Schedule
from tera_gym.sources import OwnInstances

_FIELDS = [field.name for field in dataclasses.fields(NetworkScenario)]
_FILES = ("access_points_file", "devices_file")
_WALKING_DEVICES = ("devices", "device_speed_m_s")
_REPLACES = {
    "access_points_file": ("ap_positions_m",),
    "devices_file": (*_WALKING_DEVICES, "device_positions_m", "device_names"),
    "device_positions_m": _WALKING_DEVICES,
}
_RECORDED = {
    "crowd": ("blockers_per_m2", "blocker_speed_m_s"),
    "devices": ("device_speed_m_s",),
    "both": ("blockers_per_m2", "blocker_speed_m_s", "device_speed_m_s", "turn_rad"),
}


def as_scenario(scenario: FilePath | Mapping[str, Any] | Setting | OwnInstances) -> Setting:
    """What a name, a TOML or JSON file, a dict, a function, a list or a folder stands for.

    Keys are the fields of `NetworkScenario`, and also `base` (a named scenario to start from),
    `access_points_file` and `devices_file` (lists of positions). These two, `spectrum` and
    `trajectories` are each a path, or a table of their reader's arguments. Paths in a file are
    relative to that file.
    """
    types = NetworkScenario, NetworkInstance
    return scenario_files.as_setting(scenario, "network", SCENARIOS, types)


def changed(base: NetworkScenario, keys: Mapping[str, Any], folder: Path) -> NetworkScenario:
    """The base with a scenario file's keys. A named hall gives way to a recording or a list."""
    fields = scenario_files.fields_of(NetworkScenario, keys, folder)
    if fields.get("trajectories") is not None:
        fields["trajectories"] = scenario_files.stored_or_read(
            Trajectories, read_trajectories, fields["trajectories"], folder
        )
    fields = _listed(keys, folder) | fields
    placed = any(keys.get(key) is not None for key in (*_FILES, "trajectories"))
    if placed and base in SCENARIOS.values():
        fields = {"hall_m": None} | fields
    return dataclasses.replace(base, **fields)


def _listed(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The fields that lists of positions give. One list may have both, told apart by a Type."""
    fields: dict[str, Any] = {}
    if keys.get("devices_file") is not None:
        points, names, is_ap, unmarked = scenario_files.read_with(
            read_positions, keys["devices_file"], folder
        )
        if unmarked and keys.get("access_points_file") is None:
            warnings.warn(f"devices_file marks no access point. {unmarked}", stacklevel=2)
        if is_ap.all():
            raise ValueError(
                "devices_file lists only access points; give it as access_points_file."
            )
        fields["device_positions_m"] = points[~is_ap]
        fields["device_names"] = names and [n for n, ap in zip(names, is_ap, strict=True) if not ap]
        if is_ap.any():
            fields["ap_positions_m"] = points[is_ap]
    if keys.get("access_points_file") is not None:
        listed = scenario_files.read_with(read_positions, keys["access_points_file"], folder)
        points, _, is_ap, _ = listed
        fields["ap_positions_m"] = points[is_ap] if is_ap.any() else points
    return fields


def _scenario(keys: dict[str, Any], origin: Origin) -> NetworkScenario:
    check_keys(keys, [*_FIELDS, "base", *_FILES])
    if not (origin.stored or keys.keys() >= set(_FIELDS)):  # an env's spec lists every field too
        recorded = _RECORDED.get(str(keys.get("trajectories_for", "crowd")), ())
        scenario_files.refuse_idle_keys(keys, _REPLACES | {"trajectories": recorded})
    if isinstance(keys.get("devices"), str | Mapping):
        raise ValueError(
            f"devices is {keys['devices']!r:.60}; give a number, or name a file as devices_file."
        )
    base = scenario_files.named(keys["base"], SCENARIOS) if "base" in keys else NetworkScenario()
    if list(keys) == ["base"]:
        return base
    return changed(base, {"name": origin.name} | keys, origin.folder)


KINDS = {
    "network-scenario": Kind(NetworkScenario, _scenario),
    "network-instance": Kind(NetworkInstance, lambda keys, _: from_fields(NetworkInstance, keys)),
    "schedule": Kind(Schedule, lambda keys, _: from_fields(Schedule, keys)),
}


def likely_kind(fields: Mapping[str, Any]) -> str:
    """The kind of a document that states none."""
    return "network-instance" if "frequencies_hz" in fields else "network-scenario"
