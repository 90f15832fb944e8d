"""How the network task is scored."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tera_gym._arrays import Floats32
from tera_gym.family import Measure, Objective, Scoring, Task
from tera_gym.network import parallel_env, suites
from tera_gym.network.bound.stored import stored_bound
from tera_gym.network.dispatch import choices
from tera_gym.network.dispatch.board import FLAG, LAYOUT
from tera_gym.network.envs import NetworkEnv
from tera_gym.network.envs.actions import ACTION_MODES
from tera_gym.network.envs.simulator import OBSERVATION_MODES
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.schedule import Schedule, checked_outcome
from tera_gym.network.problem.task import DISPATCH, TASK
from tera_gym.solvers.fairness import jain_index

# Above this T × K × M × N, `hindsight` takes minutes on a suite.
_MOST_WORK = 2_000


def _left_out(instances: Sequence[NetworkInstance]) -> dict[str, str]:
    first = instances[0]
    if first.n_slots * first.n_devices * first.n_aps * first.n_subwindows <= _MOST_WORK:
        return {}
    return {"hindsight": "it takes minutes at this size; name it in --methods to run it."}


def _measure(instance: NetworkInstance, schedule: Schedule) -> dict[str, Any]:
    outcome = checked_outcome(instance, schedule)
    devices, bits = instance.request_devices, instance.request_bits
    asked = np.bincount(devices, bits, instance.n_devices)
    got = np.bincount(devices, bits * (outcome.completions >= 0), instance.n_devices)
    return {
        "transport_capacity": outcome.transport_capacity,
        "throughput_bps": outcome.throughput_bps,
        "requests_completed": outcome.requests_completed,
        "requests_missed": outcome.requests_missed,
        "delay_s": outcome.delay_s,
        "handovers": outcome.handovers,
        "fairness": jain_index(got[asked > 0] / asked[asked > 0]),
        "time_blocked_s": outcome.time_blocked_s,
        "energy_j": outcome.energy_j,
    }


def _objective(own_model: Sequence[str]) -> Objective:
    if "request_weights" in own_model:
        return Objective("Weighted timely throughput", "Weighted throughput", "bit/s")
    return Objective()


def _task_shown(env: NetworkEnv, observations: Floats32) -> Task | None:
    """The env marks exactly one link of each device with 1, which no scaling leaves as it is."""
    for observation in observations:
        view = env.layout.decode(observation)
        own, waiting = view.links["own"], view.devices["waiting"]
        if not (np.isin(np.append(own, waiting), (0, 1)).all() and (own.sum(axis=1) == 1).all()):
            return None
    return TASK


def _dispatch_shown(env: NetworkEnv, observations: Floats32) -> Task | None:
    """Flags are 0 or 1, and an AP's own row is always present. No scaling leaves that as it is."""
    flags, own = observations[:, LAYOUT.forms == FLAG], observations[:, LAYOUT.slices["aps"].start]
    return DISPATCH if np.isin(flags, (0, 1)).all() and (own == 1).all() else None


def _modes(actions: Iterable[str]) -> list[dict[str, str]]:
    return [
        {"action": action, "observation": observation}
        for action in actions
        for observation in OBSERVATION_MODES
    ]


SCORING = Scoring(
    suite_keys=suites.suite_keys,
    draw=suites.draw,
    fingerprint=suites.fingerprint,
    scenario_label=suites.scenario_label,
    bound=stored_bound,
    reference="index",
    left_out=_left_out,
    modes=lambda task: _modes(ACTION_MODES),
    finest_action="exact",
    offline=lambda task: task,
    task_shown=_task_shown,
    future="all movement and all requests in advance",
    steps=lambda instance: instance.n_slots,
    steps_taken=lambda env: env.slot,
    outcome=lambda env: env.schedule,
    sizes=suites.sizes,
    measure=_measure,
    measures={
        "transport_capacity": Measure("TC\n(Tbit·m/s)", 1e12),
        "throughput_bps": Measure("Sent\n(Gbit/s)", 1e9),
        "requests_missed": Measure("Missed\nrequests (%)", 1e-2, per="n_requests"),
        "delay_s": Measure("Delay\n(ms)", 1e-3),
        "handovers": Measure("Hand-\novers"),
        "fairness": Measure("Jain's\nindex"),
        "repaired_actions": Measure("Repaired\nactions"),
        "decision_time_s": Measure("Time per\nslot (µs)", 1e-6, per="n_slots"),
    },
    parallel_env=parallel_env,
    objective=_objective,
)
DISPATCH_SCORING = dataclasses.replace(
    SCORING,
    reference="dispatch-index",
    left_out=lambda instances: {},
    modes=lambda task: _modes(choices.ACTION_MODES),
    finest_action=choices.DEFAULT_ACTION,
    task_shown=_dispatch_shown,
    steps=lambda instance: instance.n_slots * instance.n_aps,
    steps_taken=lambda env: env.slot * env._simulator.sizes[0] + env.turn,
    parallel_env=None,
    expects_masks=False,
)
