"""What the commands need from a family: posing a problem, and showing an outcome."""

import abc
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.channel import Spectrum, dbm_to_w, limits
from tera_gym.task import Env, Policy, Task

Names = Sequence[str] | None
Row = dict[str, Any]


class Changes(NamedTuple):
    """What the command line asks to change in a scenario. None leaves a thing as it is."""

    source: str  # the name or file that the scenario came from, for errors
    subwindows: int | None = None
    power_dbm: float | None = None
    spectrum: Spectrum | None = None
    devices: Mapping[str, Any] | None = None  # a list of devices: its reader's arguments
    hall: Mapping[str, Any] | None = None  # scenario keys for a recording and for listed APs

    def scenario_fields(self) -> dict[str, Any]:
        """Those changes that are fields of every family's scenarios."""
        fields = {name: getattr(self, name) for name in ("subwindows", "power_dbm", "spectrum")}
        return {name: value for name, value in fields.items() if value is not None}

    def instance_fields(self, frequencies_hz: Floats, power_field: str) -> dict[str, Any]:
        """The same changes for one instance, whose budget in W is in `power_field`."""
        if self.subwindows is not None:
            raise ValueError(f"{self.source} lists its subwindows; leave out --subwindows.")
        fields: dict[str, Any] = {}
        if self.power_dbm is not None:
            power_dbm = _checks.number("--power-dbm", self.power_dbm, *limits.POWER_DBM)
            fields[power_field] = dbm_to_w(power_dbm)
        if self.spectrum is not None:
            fields["absorption_per_m"] = self.spectrum.absorption_per_m(frequencies_hz)
        return fields


class Problem(NamedTuple):
    """A task on a scenario, or on one instance."""

    task: Task
    scenario: Any
    names: tuple[str, ...] | None = None  # of the devices in a devices file, in the episode's order


class Column(NamedTuple):
    """How a table shows one key of the rows. Without a unit, the value is shown as it is."""

    header: str
    unit: float | None = None
    digits: int | None = None  # significant ones, if the usual number is too few


class Commands(abc.ABC):
    """A family's part in `tera-gym solve` and `tera-gym render`, and in every command's options.

    An outcome has `transport_capacity`, and an `upper_bound`, which may be None.

    Attributes:
        default_method: What the two commands run unless they are told otherwise.
        columns: The table of an outcome, by the keys of `rows`. Keys that a row lacks are skipped.
    """

    default_method: ClassVar[str]
    columns: ClassVar[Mapping[str, Column]]

    @abc.abstractmethod
    def pose(self, task: Any, scenario: Any, changes: Changes) -> Problem:
        """The changed scenario or instance, with its likeliest task if `task` is None."""

    def names(self, task: Any, scenario: Any, seed: int) -> Names:
        """The names that a scenario gives the devices of its instance at this seed, if any."""
        return None

    @abc.abstractmethod
    def describe(self, instance: Any) -> str:
        """The instance's size, in one line."""

    @abc.abstractmethod
    def rows(self, instance: Any, outcome: Any, names: Names) -> list[Row]:
        """Plain values for each device, whose number is under "device"."""

    @abc.abstractmethod
    def write(self, instance: Any, outcome: Any, path: Path, names: Names) -> None:
        """Write the rows as .csv, or the outcome as .json."""

    @abc.abstractmethod
    def draw(self, instance: Any, outcome: Any, path: Path, names: Names, title: str) -> None:
        """Draw the outcome as .png, .pdf or .svg."""

    @abc.abstractmethod
    def animate(
        self, env: Env, policy: Policy, seed: int, path: Path, names: Names, title: str
    ) -> Any:
        """Play an episode, draw it as .gif or its end as `draw` does, and return its outcome."""
