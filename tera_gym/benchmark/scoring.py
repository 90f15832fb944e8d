"""`score` and `compare`."""

import copy
import hashlib
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from tera_gym import _checks, suites
from tera_gym.benchmark.contenders import Contender
from tera_gym.benchmark.entries import Arena, contender_of, enter
from tera_gym.benchmark.journal import Journal
from tera_gym.benchmark.measuring import Progress, measure_all
from tera_gym.benchmark.play import Env, Measurement
from tera_gym.benchmark.report import Comparison, Report, check_names, reference_column
from tera_gym.benchmark.versions import versions
from tera_gym.benchmark.workers import checked_jobs
from tera_gym.family import Task, family_of
from tera_gym.files import to_dict

# A bound below this is the solver's floor. If nothing can be sent, anything is optimal.
_NOTHING = 1e-200
_ROUNDING = 1e-6


def score(
    policy: Any,
    task: str | Task | Env | None = None,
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
            For a network's access points as agents, also a dict of models or callables by agent.
        task: A short name or an env id. Or your own env, to play it through its wrappers;
            in a PettingZoo parallel env, all agents share a policy that is no dict.
            By default the task that a model or an agent was trained on, or else "variable".
        scenario: Anything that an env takes; by default the env's own.
        split: "test", or "validation" for tuning.
        instances: Take the suite's first so many.
        seed: Of the random methods and of the bootstrap. The instances do not depend on it.
        jobs: The number of processes, or -1 for one on each core.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        action: The action mode of a callable: by default that of the env that it reads, or else
            the task's default. For a method, the mode to replay it in, instead of its outcome.
        observation: The observation mode of a callable, likewise.
        vec_normalize: A model's VecNormalize, if its own env has none.
        options: A method's.

    Warns:
        UserWarning: If the policy may not have been played as it was meant to be.
    """
    if not isinstance(policy, str):
        _checks.keywords("keyword", options, ["scenario", *(score.__kwdefaults__ or ())])
    given = {"action": action, "observation": observation}
    modes = {key: mode for key, mode in given.items() if mode is not None}
    arena, contender = enter(
        task, scenario, lambda arena: contender_of(policy, arena, modes, vec_normalize, options)
    )
    (report,) = compare(
        {contender.name if name is None else name: contender},
        arena.task,
        arena.scenario,
        split=split,
        instances=instances,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
    ).values()
    return report


def compare(
    policies: Iterable[Any] | Mapping[str, Any],
    task: str | Task | Env | None = None,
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
    jobs = checked_jobs(jobs, scheduler)
    if isinstance(policies, str) or not isinstance(policies, Iterable):
        raise ValueError(f"policies is {policies!r:.60}; give a list or a dict of policies.")
    given = list(policies.values() if isinstance(policies, Mapping) else policies)
    arena, contenders = enter(task, scenario, lambda at: [contender_of(each, at) for each in given])
    names = list(policies) if isinstance(policies, Mapping) else [c.name for c in contenders]
    check_names(names)

    scoring = family_of(arena.task).scoring
    keys = scoring.suite_keys(arena.scenario, split, instances)
    drawn = [scoring.draw(arena.task, arena.scenario, key) for key in keys]
    seeds = [_episode_seed(seed, key) for key in keys]
    compact = suites.compact(arena.scenario)
    measured = measure_all(
        contenders,
        arena.task,
        compact,
        list(zip(drawn, seeds, strict=True)),
        jobs=jobs,
        scheduler=scheduler,
        journal=journal if journal is None or isinstance(journal, Journal) else Journal(journal),
        progress=progress or (lambda done, total: None),
    )
    settings = {
        "task": arena.task.name,
        "env_id": arena.task.env_id,
        "scenario": scoring.scenario_label(arena.scenario),
        "split": split,
        "instances": len(keys),
        "fingerprint": scoring.fingerprint(drawn),
        "seed": seed,
        "scenario_definition": to_dict(compact),
    }
    shared = [
        # As a number, most readers would round the key.
        {"instance": i, "key": hex(keys[i]), "seed": seeds[i], **scoring.sizes(drawn[i])}
        | _yardsticks(measured.of_bound[i], measured.of_reference[i], scoring.reference)
        for i in range(len(keys))
    ]
    steps = sum(map(scoring.steps, drawn))
    return Comparison(
        Report(
            name=name,
            policy=_described(name, contender, arena, results, steps),
            settings=copy.deepcopy(settings),
            versions=dict(versions()),
            rows=[
                _row(name, row, result, contender.same_on(arena.task) != arena.task)
                for row, result in zip(shared, results, strict=True)
            ],
        )
        for name, contender, results in zip(names, contenders, measured.of_contenders, strict=True)
    )


def _episode_seed(seed: int, key: int) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed} {key}".encode()).digest()[:4])


def _share(capacity: float, bound: float) -> float:
    return capacity / bound if bound > _NOTHING else 1.0


def _yardsticks(proof: Measurement, reference: Measurement, method: str) -> dict[str, float]:
    """The bound, the gap to its solution if it has one, and the reference's score."""
    bound = proof["upper_bound"] or 0.0
    row = {"upper_bound": bound}
    if "transport_capacity" in proof:
        row["bound_gap"] = max(0.0, 1 - _share(proof["transport_capacity"], bound))
    return row | {reference_column(method): _share(reference["transport_capacity"], bound)}


def _row(name: str, shared: dict[str, Any], result: Measurement, offline: bool) -> dict[str, Any]:
    share = _share(result["transport_capacity"], shared["upper_bound"])
    if share > 1 + _ROUNDING:
        raise RuntimeError(
            f"{name} scores {share} on instance {shared['instance']}, so its bound is wrong. If "
            "removing tera-gym's cache folder does not mend it, please report this as a bug."
        )
    return {
        **shared,
        "score": share,
        **{key: value for key, value in result.items() if key not in ("upper_bound", "doubts")},
        "sees_future": result["sees_future"] or offline,
    }


def _described(
    name: str, contender: Contender, arena: Arena, results: list[Measurement], steps: int
) -> dict[str, Any]:
    """The contender's settings. Any doubt about its score is kept with them, and warned of."""
    in_play = dict.fromkeys(doubt for result in results for doubt in result["doubts"])
    doubts = [*contender.doubts, *in_play, *contender.doubts_after(results, steps)]
    for doubt in doubts:
        warnings.warn(f"The score of {name} may be wrong: {doubt}", stacklevel=4)
    return contender.describe(arena.task) | ({"doubts": doubts} if doubts else {})
