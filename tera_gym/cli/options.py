"""The options that commands share. See `option_groups` for how a command takes a group."""

import contextlib
import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from tera_gym import commands
from tera_gym._wrappers import wrapped_in
from tera_gym.cli.file_options import (
    DeviceOptions,
    RecordingOptions,
    SpectrumOptions,
    naming_flags,
    report_recording,
)
from tera_gym.cli.user_code import imported
from tera_gym.commands import Changes, Names
from tera_gym.family import Env, Family, Task, all_tasks, as_task, families, family_of
from tera_gym.files.documents import read_document
from tera_gym.files.scenario_files import names_code, read_folder
from tera_gym.files.source import as_path
from tera_gym.sources import InstanceFunction, Source

DEFAULT_METHODS = " or ".join(family.commands.default_method for family in families())
_SCENARIO_NAMES = dict.fromkeys(name for family in families() for name in family.scenarios)

JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
SeedOption = Annotated[int, typer.Option(help="The seed of everything random.", min=0)]


class Problem(commands.Problem):
    """A problem that a family has posed, and its instance at each seed."""

    def instance(self, seed: int) -> Any:
        """The instance that the env plays after `reset(seed=seed)`."""
        family = family_of(self.task)
        if isinstance(self.scenario, family.instance_type):
            return self.scenario
        if isinstance(self.scenario, Source):
            env = family.env(self.task, scenario=self.scenario)
            env.reset(seed=seed)
            return env.instance
        return family.sample(self.task, self.scenario, seed)

    def device_names(self, seed: int) -> Names:
        """The names of that instance's devices, from the command line's list or the scenario's."""
        return self.names or family_of(self.task).commands.names(self.task, self.scenario, seed)


def _problem_option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Problem")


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
            f"{', '.join(_SCENARIO_NAMES)}, a scenario or instance file, a folder of instances, "
            "or FILE.py:FUNCTION that draws them. By default the task's usual one.",
        ),
    ] = None
    subwindows: Annotated[
        int | None, _problem_option("N", "Cut the scenario's band into this many subwindows.")
    ] = None
    power_dbm: Annotated[
        float | None, _problem_option("DBM", "The power budget, instead of the scenario's.")
    ] = None
    access_points: Annotated[
        Path | None, _problem_option("FILE", "A network's APs as CSV or xlsx, by position.")
    ] = None
    listed: DeviceOptions = dataclasses.field(default_factory=DeviceOptions)
    recording: RecordingOptions = dataclasses.field(default_factory=RecordingOptions)
    table: SpectrumOptions = dataclasses.field(default_factory=SpectrumOptions)

    def resolve(self) -> Problem:
        """Read the files, and put the task and the scenario together."""
        task = None if self.task is None else as_task(self.task)
        hall = self.recording.scenario_keys()
        if self.access_points is not None:
            hall["access_points_file"] = self.access_points
        if task is None and hall:
            task = as_task("network")
        if (own := _own_instances(self.scenario, task)) is not None:
            return self._pose_own(own, task)
        family = _family_of_file(self.scenario) if task is None else family_of(task)
        source = family.default_scenario if self.scenario is None else self.scenario
        scenario = family.as_scenario(source)
        spectrum, devices = self.table.read(), self.listed.arguments()
        changes = Changes(source, self.subwindows, self.power_dbm, spectrum, devices, hall)
        with naming_flags(
            {"subwindows": "--subwindows"} | (self.listed.flags() if devices else {})
        ):
            problem = family.commands.pose(task, scenario, changes)
        report_recording(problem.scenario)
        return Problem(*problem)

    def _pose_own(self, own: Source, task: Task | None) -> Problem:
        if self != ProblemOptions(task=self.task, scenario=self.scenario):
            raise ValueError(
                f"{self.scenario} gives whole instances, which no option changes; leave out those "
                "for the band, the power, the devices, the access points and the movement."
            )
        family = own.family if task is None else family_of(task)
        scenario = family.as_scenario(own)
        task = family.commands.pose(task, own.first, Changes(str(self.scenario))).task
        return Problem(task, scenario)


@dataclass(frozen=True, kw_only=True)
class EnvOptions:
    """The options that make an env of the user's own."""

    wrapper: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE.py:NAME", help="Play under this wrapper. Repeat for more, from inside."
        ),
    ] = None
    action: Annotated[
        str | None,
        typer.Option(metavar="MODE", help="The env's action mode, if all are to play the same."),
    ] = None

    def env(self, problem: Problem) -> Env | None:
        """The problem's env in its wrappers, or None if neither option is given."""
        if not (self.wrapper or self.action):
            return None
        family = family_of(problem.task)
        action = self.action or family.action_modes[0]
        env = family.env(problem.task, scenario=problem.scenario, action=action)
        return wrapped_in(env, [imported("--wrapper", text) for text in self.wrapper or ()])


def _own_instances(scenario: str | None, task: Task | None) -> Source | None:
    """The function or the folder that `--scenario` names, if it names one."""
    if not scenario or scenario.lower() in _SCENARIO_NAMES:
        return None
    if names_code(scenario):
        return InstanceFunction(imported("--scenario", scenario))
    return read_folder(scenario, task) if as_path(scenario).is_dir() else None


def _family_of_file(scenario: str | None) -> Family:
    """The family of the kind that a scenario's file states, or else the default one."""
    kind = None
    if scenario is not None and Path(scenario).expanduser().is_file():
        with contextlib.suppress(ValueError, OSError):  # the family's reader reports a fault
            kind = str(read_document(scenario).get("kind"))
    return next((family for family in families() if kind in family.kinds), next(families()))
