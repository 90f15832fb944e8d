"""`score` and `compare`."""

import copy
import dataclasses
import hashlib
import os
from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium
import numpy as np

from tera_gym import _checks
from tera_gym.benchmark.contenders import Contender, Function, Method
from tera_gym.benchmark.journal import Journal
from tera_gym.benchmark.measuring import Progress, measure_all
from tera_gym.benchmark.models import Model, is_model
from tera_gym.benchmark.play import Env, Measurement
from tera_gym.benchmark.report import Comparison, Report, check_names
from tera_gym.benchmark.versions import versions
from tera_gym.cell import suites
from tera_gym.cell.envs import TeraEnv
from tera_gym.cell.files import as_scenario
from tera_gym.cell.problem import Instance, Scenario
from tera_gym.cell.problem.named_scenarios import DEFAULT_SCENARIO
from tera_gym.cell.problem.task import Task, as_task
from tera_gym.channel import Spectrum
from tera_gym.files import to_dict

_MOST_JOBS = 1024
# A bound below this is the solver's floor. If nothing can be sent, anything is optimal.
_NOTHING = 1e-200


def score(
    policy: Any,
    task: str | Task | Env = "variable",
    scenario: Any = None,
    *,
    split: str = "test",
    instances: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    name: str | None = None,
    action: str | None = None,
    observation: str | None = None,
    vec_normalize: Any = None,
    **options: Any,
) -> Report:
    """Score a policy on a suite. An instance's score is its TC over the proven upper bound.

    Args:
        policy: A method's name, a Stable-Baselines3 model, or a callable of the observation.
        task: A short name or an env id. Or your own env, to play it through its wrappers.
        scenario: Anything that an env takes; by default "small", or that of your env.
        split: "test", or "validation" for tuning.
        instances: Take the suite's first so many.
        seed: Of the random methods and of the bootstrap. The instances do not depend on it.
        jobs: The number of processes, or -1 for one on each core.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        action: The action mode of a callable: by default that of the env that it reads, or else
            "discrete". For a method, the mode to replay it in, instead of its exact allocation.
        observation: The observation mode of a callable, likewise.
        vec_normalize: A model's VecNormalize, if its own env has none.
        options: A method's.
    """
    kind, setting, env = _setting(task, scenario)
    modes = {"action": action, "observation": observation}
    modes = {key: mode for key, mode in modes.items() if mode is not None}
    contender = _contender(policy, kind, setting, env, modes, vec_normalize, options)
    (report,) = compare(
        {contender.name if name is None else name: contender},
        kind,
        setting,
        split=split,
        instances=instances,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
    ).values()
    return report


def compare(
    policies: Iterable[Any] | Mapping[str, Any],
    task: str | Task | Env = "variable",
    scenario: Any = None,
    *,
    split: str = "test",
    instances: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    journal: str | os.PathLike[str] | Journal | None = None,
    progress: Progress | None = None,
    **unknown: Any,
) -> Comparison:
    """Score several policies on the same instances. Most arguments are those of `score`.

    Args:
        policies: A list, or a dict by name. Options follow a method's name: "replan:samples=4".
        journal: A folder that keeps each finished result of a method, for a later call to resume.
        progress: Called with the number of results so far and their total.
    """
    _checks.keywords("keyword", unknown, ["scenario", *(compare.__kwdefaults__ or ())])
    seed = _checks.integer("seed", seed, 0)
    jobs = -1 if jobs == -1 else _checks.integer("jobs (-1 for all cores)", jobs, 1, _MOST_JOBS)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise ValueError(f"scheduler is {scheduler!r:.60}; give a Dask scheduler's address.")
    task, scenario, env = _setting(task, scenario)
    names, contenders = _named_contenders(policies, task, scenario, env)
    keys = suites.suite_keys(scenario, split, instances)
    episodes = [(suites.draw(task, scenario, key), _episode_seed(seed, key)) for key in keys]
    label, scenario = suites.scenario_label(scenario), _compact(scenario)
    *results, optima, two_stage = measure_all(
        contenders,
        task,
        scenario,
        episodes,
        jobs=jobs,
        scheduler=scheduler,
        journal=journal if journal is None or isinstance(journal, Journal) else Journal(journal),
        progress=progress or (lambda done, total: None),
    )
    settings = {
        "task": task.name,
        "env_id": task.env_id,
        "scenario": label,
        "split": split,
        "instances": len(keys),
        "fingerprint": suites.fingerprint(instance for instance, _ in episodes),
        "seed": seed,
        "scenario_definition": to_dict(scenario),
    }
    shared = list(map(_instance_row, range(len(keys)), keys, episodes, optima, two_stage))
    return Comparison(
        Report(
            name=name,
            policy=contender.describe(),
            settings=copy.deepcopy(settings),
            versions=dict(versions()),
            rows=[
                _row(row, measurement, contender.same_on(task) != task)
                for row, measurement in zip(shared, measurements, strict=True)
            ],
        )
        for name, contender, measurements in zip(names, contenders, results, strict=True)
    )


