"""`retune`: a built-in rule's parameters for the user's own scenario or wrappers."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.benchmark.adapters import EnvSetup, adapted, set_up
from tera_gym.benchmark.built_in import NamedMethod
from tera_gym.benchmark.instances import suite
from tera_gym.benchmark.measuring import Progress
from tera_gym.benchmark.policies import ScoredPolicy
from tera_gym.benchmark.search import Numbers, Search, best_numbers
from tera_gym.benchmark.statistics import Estimate, estimate
from tera_gym.benchmark.wrapped import is_customized
from tera_gym.family import Env, Task, family_of
from tera_gym.methods import make_policy, method_named

FIRST_TUNING_INSTANCE = 1000  # so that tuning never meets the validation suite that users score

_MOST_INSTANCES = 100_000
_CHECK_SHARE, _FEWEST_CHECKED = 0.2, 10
_POPULATION, _FEWEST_GENERATIONS, _MOST_GENERATIONS = 12, 3, 80
_FIRST_STEP = 0.16  # half of it did no better near the shipped model, and much worse far from it
_TIMING_SHARE = 0.03


@dataclass(frozen=True)
class Retuned:
    """What `retune` found. `str()` of it is a method with options, for `compare` and the commands.

    Attributes:
        options: For `score` and `make_policy`. They hold new values only if those `improved`.
        gain: Of the search's parameters over the shipped ones, as a share of the TC, on `checked`
            validation instances that the search did not meet.
        episodes: The budget. With it and the same seed, `retune` gives the same result again.
    """

    method: str
    options: dict[str, Any]
    gain: Estimate
    checked: int
    episodes: int

    @property
    def improved(self) -> bool:
        """Whether the search's parameters beat the shipped ones."""
        return self.gain.mean > 0

    def __str__(self) -> str:
        return ":".join([self.method, *(f"{name}={value}" for name, value in self.options.items())])


