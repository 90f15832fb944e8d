"""The options that commands share. See `option_groups` for how a command takes a group."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from tera_gym.channel import Spectrum
from tera_gym.commands import Changes, Problem
from tera_gym.family import Family, all_tasks, as_task, families, family_of
from tera_gym.files import read_spectrum
from tera_gym.files.documents import read_document

DEFAULT_METHODS = " or ".join(family.commands.default_method for family in families())
_SCENARIO_NAMES = dict.fromkeys(name for family in families() for name in family.scenarios)

JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
SeedOption = Annotated[int, typer.Option(help="The seed of everything random.", min=0)]


def _spectrum_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Your own spectrum")


def _problem_option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Problem")


@dataclass(frozen=True, kw_only=True)
class SpectrumOptions:
    """`--spectrum` and the flags of its reader."""

    spectrum: Annotated[
        Path | None,
        _spectrum_option("FILE", "An absorption table to use instead of the air model."),
    ] = None
    frequency_path: Annotated[
        Path | None, _spectrum_option("FILE", "The frequencies, if they have a file of their own.")
    ] = None
    column: Annotated[
        str | None, _spectrum_option("NAME", "The absorption column, by its name or number.")
    ] = None
    frequency_unit: Annotated[
        str | None, _spectrum_option("UNIT", "Hz, GHz, THz or 1/cm, unless the header says.")
    ] = None
    absorption_unit: Annotated[
        str | None,
        _spectrum_option(
            "UNIT", "1/m, 1/cm, dB/km, dB/m or transmittance, unless the header says."
        ),
    ] = None
    path_length_m: Annotated[
        float | None, _spectrum_option("METRES", "The path that transmittance was measured over.")
    ] = None
    sheet: Annotated[
        str | None, _spectrum_option("NAME", "The sheet, if several in a workbook hold a table.")
    ] = None

    def read(self) -> Spectrum | None:
        """The spectrum, if one is given."""
        names = [field.name for field in dataclasses.fields(self) if field.name != "spectrum"]
        spelled = {name: "--" + name.replace("_", "-") for name in names}
        flags = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        if self.spectrum is None:
            for name in flags:
                raise ValueError(f"{spelled[name]} needs a table; add --spectrum FILE.")
            return None
        with _naming_flags(**spelled):
            return read_spectrum(self.spectrum, **flags)


@dataclass(frozen=True, kw_only=True)
class ProblemOptions:
    """`--task`, `--scenario`, and the options that change the scenario."""

    task: Annotated[
        str | None,
        _problem_option(
            "TASK",
            f"{', '.join(task.name for task in all_tasks())}, or an env id. By default "
            "variable, or the task that your files are for.",
            "--task",
            "--env",
        ),
    ] = None
    scenario: Annotated[
        str | None,
        _problem_option(
            "NAME",
            f"{', '.join(_SCENARIO_NAMES)}, or a scenario or instance file. By default the "
            "task's usual one.",
        ),
    ] = None
    devices: Annotated[
        Path | None,
        _problem_option("FILE", "Your devices as CSV or xlsx, with distances or minimum rates."),
    ] = None
    devices_sheet: Annotated[
        str | None, _problem_option("NAME", "Their sheet, if several list devices.")
    ] = None
    devices_encoding: Annotated[
        str | None, _problem_option("NAME", "Their code page, such as cp1251, if it is unusual.")
    ] = None
    subwindows: Annotated[
        int | None, _problem_option("N", "Cut the scenario's band into this many subwindows.")
    ] = None
    power_dbm: Annotated[
        float | None, _problem_option("DBM", "The power budget, instead of the scenario's.")
    ] = None
    table: SpectrumOptions = dataclasses.field(default_factory=SpectrumOptions)

    def resolve(self) -> Problem:
        """Read the files, and put the task and the scenario together."""
        task = None if self.task is None else as_task(self.task)
        family = _family_of_file(self.scenario) if task is None else family_of(task)
        source = family.default_scenario if self.scenario is None else self.scenario
        scenario = family.as_scenario(source)
        changes = Changes(
            source, self.subwindows, self.power_dbm, self.table.read(), self._devices_file()
        )
        with _naming_flags(
            sheet="--devices-sheet", encoding="--devices-encoding", subwindows="--subwindows"
        ):
            return family.commands.pose(task, scenario, changes)

    def _devices_file(self) -> dict[str, Any] | None:
        if self.devices is None:
            if self.devices_sheet or self.devices_encoding:
                raise ValueError("--devices-sheet and --devices-encoding need --devices FILE.")
            return None
        return {
            "path": self.devices,
            "sheet": self.devices_sheet,
            "encoding": self.devices_encoding,
        }


def _family_of_file(scenario: str | None) -> Family:
    """The family of the kind that a scenario's file states, or else the default one."""
    kind = None
    if scenario is not None and Path(scenario).expanduser().is_file():
        with contextlib.suppress(ValueError, OSError):  # the family's reader reports a fault
            kind = str(read_document(scenario).get("kind"))
    return next((family for family in families() if kind in family.kinds), next(families()))


@contextlib.contextmanager
def _naming_flags(**flags: str) -> Iterator[None]:
    """Add to an error that names Python arguments how the command line spells them."""
    try:
        yield
    except ValueError as error:
        named = [
            flag
            for name, flag in flags.items()
            if re.search(rf"\b{name}\b", str(error)) and flag not in str(error)
        ]
        if not named:
            raise
        raise ValueError(f"{error} (See {' and '.join(named)}.)") from None
