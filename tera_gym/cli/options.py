"""The options that commands share. See `option_groups` for how a command takes a group."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from tera_gym import _checks, files
from tera_gym.cell.problem import SCENARIOS, Instance, Scenario
from tera_gym.cell.problem.instance import check_devices_fit
from tera_gym.cell.problem.named_scenarios import DEFAULT_SCENARIO
from tera_gym.cell.problem.task import TASKS, Task, as_task
from tera_gym.cell.suites import check_task_fits
from tera_gym.channel import Spectrum, dbm_to_w, limits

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
            return files.read_spectrum(self.spectrum, **flags)


class Problem(NamedTuple):
    """What the options ask for."""

    task: Task
    scenario: Scenario | Instance
    names: tuple[str, ...] | None = None  # of the devices in a devices file, in the episode's order

    def instance(self, seed: int) -> Instance:
        """The instance that the env plays after `reset(seed=seed)`."""
        if isinstance(self.scenario, Instance):
            return self.scenario
        return self.scenario.sample(self.task.name, seed)


@dataclass(frozen=True, kw_only=True)
class ProblemOptions:
    """`--task`, `--scenario`, and the options that change the scenario."""

    task: Annotated[
        str | None,
        _problem_option(
            "TASK",
            f"{', '.join(task.name for task in TASKS)}, or an env id. By default variable, "
            "or fixed if your files give distances.",
            "--task",
            "--env",
        ),
    ] = None
    scenario: Annotated[
        str, _problem_option("NAME", f"{', '.join(SCENARIOS)}, or a scenario or instance file.")
    ] = DEFAULT_SCENARIO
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
        scenario, devices = files.as_scenario(self.scenario), self._read_devices()
        if isinstance(scenario, Instance):
            scenario = self._changed_instance(scenario)
        else:
            scenario = self._changed_scenario(scenario, devices)
        if devices is not None:
            scenario = files.with_devices(scenario, devices)
        variable = _has_variable_distances(scenario)
        task = task or Task.of(variable, online=False)
        if devices is not None or isinstance(scenario, Instance):
            check_task_fits(task, variable, str(self.devices or self.scenario))
        return Problem(task, scenario, None if devices is None else devices.names)

    def _read_devices(self) -> files.Devices | None:
        if self.devices is None:
            if self.devices_sheet or self.devices_encoding:
                raise ValueError("--devices-sheet and --devices-encoding need --devices FILE.")
            return None
        with _naming_flags(sheet="--devices-sheet", encoding="--devices-encoding"):
            return files.read_devices(
                self.devices, sheet=self.devices_sheet, encoding=self.devices_encoding
            )

    def _changed_scenario(self, scenario: Scenario, devices: files.Devices | None) -> Scenario:
        given = {
            "subwindows": self.subwindows,
            "power_dbm": self.power_dbm,
            "spectrum": self.table.read(),
        }
        changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        if devices is not None:  # its own devices need not fit the new number of subwindows
            changes |= dict.fromkeys(["devices", "listed_min_rates_bps", "listed_distances_m"])
            with _naming_flags(subwindows="--subwindows"):
                check_devices_fit(len(devices), changes.get("subwindows", scenario.subwindows))
        return dataclasses.replace(scenario, **changes)

    def _changed_instance(self, instance: Instance) -> Instance:
        if self.subwindows is not None:
            raise ValueError(f"{self.scenario} lists its subwindows; leave out --subwindows.")
        changes: dict[str, Any] = {}
        if self.power_dbm is not None:
            power_dbm = _checks.number("--power-dbm", self.power_dbm, *limits.POWER_DBM)
            changes["total_power_w"] = dbm_to_w(power_dbm)
        if (spectrum := self.table.read()) is not None:
            changes["absorption_per_m"] = spectrum.absorption_per_m(instance.frequencies_hz)
        return dataclasses.replace(instance, **changes)


def _has_variable_distances(scenario: Scenario | Instance) -> bool:
    if isinstance(scenario, Instance):
        return scenario.variable_distances
    return scenario.listed_distances_m is None or scenario.listed_min_rates_bps is not None


@contextlib.contextmanager
def _naming_flags(**flags: str) -> Iterator[None]:
    """Add to an error that names Python arguments how the command line spells them."""
    try:
        yield
    except ValueError as error:
        named = [flag for name, flag in flags.items() if re.search(rf"\b{name}\b", str(error))]
        if not named:
            raise
        raise ValueError(f"{error} (See {' and '.join(named)}.)") from None
