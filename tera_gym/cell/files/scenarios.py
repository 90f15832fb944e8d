"""Everything that `scenario=` takes."""

from collections.abc import Mapping
from typing import Any

from tera_gym.cell.problem import SCENARIOS, Instance, Scenario, Setting
from tera_gym.files.scenario_files import as_setting
from tera_gym.files.source import FilePath
from tera_gym.sources import OwnInstances


def as_scenario(
    scenario: FilePath | Mapping[str, Any] | Setting | OwnInstances,
) -> Setting:
    """What a name, a TOML or JSON file, a dict, a function, a list or a folder stands for.

    Keys are the fields of `Scenario`, and also `base` (a named scenario to start from) and
    `devices_file`. `spectrum` and `devices_file` are each a path, or a table of the arguments of
    `read_spectrum` or `read_devices`. Paths in a file are relative to that file.
    """
    return as_setting(scenario, "variable", SCENARIOS, (Scenario, Instance))
