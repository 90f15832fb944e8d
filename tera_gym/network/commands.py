"""The network's part in the commands."""

import dataclasses
from pathlib import Path
from types import MappingProxyType

import numpy as np

from tera_gym._arrays import Array
from tera_gym.channel import w_to_dbm
from tera_gym.commands import Changes, Column, Commands, Names, Problem, Row
from tera_gym.family import Env, Policy, Task
from tera_gym.files import write_csv, write_json
from tera_gym.network.envs import NetworkEnv
from tera_gym.network.files import changed
from tera_gym.network.instance import NetworkInstance
from tera_gym.network.methods.replay import Replay
from tera_gym.network.scenario import Setting
from tera_gym.network.schedule import Schedule, checked_outcome
from tera_gym.network.task import TASK
from tera_gym.plots.animation import save_frame, save_gif, thinned
from tera_gym.plots.canvas import format_of


class NetworkCommands(Commands):
    """Schedules as each device's totals, and as the env draws them."""

    default_method = "index"
    columns = MappingProxyType(
        {
            "requests": Column("Requests"),
            "requests_completed": Column("Completed"),
            "completed_bits": Column("Their size\n(Gbit)", 1e9),
            "handover_slots": Column("Slots in\nhandover"),
            "energy_j": Column("Energy\n(J)", 1.0),
            "transport_capacity_m_bps": Column("TC\n(Gbit·m/s)", 1e9),
        }
    )

    def pose(self, task: Task | None, scenario: Setting, changes: Changes) -> Problem:
        keys = dict(changes.hall or {})
        if changes.devices is not None:
            for name in {"column", "access_point"} & changes.devices.keys():
                raise ValueError(f"--devices-{name.replace('_', '-')} is for a cell; leave it out.")
            keys["devices_file"] = changes.devices
        if not isinstance(scenario, NetworkInstance):
            return Problem(TASK, changed(scenario, changes.scenario_fields() | keys, Path()))
        if keys:
            raise ValueError(
                f"{changes.source} is one instance, with all its positions; leave out --devices, "
                "--access-points and --trajectories."
            )
        fields = changes.instance_fields(scenario.frequencies_hz, "ap_power_w")
        return Problem(TASK, dataclasses.replace(scenario, **fields))

    def names(self, task: Task, scenario: Setting, seed: int) -> Names:
        return None if isinstance(scenario, NetworkInstance) else scenario.device_names

    def describe(self, instance: NetworkInstance) -> str:
        return (
            f"{instance.n_aps} APs of {w_to_dbm(instance.ap_power_w):.2f} dBm, "
            f"{instance.n_devices} devices, {instance.n_subwindows} subwindows, "
            f"{instance.n_slots} slots"
        )

    def rows(self, instance: NetworkInstance, outcome: Schedule, names: Names) -> list[Row]:
        count, owners = instance.n_devices, instance.request_devices
        done, used = checked_outcome(instance, outcome).completions >= 0, outcome.devices >= 0
        powers_w = np.bincount(outcome.devices[used], outcome.powers_w[used], count)
        worths = np.bincount(owners[done], instance.request_worths[done], count)
        totals = {
            "requests": np.bincount(owners, minlength=count),
            "requests_completed": np.bincount(owners[done], minlength=count),
            "completed_bits": np.bincount(owners[done], instance.request_bits[done], count),
            "handover_slots": (outcome.access_points < 0).sum(axis=0),
            "energy_j": powers_w * instance.slot_s,
            "transport_capacity_m_bps": worths / (instance.n_slots * instance.slot_s),
        }
        return [
            {"device": k}
            | ({} if names is None else {"name": names[k]})
            | {key: values[k].item() for key, values in totals.items()}
            for k in range(count)
        ]

    def write(self, instance: NetworkInstance, outcome: Schedule, path: Path, names: Names) -> None:
        if format_of(path, ("csv", "json")) == "csv":
            write_csv(path, self.rows(instance, outcome, names))
        else:
            write_json(path, outcome)

    def draw(
        self, instance: NetworkInstance, outcome: Schedule, path: Path, names: Names, title: str
    ) -> None:
        save_frame(_frames(instance, outcome, [instance.n_slots])[0], path)

    def animate(
        self, env: Env, policy: Policy, seed: int, path: Path, names: Names, title: str
    ) -> Schedule:
        (observation, _), over = env.reset(seed=seed), False
        while not over:
            observation, _, over, _, _ = env.step(policy(observation))
        instance, schedule = map(env.get_wrapper_attr, ("instance", "schedule"))
        if path.suffix.lower() == ".gif":
            frames = _frames(instance, schedule, thinned(range(instance.n_slots + 1)))
            save_gif(frames, np.asarray, path)
        else:
            self.draw(instance, schedule, path, names, title)
        return schedule


def _frames(instance: NetworkInstance, schedule: Schedule, slots: list[int]) -> list[Array]:
    """What the env shows after so many slots of the schedule, for each of the rising `slots`."""
    with NetworkEnv(scenario=instance, action="exact", render_mode="rgb_array") as env:
        policy, (observation, _) = Replay(env, lambda _: schedule), env.reset(seed=0)
        frames = []
        for slot in slots:
            while env.slot < slot:
                observation = env.step(policy(observation))[0]
            frames.append(np.asarray(env.render()))
        return frames