def retune(
    method: str,
    task: str | Task | Env = "network",
    scenario: Any = None,
    *,
    action: str | None = None,
    builds_on: Retuned | str | None = None,
    seconds: float = 60.0,
    episodes: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Retuned:
    """Tune a built-in rule's parameters on validation instances, starting from the shipped ones.

    The rule plays as `score` would play it, given the same `task`, `scenario` and `action`.

    Args:
        method: A name. Options after it, as in "index:move_cost=0.5", are held fixed.
        task: A short name, an env id, or your own env with its wrappers.
        builds_on: For the network's `replan`, a retuned `index`.
        seconds: About so much CPU time is spent, apart from compiling.
        episodes: A budget in place of `seconds`, which does not depend on the machine.
        progress: Called with the number of episodes so far and their total.
    """
    if not isinstance(method, str):
        raise ValueError(f'method is {method!r:.60}; give the name of a rule, such as "index".')
    seconds, seed = _checks.number("seconds", seconds, 0.01, 1e7), _checks.integer("seed", seed, 0)
    modes = {} if action is None else {"action": action}
    setup, rule = set_up(task, scenario, lambda setup: _Rule(method, setup, modes))
    inherited = {} if builds_on is None else rule.inherited(str(builds_on))
    searched, checked = _split_keys(setup)
    if episodes is None:
        episodes = max(1, round(seconds / rule.seconds_per_episode(searched, seconds)))
    episodes = _checks.integer("episodes", episodes, 1)
    checked = checked[: max(round(_CHECK_SHARE * episodes / 2), _FEWEST_CHECKED)]
    search = _search_within(episodes - 2 * len(checked))
    if search is None and not inherited:
        raise ValueError(
            f"The budget of {episodes} episodes is too small to tune {rule.method}; give more "
            "seconds or episodes."
        )
    done, total = 0, 2 * len(checked) + (math.prod(search[:3]) if search else 0)

    def returns(key: int, candidates: Sequence[Numbers]) -> list[float]:
        nonlocal done
        played, done = rule.returns(key, candidates), done + len(candidates)
        if progress:
            progress(done, total)
        return played

    def mean_returns(keys: Sequence[int], candidates: Sequence[Numbers]) -> Floats:
        whole = [inherited | each for each in candidates]
        return np.mean([returns(key, whole) for key in keys], axis=0)

    found = best_numbers(mean_returns, searched, rule.spans, search, seed) if search else {}
    shipped, tuned = np.transpose([returns(key, [{}, inherited | found]) for key in checked])
    gain = estimate((tuned - shipped) / (shipped.mean() or tuned.mean() or 1.0), seed)
    options = rule.fixed | (inherited | found if gain.mean > 0 else {})
    return Retuned(rule.method, options, gain, len(checked), episodes)


class _Rule:
    """A method as it is scored, with any numbers.

    A policy can be tuned if it has `spans()`. It may also offer `quick_returns`.

    Attributes:
        fixed: The options that the user gave.
        spans: The shipped, the lowest and the highest value of each other number.
    """

    def __init__(self, text: str, setup: EnvSetup, modes: Mapping[str, str]) -> None:
        self._setup, self._modes = setup, modes
        named = NamedMethod(text, setup.task)
        self.method, self.fixed = named.method, named.options
        self._example = suite(setup.task, setup.scenario, "validation", 1)
        scored = self._scored({})
        env = family_of(setup.task).env(setup.task, scenario=setup.scenario, **scored.modes)
        policy: Any = make_policy(self.method, env, **self.fixed)
        spans: dict[str, Any] = getattr(policy, "spans", dict)()
        self.spans = {name: span for name, span in spans.items() if name not in self.fixed}
        if not self.spans:
            raise ValueError(
                f"{text} has no parameters to tune on {setup.task.env_id}; give a tuned online "
                "rule, such as the network's index or the cell's fixed-price."
            )
        bare = isinstance(scored, NamedMethod) and not (setup.env and is_customized(setup.env))
        self._quick = policy if bare and getattr(policy, "plays_quickly", False) else None

    def _scored(self, numbers: Numbers) -> ScoredPolicy:
        scored = adapted(self.method, self._setup, self._modes, self.fixed | numbers)
        scored.prepare(self._example)
        return scored

    def inherited(self, text: str) -> Numbers:
        """The options by which it takes on the numbers of the method that it builds on."""
        base, task = NamedMethod(text, self._setup.task), self._setup.task
        known = method_named(self.method, task).options(task)
        names = {
            name: f"{base.method}_{name}" for name in method_named(base.method, task).options(task)
        }
        if not set(names.values()) <= set(known):
            raise ValueError(f"{self.method} does not build on {base.method}; leave builds_on out.")
        given = {names[name]: value for name, value in base.options.items()}
        return {name: value for name, value in given.items() if name not in self.fixed}

    def returns(self, key: int, candidates: Sequence[Numbers]) -> list[float]:
        """The TC with each of these parameters. All meet the same instance and the same noise."""
        task, scenario, _ = self._setup
        instance = family_of(task).scoring.draw(task, scenario, key)
        if self._quick:
            return self._quick.quick_returns(instance, candidates)
        seed = key % 2**32
        plays = (self._scored(each).play(task, scenario, instance, seed) for each in candidates)
        return [play.outcome.transport_capacity for play in plays]

    def seconds_per_episode(self, keys: Sequence[int], budget_s: float) -> float:
        """The CPU time, measured with a small share of the budget."""
        self.returns(keys[0], [{}])  # which may compile
        start, count = time.process_time(), 0
        while not count or time.process_time() - start < _TIMING_SHARE * budget_s:
            batch = _POPULATION if count > 2 else 1
            count += len(self.returns(keys[count % len(keys)], [{}] * batch))
        return (time.process_time() - start) / count


def _split_keys(setup: EnvSetup) -> tuple[list[int], list[int]]:
    """Validation keys for the search, and others for the check."""
    suite_keys = family_of(setup.task).scoring.suite_keys
    keys = suite_keys(setup.scenario, "validation", _MOST_INSTANCES)
    if len(keys) < 2 or keys[0] == suite_keys(setup.scenario, "test", 1)[0]:
        raise ValueError(
            "Tuning needs at least two instances that are not scored; give a scenario, a function "
            'that draws instances, or lists as {"train": ..., "validation": ..., "test": ...}.'
        )
    if len(keys) == _MOST_INSTANCES:  # a list has fewer
        keys = keys[FIRST_TUNING_INSTANCE:]
    cut = max(1, 2 * len(keys) // 3)
    return keys[:cut], keys[cut:]


def _search_within(episodes: int) -> Search | None:
    """The search that takes about so many episodes, if they are enough for one."""
    rounds = episodes // _POPULATION
    instances = max(2, math.ceil(rounds / _MOST_GENERATIONS))
    search = Search(_POPULATION, rounds // instances, instances, _FIRST_STEP)
    return search if search.generations >= _FEWEST_GENERATIONS else None