def _setting(task: str | Task | Env, scenario: Any) -> tuple[Task, Scenario | Instance, Env | None]:
    if not (isinstance(task, gymnasium.Env) and isinstance(core := task.unwrapped, TeraEnv)):
        if not isinstance(task, str | Task):
            raise ValueError(f"task is {task!r:.60}; give an env id or a single tera-gym env.")
        return as_task(task), as_scenario(DEFAULT_SCENARIO if scenario is None else scenario), None
    if scenario is not None and as_scenario(scenario) != core.scenario:
        raise ValueError(
            f"scenario is {scenario!r:.60}, but the env was made with another; leave scenario "
            "out, or give the env's id in place of the env."
        )
    return core.task, core.scenario, task


def _named_contenders(
    policies: Any, task: Task, scenario: Scenario | Instance, env: Env | None
) -> tuple[list[str], list[Contender]]:
    if isinstance(policies, str) or not isinstance(policies, Iterable):
        raise ValueError(f"policies is {policies!r:.60}; give a list or a dict of policies.")
    given = policies.values() if isinstance(policies, Mapping) else policies
    contenders = [_contender(policy, task, scenario, env, {}, None, {}) for policy in given]
    names = list(policies) if isinstance(policies, Mapping) else [c.name for c in contenders]
    check_names(names)
    return names, contenders


def _contender(
    policy: Any,
    task: Task,
    scenario: Scenario | Instance,
    env: Env | None,
    modes: dict[str, Any],
    vec_normalize: Any,
    options: dict[str, Any],
) -> Contender:
    if vec_normalize is not None and not is_model(policy):
        raise ValueError("vec_normalize is for a Stable-Baselines3 model; leave it out.")
    if isinstance(policy, str):
        return Method.parse(policy, options, modes.get("action"))
    _checks.keywords("keyword", options, ["scenario", *(score.__kwdefaults__ or ())])
    if isinstance(policy, Contender):
        return policy
    contender: Contender
    if is_model(policy):
        contender = Model(policy, task, scenario, vec_normalize=vec_normalize, env=env)
    elif callable(policy):
        contender = Function(policy, modes=modes, env=env)
    else:
        raise ValueError(
            f"policy is {policy!r:.60}; give a method's name, a Stable-Baselines3 model or a "
            "callable from observation to action."
        )
    for key, mode in modes.items():
        if mode != contender.modes[key]:
            settled = f"its spaces are those of {contender.modes[key]!r}"
            raise ValueError(f"{key} is {mode!r}, but {settled}; leave {key} out.")
    return contender


def _compact(scenario: Scenario | Instance) -> Scenario | Instance:
    """The same scenario, its spectrum cut down to the rows that it uses."""
    if isinstance(scenario, Instance) or scenario.spectrum is None:
        return scenario
    centres = scenario.frequencies_hz
    used = np.append(centres, scenario.band_hz)
    table = Spectrum(np.unique(used), scenario.spectrum.absorption_per_m(np.unique(used)))
    return dataclasses.replace(scenario, spectrum=table)


def _episode_seed(seed: int, key: int) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed} {key}".encode()).digest()[:4])


def _share(capacity: float, bound: float) -> float:
    return capacity / bound if bound > _NOTHING else 1.0


def _instance_row(
    index: int,
    key: int,
    episode: tuple[Instance, int],
    optimum: Measurement,
    two_stage: Measurement,
) -> dict[str, Any]:
    (instance, seed), bound = episode, optimum.upper_bound or 0.0
    return {
        "instance": index,
        "key": hex(key),  # as a number, most readers would round it
        "seed": seed,
        "n_subwindows": instance.n_subwindows,
        "n_devices": instance.n_devices,
        "upper_bound": bound,
        "bound_gap": max(0.0, 1 - _share(optimum.transport_capacity, bound)),
        "two_stage_score": _share(two_stage.transport_capacity, bound),
    }


def _row(shared: dict[str, Any], measurement: Measurement, played_offline: bool) -> dict[str, Any]:
    return {
        **shared,
        "score": _share(measurement.transport_capacity, shared["upper_bound"]),
        **measurement._asdict(),
        "upper_bound": shared["upper_bound"],
        "sees_future": measurement.sees_future or played_offline,
    }
