"""A Scenario from the keys of a file or a dict: its own fields, a base, and the files it names."""

import dataclasses
import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from tera_gym import _checks
from tera_gym.cell.files.devices import read_devices, with_devices
from tera_gym.cell.problem import SCENARIOS, Scenario
from tera_gym.channel import Spectrum
from tera_gym.files.documents import check_keys, lowered
from tera_gym.files.records import SPECTRUM_KEYS
from tera_gym.files.source import as_path
from tera_gym.files.spectra import read_spectrum

_FIELDS = [field.name for field in dataclasses.fields(Scenario)]
_AIR = ("temperature_k", "pressure_hpa", "water_vapor_g_m3", "relative_humidity_percent")
# Each of these leaves the others without effect.
_REPLACES = {
    "spectrum": (*_AIR, "absorption_model"),
    "relative_humidity_percent": ("water_vapor_g_m3",),
    "listed_min_rates_bps": ("min_rate_bps_per_hz",),
    "listed_distances_m": ("cell_radius_m",),
    "devices_file": ("listed_min_rates_bps", "listed_distances_m"),
}


def named_scenario(name: Any) -> Scenario:
    """The scenario of this name, in any letter case."""
    known = isinstance(name, str) and name.lower() in SCENARIOS
    return SCENARIOS[_checks.choice("scenario", name.lower() if known else name, SCENARIOS)]


def scenario_from_keys(keys: dict[str, Any], folder: Path, name: str, stored: bool) -> Scenario:
    """The scenario, with paths taken from `folder`, and called `name` unless the keys name it.

    A `stored` scenario lists every field, even those that others replace.
    """
    check_keys(keys, [*_FIELDS, "base", "devices_file"])
    if not (stored or keys.keys() >= set(_FIELDS)):  # an env's spec lists every field too
        _refuse_idle_keys(keys)
    if isinstance(keys.get("devices"), str | Mapping):
        raise ValueError(
            f"devices is {keys['devices']!r:.60}; give a number or a range, "
            "or name a file as devices_file."
        )
    fields = {key: value for key, value in keys.items() if key in _FIELDS}
    base = named_scenario(keys["base"]) if "base" in keys else Scenario()
    if list(keys) == ["base"]:
        return base
    if fields.get("spectrum") is not None:
        fields["spectrum"] = _spectrum(fields["spectrum"], folder)
    if isinstance(fields.get("absorption_model"), str):
        fields["absorption_model"] = fields["absorption_model"].lower()
    fields = {"name": name, **_dropped_from_base(keys), **fields}
    if keys.get("devices_file") is None:
        return dataclasses.replace(base, **fields)
    devices = _read(read_devices, keys["devices_file"], folder)
    idle = "min_rate_bps_per_hz" if devices.variable_distances else "cell_radius_m"
    if idle in keys:
        raise _idle(idle, "devices_file")
    own = {key: fields[key] for key in ("name", "devices", "shuffle") if key in keys}
    return dataclasses.replace(with_devices(dataclasses.replace(base, **fields), devices), **own)


def _idle(key: str, replacement: str) -> ValueError:
    return ValueError(f"{key} has no effect beside {replacement}; keep one of the two.")


def _refuse_idle_keys(keys: Mapping[str, Any]) -> None:
    for replacement, replaced in _REPLACES.items():
        for key in replaced:
            if keys.get(replacement) is not None and keys.get(key) is not None:
                raise _idle(key, replacement)


def _dropped_from_base(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The base's own list of devices gives way to the devices that the keys describe."""
    listed = any(keys.get(key) is not None for key in ("devices_file", *_REPLACES["devices_file"]))
    if listed:
        return {"listed_min_rates_bps": None, "devices": None, "shuffle": False}
    return {"listed_min_rates_bps": None} if "min_rate_bps_per_hz" in keys else {}


def _spectrum(value: Any, folder: Path) -> Spectrum:
    if isinstance(value, Spectrum):
        return value
    if isinstance(value, Mapping) and any(key in value for key in SPECTRUM_KEYS):
        check_keys(value, SPECTRUM_KEYS, SPECTRUM_KEYS)
        return Spectrum(**value)
    return _read(read_spectrum, value, folder)


def _read(reader: Callable[..., Any], value: Any, folder: Path) -> Any:
    """Call a reader with a path, or with a table of its arguments."""
    arguments = lowered(value.items()) if isinstance(value, Mapping) else {"path": value}
    check_keys(arguments, inspect.signature(reader).parameters, ["path"])
    for key in "path", "frequency_path":
        if (path := arguments.get(key)) is not None:
            if isinstance(path, str) and not os.path.lexists(folder / path):
                path = path.replace("\\", "/")  # written on Windows
            arguments[key] = folder / as_path(path)
    return reader(**arguments)
