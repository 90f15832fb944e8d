"""Everything that `scenario=` takes."""

import os
from collections.abc import Mapping
from typing import Any

from tera_gym.cell.files.scenario_keys import named_scenario
from tera_gym.cell.problem import SCENARIOS, Allocation, Instance, Scenario
from tera_gym.files import records
from tera_gym.files.source import FilePath


def as_scenario(
    scenario: FilePath | Mapping[str, Any] | Scenario | Instance,
) -> Scenario | Instance:
    """The scenario or instance that a name, a TOML or JSON file, or a dict describes.

    Keys are the fields of `Scenario`, and also `base` (a named scenario to start from) and
    `devices_file`. `spectrum` and `devices_file` are each a path, or a table of the arguments of
    `read_spectrum` or `read_devices`. Paths in a file are relative to that file.
    """
    if isinstance(scenario, Scenario | Instance):
        return scenario
    if isinstance(scenario, Mapping):
        record = records.from_dict(scenario)
    elif isinstance(scenario, os.PathLike) or (isinstance(scenario, str) and _is_path(scenario)):
        record = records.read_json(scenario)
    elif isinstance(scenario, str):
        return named_scenario(scenario)
    else:
        raise ValueError(
            f"scenario is {scenario!r:.60}; give a name ({', '.join(SCENARIOS)}), a file, a dict, "
            "a Scenario or an Instance."
        )
    if isinstance(record, Allocation):
        raise ValueError(
            f"scenario is an allocation ({scenario!s:.60}); give its instance instead."
        )
    if not isinstance(record, Scenario | Instance):
        raise ValueError(
            f"scenario is a {type(record).__name__} ({scenario!s:.60}), which is for another "
            "family of tasks; choose its task."
        )
    return record


def _is_path(text: str) -> bool:
    if text.lower() in SCENARIOS:
        return False
    return any(sign in text for sign in "./\\") or os.path.lexists(text)
