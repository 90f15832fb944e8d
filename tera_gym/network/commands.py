"""The network's part in the commands."""

import dataclasses
from pathlib import Path
from types import MappingProxyType
from typing import cast

import numpy as np

from tera_gym.channel import w_to_dbm
from tera_gym.commands import Changes, Column, Commands, Names, Problem, Row
from tera_gym.family import Env, Policy, Task
from tera_gym.files import write_csv, write_json
from tera_gym.network.envs import NetworkEnv
from tera_gym.network.files import changed
from tera_gym.network.methods.replay import Replay
from tera_gym.network.plots.picture import save_scene, save_scenes
from tera_gym.network.plots.scene import Scene
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.scenario import NetworkScenario, Setting
from tera_gym.network.problem.schedule import Schedule, checked_outcome
from tera_gym.network.problem.task import DISPATCH, TASK
from tera_gym.plots.animation import EPISODE_FORMATS, thinned
from tera_gym.plots.canvas import format_of

_MOST_FRAMES = 68  # every third of 200 slots; a moving crowd takes about 22 kB a frame


class NetworkCommands(Commands):
    """Schedules as each device's totals, and as the env draws them."""

    task, default_method = TASK, "index"
    columns = MappingProxyType(
        {
            "requests": Column("Requests"),
            "requests_completed": Column("Completed"),
            "completed_bits": Column("Their size\n(Gbit)", 1e9),
            "handover_slots": Column("Slots in\nhandover"),
            "energy_j": Column("Energy\n(J)", 1.0),
            "transport_capacity_m_bps": Column("TC\n(Gbit·m/s)", 1e9),
            "weighted_throughput_bps": Column("Weighted\n(Gbit/s)", 1e9),
        }
    )

    def pose(
        self, task: Task | None, scenario: NetworkScenario | NetworkInstance, changes: Changes
    ) -> Problem:
        keys = dict(changes.hall or {})
        if changes.devices is not None:
            for name in {"column", "access_point"} & changes.devices.keys():
                raise ValueError(f"--devices-{name.replace('_', '-')} is for a cell; leave it out.")
            keys["devices_file"] = changes.devices
        if isinstance(scenario, NetworkScenario):
            return Problem(self.task, changed(scenario, changes.scenario_fields() | keys, Path()))
        if keys:
            raise ValueError(
                f"{changes.source} is one instance, with all its positions; leave out --devices, "
                "--access-points and --trajectories."
            )
        fields = changes.instance_fields(scenario.frequencies_hz, "ap_power_w")
        return Problem(self.task, dataclasses.replace(scenario, **fields))

    def names(self, task: Task, scenario: Setting, seed: int) -> Names:
        return scenario.device_names if isinstance(scenario, NetworkScenario) else None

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
        weighted = instance.request_weights is not None
        objective = "weighted_throughput_bps" if weighted else "transport_capacity_m_bps"
        totals = {
            "requests": np.bincount(owners, minlength=count),
            "requests_completed": np.bincount(owners[done], minlength=count),
            "completed_bits": np.bincount(owners[done], instance.request_bits[done], count),
            "handover_slots": (outcome.access_points < 0).sum(axis=0),
            "energy_j": powers_w * instance.slot_s,
            objective: worths / (instance.n_slots * instance.slot_s),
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
        env = NetworkEnv(scenario=instance, action="exact")
        (end,) = _play(env, Replay(env, lambda _: outcome), 0, animated=False)
        save_scene(end, path, names, title)

    def animate(
        self, env: Env, policy: Policy, seed: int, path: Path, names: Names, title: str
    ) -> Schedule:
        animated = format_of(path, EPISODE_FORMATS) == "gif"
        scenes = _play(env, policy, seed, animated)
        if animated:
            save_scenes(scenes, path, names, title)
        else:
            save_scene(scenes[-1], path, names, title)
        return env.get_wrapper_attr("schedule")


class DispatchCommands(NetworkCommands):
    """The same for the dispatch task."""

    task, default_method = DISPATCH, "dispatch-index"


def _play(env: Env, policy: Policy, seed: int, animated: bool) -> list[Scene]:
    """The scenes of one episode that a GIF shows, or only the last."""
    (observation, _), core = env.reset(seed=seed), cast(NetworkEnv, env.unwrapped)
    slots, scenes = core.instance.n_slots, []
    for shown in thinned(range(slots + 1), _MOST_FRAMES) if animated else [slots]:
        while core.slot < shown:
            observation = env.step(policy(observation))[0]
        scenes.append(core._simulator.scene(0))
    return scenes
