"""Tune the network's online methods on the validation split.

    python baselines/tune_network.py [--methods index ...] [--scenarios medium ...]

The numbers go to tera_gym/network/methods/tuned.json, and their record to tune_network.json.
"""

import argparse
import functools
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cma
import gymnasium
import numba
import numpy as np

from tera_gym._jit import compiled
from tera_gym.files.atomic import atomic_write
from tera_gym.network.dispatch.board import LAYOUT
from tera_gym.network.dispatch.methods import DispatchIndex
from tera_gym.network.dispatch.rule import choose
from tera_gym.network.envs.slots import begin_slot, play_slot
from tera_gym.network.envs.state import loaded, new_decisions, rewind
from tera_gym.network.envs.view import View
from tera_gym.network.methods.table import METHODS
from tera_gym.network.methods.tuned import TUNED_FILE, spans_of, tuned_numbers
from tera_gym.network.problem.named_scenarios import SCENARIOS
from tera_gym.network.problem.scenario import draw_instance
from tera_gym.network.suites import suite_keys

CHECKED = {"tiny": 400, "small": 100, "medium": 50, "large": 10}  # the first validation instances
FIRST_TUNING_INSTANCE = 1000  # so that tuning never meets those


class Search(NamedTuple):
    """CMA-ES. A generation's candidates play the same instances, and each generation new ones."""

    population: int
    generations: int
    instances: int  # in each generation
    step: float = 0.12  # at first, as a share of each number's span


def search_for(method: str, scenario: str) -> Search:
    """More numbers get a longer search, and larger instances fewer repeats."""
    if method == "index":
        return {
            "tiny": Search(24, 60, 64),
            "small": Search(24, 70, 18, step=0.08),
            "medium": Search(24, 80, 14, step=0.08),
            "large": Search(16, 30, 2, step=0.04),
        }[scenario]
    if method == DispatchIndex.name:
        return Search(14, 42, 24, step=0.1)
    if method == "replan":
        return {
            "tiny": Search(12, 18, 40),
            "small": Search(12, 15, 5),
            "medium": Search(12, 18, 3),
            "large": Search(8, 3, 1, step=0.04),
        }[scenario]
    instances = {"tiny": 48, "small": 8, "medium": 4, "large": 1}[scenario]
    return Search(8, 9 if method == "two-stage" else 21, instances, step=0.2)


class Arena:
    """One instance, loaded once and then played by many candidates."""

    def __init__(self, scenario: str, key: int) -> None:
        self.instance = instance = draw_instance(SCENARIOS[scenario], key)
        sizes = instance.n_aps, instance.n_devices, instance.n_subwindows
        (self.episode, self.view), self.decision = loaded(instance), new_decisions(*sizes)

    def play(self, rule: Any, candidates: Sequence[Any]) -> list[float]:
        """The TC in Tbit·m/s with each of these sets of numbers."""
        returns = []
        for numbers in candidates:
            rewind(self.instance, self.episode)
            memory = rule.new_memory(self.view)
            play = episode_loop(type(rule).decide)
            returns.append(play(self.episode, self.view, numbers, memory, self.decision))
        return returns


@functools.cache
def episode_loop(decide: Callable[..., None]) -> Callable[..., float]:
    """A whole episode of the env's own slots, compiled if the rule is."""

    def play(episode: Any, view: View, numbers: Any, memory: Any, decision: Any) -> float:
        total = 0.0
        for _ in range(episode.settings[0]["slots"]):
            begin_slot(episode, view)
            decide(view, numbers, memory, decision)
            total += play_slot(episode, decision)
        return total

    return compiled(play) if numba.extending.is_jitted(decide) else play


def new_rule(method: str, scenario: str) -> Any:
    """A method's policy, with the numbers that are stored now."""
    if method == DispatchIndex.name:
        return DispatchIndex(gymnasium.make("TeraIoT-Dispatch-v0", scenario=scenario))
    env = gymnasium.make("TeraIoT-Network-v0", scenario=scenario, action="exact")
    return METHODS[method].policies["network"](env)


