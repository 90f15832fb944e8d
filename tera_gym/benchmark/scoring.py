"""`score` and `compare`."""

import hashlib
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from tera_gym import _checks, suites
from tera_gym._wrappers import changing_the_game
from tera_gym.benchmark.adapters import EnvSetup, Reference, adapted, set_up
from tera_gym.benchmark.callables import digest_of_weights
from tera_gym.benchmark.instances import scorable
from tera_gym.benchmark.journal import Journal
from tera_gym.benchmark.measuring import Progress, measure_all
from tera_gym.benchmark.play import Measurement
from tera_gym.benchmark.policies import ScoredPolicy
from tera_gym.benchmark.report import Comparison, Report, check_names, other_games, reference_column
from tera_gym.benchmark.versions import versions
from tera_gym.benchmark.workers import checked_jobs
from tera_gym.family import Env, Task, family_of
from tera_gym.files import to_dict

_ROUNDING = 1e-6
_NOT_IN_ROWS = ("upper_bound", "steps", "doubts")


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
    deterministic: bool = True,
    **options: Any,
) -> Report:
    """Score a policy on a suite. An instance's score is its TC over the proven upper bound.

    Args:
        policy: A method's name, a callable of the observation, a torch module, a Stable-Baselines3
            model, or any object with `predict`. For a network's access points as agents, also a
            dict of those by agent.
        task: A short name or an env id. Or your own env, to play it through its wrappers;
            in a PettingZoo parallel env, all agents share a policy that is no dict.
            By default the task that a model or an agent was trained on, or else "variable".
        scenario: Anything that an env takes; by default the env's own.
        split: "test", or "validation" for tuning.
        instances: Take the suite's first so many.
        seed: Of random play and of the bootstrap. The instances do not depend on it.
        jobs: The number of processes, or -1 for one on each core.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        action: The action mode of a callable: by default that of the env that it reads, or else
            the task's default. For a method, the mode to replay it in, instead of its outcome.
        observation: The observation mode of a callable, likewise.
        vec_normalize: A model's VecNormalize, if its own env has none. Or a dict by agent.
        deterministic: If False, a model samples its actions, and each episode seeds the global
            generators of Python, NumPy and torch.
        options: A method's.

    Warns:
        UserWarning: If the policy may not have been played as it was meant to be.
    """
    if not isinstance(policy, str):
        _checks.keywords("keyword", options, ["scenario", *(score.__kwdefaults__ or ())])
    given = {"action": action, "observation": observation}
    modes = {key: mode for key, mode in given.items() if mode is not None}
    setup, scored = set_up(
        task, scenario, lambda at: adapted(policy, at, modes, options, vec_normalize=vec_normalize)
    )
    env = scored.env and setup.env  # a method with `action` leaves an env without wrappers aside
    (report,) = compare(
        {scored.name if name is None else name: scored},
        env or setup.task,
        None if env else setup.scenario,
        deterministic=deterministic,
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
    deterministic: bool = True,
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
    setup, scored = set_up(task, scenario, lambda at: [adapted(each, at) for each in given])
    names = list(policies) if isinstance(policies, Mapping) else [each.name for each in scored]
    check_names(names)
    for each in scored:
        each.deterministic = _checks.flag("deterministic", deterministic)

    scoring = family_of(setup.task).scoring
    keys = scoring.suite_keys(setup.scenario, split, instances)
    drawn = [scoring.draw(setup.task, setup.scenario, key) for key in keys]
    seeds = [_episode_seed(seed, key) for key in keys]
    compact = suites.compact(setup.scenario)
    reference, own_model = Reference(setup), suites.own_model(setup.scenario, drawn)
    for each in *scored, reference:
        each.prepare(drawn)
    measured = measure_all(
        scored,
        reference,
        setup.task,
        compact,
        list(zip(drawn, seeds, strict=True)),
        jobs=jobs,
        scheduler=scheduler,
        journal=journal if journal is None or isinstance(journal, Journal) else Journal(journal),
        progress=progress or (lambda done, total: None),
    )
    kept = scorable([proof["upper_bound"] or 0.0 for proof in measured.of_bound])
    settings = {
        "task": setup.task.name,
        "env_id": setup.task.env_id,
        "scenario": scoring.scenario_label(setup.scenario),
        "split": suites.split_label(setup.scenario, split),
        "instances": len(kept),
        "fingerprint": scoring.fingerprint(drawn),
        "seed": seed,
        "scenario_definition": to_dict(compact),
    } | ({"left_out": len(keys) - len(kept)} if len(kept) < len(keys) else {})
    settings |= {"own_model": own_model} if own_model else {}
    shared = {
        # As a number, most readers would round the key.
        i: {"instance": i, "key": hex(keys[i]), "seed": seeds[i], **scoring.sizes(drawn[i])}
        | _yardsticks(measured.of_bound[i], measured.of_reference[i], scoring.reference)
        for i in kept
    }
    comparison = Comparison(
        Report(
            name=name,
            policy=_described(name, each, setup, results, measured.of_reference),
            settings=dict(settings),
            versions=dict(versions()),
            rows=[
                _row(name, shared[i], results[i], each.same_on(setup.task) != setup.task)
                for i in kept
            ],
        )
        for name, each, results in zip(names, scored, measured.of_policies, strict=True)
    )
    for note in other_games(comparison.values()):
        warnings.warn(note, stacklevel=2)
    return comparison


def _episode_seed(seed: int, key: int) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed} {key}".encode()).digest()[:4])


