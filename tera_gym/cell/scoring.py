"""How the cell's tasks are scored."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tera_gym._arrays import Floats32
from tera_gym.cell import suites
from tera_gym.cell.envs import TeraEnv
from tera_gym.cell.envs.actions import ACTION_MODES
from tera_gym.cell.envs.simulator import OBSERVATION_MODES
from tera_gym.cell.problem import Allocation, Instance, check_allocation
from tera_gym.cell.problem.task import NOMA, Task
from tera_gym.family import Measure, Scoring
from tera_gym.solvers.fairness import jain_index

# Above these N a method takes from many minutes to for ever on a suite.
_MOST_SUBWINDOWS = {"exhaustive": 6, "replan": 100, "fixed-price": 200}


def _left_out(instances: Sequence[Instance]) -> dict[str, str]:
    left_out = {
        method: f"it is too slow above {most} subwindows."
        for method, most in _MOST_SUBWINDOWS.items()
        if instances[0].n_subwindows > most
    }
    if "exhaustive" in left_out or instances[0].devices_per_subwindow > 1:
        left_out["exhaustive"] = ""  # `optimal` gives the same, so nobody misses it
    if any(i.min_rates_bps is not None and not i.min_rates_bps.all() for i in instances):
        left_out["distance-max"] = "it needs minimum rates above zero."
    return left_out


def _measure(instance: Instance, allocation: Allocation) -> dict[str, Any]:
    check_allocation(instance, allocation)
    return {
        "transport_capacity": allocation.transport_capacity,
        "sum_rate_bps": float(allocation.rates_bps.sum()),
        "sum_distance_m": float(allocation.distances_m.sum()),
        "fairness": jain_index(allocation.rates_bps),
        "devices_served": int(np.count_nonzero(allocation.rates_bps)),
    }


def _task_shown(env: TeraEnv, observations: Floats32) -> Task | None:
    """The env writes its flags as exactly 0 or 1, which no scaling leaves as they are."""
    layout = env.layout
    variable, online, free = (observations[:, layout[k]] for k in ("variable", "online", "free"))
    if not np.isin(np.hstack([variable, online, free]), (0, 1)).all():
        return None
    if env.task == NOMA:  # no other task has its spaces
        return None if variable.any() or online.any() else NOMA
    return Task.of(bool(variable[0, 0]), bool(online[0, 0]))


def _modes(task: Task) -> list[dict[str, str]]:
    actions = [mode for mode in ACTION_MODES if not (task.online and mode == "subwindow")]
    return [{"action": a, "observation": o} for a in actions for o in OBSERVATION_MODES]


SCORING = Scoring(
    suite_keys=suites.suite_keys,
    draw=suites.draw,
    fingerprint=suites.fingerprint,
    scenario_label=suites.scenario_label,
    bound="optimal",
    reference="two-stage",
    left_out=_left_out,
    modes=_modes,
    finest_action="continuous",
    offline=lambda task: Task.of(task.variable, False, task.devices_per_subwindow),
    task_shown=_task_shown,
    future="all devices in advance",
    steps=lambda instance: instance.n_devices,
    steps_taken=lambda env: env.served,
    outcome=lambda env: env.allocation,
    sizes=lambda instance: {"n_subwindows": instance.n_subwindows, "n_devices": instance.n_devices},
    measure=_measure,
    measures={
        "transport_capacity": Measure("TC\n(Tbit·m/s)", 1e12),
        "sum_rate_bps": Measure("Sum rate\n(Gbit/s)", 1e9),
        "sum_distance_m": Measure("Distance\nsum (m)"),
        "fairness": Measure("Jain's\nindex"),
        "devices_served": Measure("Devices\nserved"),
        "repaired_actions": Measure("Repaired\nactions"),
        "decision_time_s": Measure("Time\n(ms)", 1e-3),
    },
)
