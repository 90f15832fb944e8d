"""What every family's scenario files share: names, a base, the air, and the files they name."""

import inspect
import os
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar

from tera_gym import _checks, sources
from tera_gym._settings import warn_of_overrides
from tera_gym.channel import Spectrum
from tera_gym.family import Task, family_of, family_of_record
from tera_gym.files import records
from tera_gym.files.documents import check_keys, lowered, with_whole_numbers
from tera_gym.files.source import FilePath, as_path
from tera_gym.files.spectra import read_spectrum

Named = TypeVar("Named")

_AIR = ("temperature_k", "pressure_hpa", "water_vapor_g_m3", "relative_humidity_percent")
# Each of these leaves the others without effect.
_REPLACES = {
    "spectrum": (*_AIR, "absorption_model"),
    "relative_humidity_percent": ("water_vapor_g_m3",),
}


def as_setting(
    value: Any, task: str, scenarios: Mapping[str, Any], types: tuple[type, type]
) -> Any:
    """What `scenario=value` stands for: one of these two `types`, or a source of the second."""
    if isinstance(value, str) and not _is_path(value, scenarios):
        return named(value, scenarios)
    setting = _read(value, task)
    record = sources.example_of(setting)
    if isinstance(record, types[0]):
        warn_of_overrides(record, types[0])
    if isinstance(record, types):
        return setting
    if isinstance(record, sources.Description):
        raise ValueError(
            f"scenario only describes your {record.label}, since a result or a run stores "
            "neither code nor instances; give that again as the scenario."
        )
    family = family_of_record(record)
    if family is None:
        raise ValueError(
            f"scenario is {value!r:.60}; give a name ({', '.join(scenarios)}), a file, a dict, "
            f"a {types[0].__name__} or {types[1].__name__} object, a function that draws "
            "instances, or a list or a folder of them."
        )
    kind = next(name for name, kind in family.kinds.items() if isinstance(record, kind.type))
    what = f"{'an' if kind[0] in 'aeiou' else 'a'} {kind.replace('-', ' ')} ({value!s:.60})"
    if family is family_of(task):
        raise ValueError(f"scenario is {what}; give its instance instead.")
    raise ValueError(
        f"scenario is {what} of another family of tasks; choose its task, such as "
        f"{family.tasks[0].name}."
    )


def _read(value: Any, task: str) -> Any:
    """The record or the source that a value gives, or else the value."""
    if isinstance(value, str) and names_code(value):
        raise ValueError(
            f"scenario is {value!r}, but only the commands import a file; give the function itself."
        )
    if isinstance(value, str | os.PathLike):
        is_folder = as_path(value).is_dir()
        return read_folder(value, task) if is_folder else records.read_json(value, task)
    if isinstance(value, Mapping) and not value.keys() & sources.FIRST_KEYS.keys():
        return records.from_dict(value, task)
    if isinstance(value, Mapping):
        return sources.InstanceList({split: _listed(own, task) for split, own in value.items()})
    if isinstance(value, list | tuple):
        return sources.InstanceList(_listed(value, task))
    return sources.InstanceFunction(value) if callable(value) else value


def _listed(members: Any, task: str) -> Any:
    """A list with an instance in place of each file or dict in it."""
    if not isinstance(members, list | tuple):
        return members
    return [_read(each, task) if _is_stored(each) else each for each in members]


def _is_stored(value: Any) -> bool:
    return (
        _is_path(value, ()) if isinstance(value, str) else isinstance(value, Mapping | os.PathLike)
    )


def names_code(text: str) -> bool:
    """Whether the text is a Python file, or something in one, as in `file.py:draw`."""
    return bool(re.search(r"\.py(:\w*)?$", text))


def read_folder(path: FilePath, task: str | Task | None = None) -> sources.InstanceList:
    """The instances in a folder, or in its folders `train`, `validation` and `test`."""
    folder = as_path(path)
    name, loose = f"folder {folder.resolve().name}", _instances_in(folder, task)
    splits = [split for split in sources.FIRST_KEYS if (folder / split).is_dir()]
    if bool(loose) == bool(splits):
        raise ValueError(
            f"{folder} has {'both .json files and' if loose else 'neither .json files nor'} "
            "folders named train, validation or test; give it one or the other, with the "
            "instances that tera_gym.files.write_json wrote."
        )
    by_split = {split: _instances_in(folder / split, task) for split in splits}
    return sources.InstanceList(loose or by_split, name)


def _instances_in(folder: Path, task: str | Task | None) -> list[Any]:
    """By their files' names, with 2 before 10."""
    paths = [p for p in folder.iterdir() if p.suffix.lower() == ".json" and p.name[0] != "."]
    paths.sort(key=lambda path: (re.sub(r"\d+", lambda n: n[0].zfill(20), path.name), path.name))
    found = [records.read_json(path, task) for path in paths]
    for path, record in zip(paths, found, strict=True):
        family = family_of_record(record)
        if family is None or not isinstance(record, family.instance_type):
            raise ValueError(f"{path} holds no instance; move it out of the folder of instances.")
    return found


def _is_path(text: str, scenarios: Collection[str]) -> bool:
    if text.lower() in scenarios:
        return False
    return any(sign in text for sign in "./\\") or os.path.lexists(text)


def named(name: Any, scenarios: Mapping[str, Named]) -> Named:
    """The scenario of this name, in any letter case."""
    known = isinstance(name, str) and name.lower() in scenarios
    return scenarios[_checks.choice("scenario", name.lower() if known else name, scenarios)]


def refuse_idle_keys(keys: Mapping[str, Any], replaces: Mapping[str, Collection[str]]) -> None:
    """Refuse a key that one of the air's, or one of `replaces`, leaves without effect."""
    for replacement, replaced in {**_REPLACES, **replaces}.items():
        for key in replaced:
            if keys.get(replacement) is not None and keys.get(key) is not None:
                raise ValueError(f"{key} has no effect beside {replacement}; keep one of the two.")


def fields_of(scenario_type: type, keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The keys that are the scenario's own fields, with its spectrum read."""
    known = inspect.signature(scenario_type).parameters
    fields = {key: value for key, value in keys.items() if key in known}
    if fields.get("spectrum") is not None:
        fields["spectrum"] = stored_or_read(Spectrum, read_spectrum, fields["spectrum"], folder)
    for choice in "absorption_model", "trajectories_for":
        if isinstance(fields.get(choice), str):
            fields[choice] = fields[choice].lower()
    return with_whole_numbers(scenario_type, fields)


def stored_or_read(kind: type, reader: Callable[..., Any], value: Any, folder: Path) -> Any:
    """A `kind` of value: itself, from its stored fields, or from the file that holds it."""
    if isinstance(value, kind):
        return value
    fields = inspect.signature(kind).parameters
    if isinstance(value, Mapping) and any(key in value for key in fields):
        check_keys(value, fields, [name for name, p in fields.items() if p.default is p.empty])
        return kind(**value)
    return read_with(reader, value, folder)


def read_with(reader: Callable[..., Named], value: Any, folder: Path) -> Named:
    """Call a reader with a path, or with a table of its arguments."""
    arguments = lowered(value.items()) if isinstance(value, Mapping) else {"path": value}
    check_keys(arguments, inspect.signature(reader).parameters, ["path"])
    for key in "path", "frequency_path":
        if (path := arguments.get(key)) is not None:
            if isinstance(path, str) and not os.path.lexists(folder / path):
                path = path.replace("\\", "/")  # written on Windows
            arguments[key] = folder / as_path(path)
    return reader(**arguments)