def _yardsticks(proof: Measurement, reference: Measurement, method: str) -> dict[str, float]:
    """The bound, the gap to its solution if it has one, and the reference's score."""
    bound = proof["upper_bound"]
    row = {"upper_bound": bound}
    if "transport_capacity" in proof:
        row["bound_gap"] = max(0.0, 1 - proof["transport_capacity"] / bound)
    return row | {reference_column(method): reference["transport_capacity"] / bound}


def _row(name: str, shared: dict[str, Any], result: Measurement, offline: bool) -> dict[str, Any]:
    share = result["transport_capacity"] / shared["upper_bound"]
    if share > 1 + _ROUNDING:
        raise RuntimeError(
            f"{name} scores {share} on instance {shared['instance']}, so its bound is wrong. If "
            "removing tera-gym's cache folder does not mend it, please report this as a bug."
        )
    return {
        **shared,
        "score": share,
        **{key: value for key, value in result.items() if key not in _NOT_IN_ROWS},
        "sees_future": result["sees_future"] or offline,
    }


def _described(
    name: str,
    policy: ScoredPolicy,
    setup: EnvSetup,
    results: list[Measurement],
    of_reference: list[Measurement],
) -> dict[str, Any]:
    """The policy's settings. Any doubt about its score is kept with them, and warned of."""
    doubts = [*policy.doubts, *_doubts_in(results), *policy.doubts_after(setup.task, results)]
    for doubt in doubts:
        warnings.warn(f"The score of {name} may be wrong: {doubt}", stacklevel=4)
    unlike = _doubts_in(of_reference)
    if any(result["sees_state"] for result in of_reference):
        unlike.append("it knew more of the present than the observation shows.")
    if setup.env is None and changing_the_game(policy.wrappers()):
        unlike.append("it played without the wrappers of this policy's training.")
    optional = {
        "wrappers": policy.wrappers(),
        "weights": policy.networks and digest_of_weights(policy.networks),
        "stochastic": not (policy.deterministic or policy.built_in),
        "doubts": doubts,
        "reference_doubts": unlike,
    }
    return policy.describe(setup.task) | {key: value for key, value in optional.items() if value}


def _doubts_in(results: list[Measurement]) -> list[str]:
    return list(dict.fromkeys(doubt for result in results for doubt in result["doubts"]))
