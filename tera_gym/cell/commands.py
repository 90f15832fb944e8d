"""The cell's part in the commands."""

import dataclasses
from pathlib import Path
from types import MappingProxyType

from tera_gym.cell.files import (
    Devices,
    allocation_rows,
    read_devices,
    with_devices,
    write_allocation,
)
from tera_gym.cell.plots.allocation import save_allocation
from tera_gym.cell.plots.episode import record_episode, save_episode
from tera_gym.cell.problem import Allocation, Instance, Scenario, Setting
from tera_gym.cell.problem.instance import check_devices_fit
from tera_gym.cell.problem.task import NOMA, Task
from tera_gym.channel import w_to_dbm
from tera_gym.commands import Changes, Column, Commands, Names, Problem, Row
from tera_gym.family import Env, Policy


class CellCommands(Commands):
    """Allocations as a row for each device, and as four panels over frequency."""

    default_method = "optimal"
    columns = MappingProxyType(
        {
            "subwindow": Column("Sub-\nwindow"),
            "frequency_hz": Column("Centre\n(GHz)", 1e9, digits=7),
            "power_w": Column("Power\n(mW)", 1e-3),
            "distance_m": Column("Distance\n(m)", 1.0),
            "rate_bps": Column("Rate\n(Gbit/s)", 1e9),
            "min_rate_bps": Column("Min rate\n(Gbit/s)", 1e9),
            "transport_capacity_m_bps": Column("TC\n(Gbit·m/s)", 1e9),
        }
    )

    def pose(self, task: Task | None, scenario: Scenario | Instance, changes: Changes) -> Problem:
        if changes.hall:
            raise ValueError(
                "--trajectories and --access-points are for --task network. A cell takes "
                "positions as --devices, with --devices-access-point."
            )
        devices = None if changes.devices is None else read_devices(**changes.devices)
        if task is None and scenario.devices_per_subwindow > 1:
            task = NOMA
        if task and devices is not None and changes.devices is not None:
            task.check_devices(devices.variable_distances, str(changes.devices["path"]))
        sharing = max(scenario.devices_per_subwindow, task.devices_per_subwindow if task else 1)
        if isinstance(scenario, Instance):
            scenario = _changed_instance(scenario, changes, devices, sharing)
        else:
            scenario = _changed_scenario(scenario, changes, devices, sharing)
        task = task or Task.of(_has_variable_distances(scenario), online=False)
        if isinstance(scenario, Instance):
            task.check_instance(scenario, changes.source)
        return Problem(task, scenario, None if devices is None else devices.names)

    def names(self, task: Task, scenario: Setting, seed: int) -> Names:
        return scenario.sample_names(task.name, seed) if isinstance(scenario, Scenario) else None

    def describe(self, instance: Instance) -> str:
        return (
            f"{instance.n_devices} devices, {instance.n_subwindows} subwindows of "
            f"{instance.subwindow_bandwidth_hz / 1e9:.4g} GHz, "
            f"{w_to_dbm(instance.total_power_w):.2f} dBm"
            f"{', NOMA' if instance.devices_per_subwindow > 1 else ''}"
        )

    def rows(self, instance: Instance, outcome: Allocation, names: Names) -> list[Row]:
        return allocation_rows(instance, outcome, names)

    def write(self, instance: Instance, outcome: Allocation, path: Path, names: Names) -> None:
        write_allocation(instance, outcome, path, names)

    def draw(
        self, instance: Instance, outcome: Allocation, path: Path, names: Names, title: str
    ) -> None:
        save_allocation(instance, outcome, path, names, title)

    def animate(
        self, env: Env, policy: Policy, seed: int, path: Path, names: Names, title: str
    ) -> Allocation:
        states = record_episode(env, policy, seed)
        save_episode(states, path, names, title)
        return states[-1][1]


def _changed_instance(
    instance: Instance, changes: Changes, devices: Devices | None, sharing: int
) -> Instance:
    fields = changes.instance_fields(instance.frequencies_hz, "total_power_w")
    if devices is not None and devices.distances_m is not None:  # NOMA refuses its minimum rates
        fields |= {"min_rates_bps": None, "distances_m": devices.distances_m}
    instance = dataclasses.replace(instance, devices_per_subwindow=sharing, **fields)
    return instance if devices is None else with_devices(instance, devices)


def _changed_scenario(
    scenario: Scenario, changes: Changes, devices: Devices | None, sharing: int
) -> Scenario:
    fields = changes.scenario_fields()
    if devices is None:
        return dataclasses.replace(scenario, **fields)
    # Its own devices need not fit the new number of subwindows.
    fields |= dict.fromkeys(["devices", "listed_min_rates_bps", "listed_distances_m"])
    check_devices_fit(len(devices), fields.get("subwindows", scenario.subwindows), sharing)
    scenario = dataclasses.replace(scenario, devices_per_subwindow=sharing, **fields)
    return with_devices(scenario, devices)


def _has_variable_distances(scenario: Scenario | Instance) -> bool:
    if isinstance(scenario, Instance):
        return scenario.variable_distances
    return scenario.listed_distances_m is None or scenario.listed_min_rates_bps is not None