def mean_returns(rule: Any, scenario: str, keys: list[int], candidates: list[Any]) -> np.ndarray:
    """Each candidate's mean TC in Tbit·m/s on these instances."""
    if not isinstance(rule, DispatchIndex):
        return np.mean([Arena(scenario, key).play(rule, candidates) for key in keys], axis=0)
    instances = [draw_instance(SCENARIOS[scenario], key) for key in keys]
    envs = gymnasium.make_vec("TeraIoT-Dispatch-v0", len(candidates) * len(keys), scenario=scenario)
    observations, _ = envs.reset(options={"instance": instances * len(candidates)})
    returns, ended = np.zeros(envs.num_envs), np.zeros(1, bool)
    while not ended.all():
        parts = zip(np.split(observations, len(candidates)), candidates, strict=True)
        actions = np.vstack([choose(LAYOUT.decode(part), numbers) for part, numbers in parts])
        observations, rewards, ended, _, _ = envs.step(actions)
        returns += rewards
    return returns.reshape(len(candidates), -1).mean(axis=1)


def tune(rule: Any, scenario: str, search: Search, start: Any) -> Any:
    """The search's mean, averaged over its last third. No lucky candidate is picked."""
    low, high = np.array(list(spans_of(rule.Numbers).values())).T

    def numbers_at(point: np.ndarray) -> Any:
        return rule.Numbers(*(low + np.clip(point, 0, 1) * (high - low)).round(3).tolist())

    options = {"bounds": [0, 1], "popsize": search.population, "seed": 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy((start - low) / (high - low), search.step, options)
    count = FIRST_TUNING_INSTANCE + search.generations * search.instances
    keys = suite_keys(SCENARIOS[scenario], "validation", count)[FIRST_TUNING_INSTANCE:]
    means = []
    for generation in range(search.generations):
        points = strategy.ask()
        candidates = [numbers_at(point) for point in points]
        batch = keys[generation :: search.generations]
        strategy.tell(points, (-mean_returns(rule, scenario, batch, candidates)).tolist())
        means.append(strategy.result.xfavorite)
    return numbers_at(np.mean(means[-max(1, len(means) // 3) :], axis=0))


def check(rule: Any, scenario: str, tuned: Any) -> dict[str, float]:
    """The mean TC in Tbit·m/s before and after tuning, on instances that tuning has not met."""
    keys = suite_keys(SCENARIOS[scenario], "validation", CHECKED[scenario])
    returns = mean_returns(rule, scenario, keys, [rule.Numbers(), tuned])
    return dict(zip(("untuned", "tuned"), returns.round(4).tolist(), strict=True))


def store(file: Path, part: str, method: str, scenario: str, value: Any) -> None:
    """Replace one entry of a file."""
    stored = json.loads(file.read_text()) if file.exists() else {"version": 1, part: {}}
    stored[part].setdefault(method, {})[scenario] = value
    with atomic_write(file) as path:
        path.write_text(json.dumps(stored, indent=2) + "\n")


def main() -> None:
    online = [name for name, method in METHODS.items() if method.policies] + [DispatchIndex.name]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--methods", nargs="+", choices=online, default=online)
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    arguments = parser.parse_args()
    for method in arguments.methods:
        # A dispatch observation does not show the hall's size, so one tuning serves all.
        for scenario in ["small"] if method == DispatchIndex.name else arguments.scenarios:
            rule, search = new_rule(method, scenario), search_for(method, scenario)
            # The largest scenario can afford only a short search, so it starts from `medium`.
            start = tuned_numbers(method, "medium") if scenario == "large" else {}
            tuned = tune(rule, scenario, search, rule.Numbers(**start))
            result = check(rule, scenario, tuned)
            print(f"{method:18} {scenario:7} {result} {tuned}", flush=True)
            store(TUNED_FILE, "numbers", method, scenario, tuned._asdict())
            record = {"search": search._asdict(), "checked_on": CHECKED[scenario], **result}
            store(Path(__file__).with_suffix(".json"), "results", method, scenario, record)


if __name__ == "__main__":
    main()
