"""Tune the network's online methods on the validation split.

    python baselines/tune_network.py [--methods index ...] [--scenarios medium ...]

The numbers go to tera_gym/network/methods/tuned.json, and their record to tune_network.json.
"""

import argparse
import functools
import json
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from tera_gym.baselines import make_policy
from tera_gym.benchmark.retuning import FIRST_TUNING_INSTANCE
from tera_gym.benchmark.search import Numbers, Search, best_numbers
from tera_gym.files.atomic import atomic_write
from tera_gym.network.dispatch.board import LAYOUT
from tera_gym.network.dispatch.methods import DispatchIndex
from tera_gym.network.dispatch.rule import choose
from tera_gym.network.methods.table import METHODS
from tera_gym.network.methods.tuned import TUNED_FILE, tuned_numbers
from tera_gym.network.problem.named_scenarios import SCENARIOS
from tera_gym.network.problem.scenario import draw_instance
from tera_gym.network.suites import suite_keys

CHECKED = {"tiny": 400, "small": 100, "medium": 50, "large": 10}  # the first validation instances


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


def new_rule(method: str, scenario: str) -> Any:
    """A method's policy, with the numbers that are stored now."""
    if method == DispatchIndex.name:
        return DispatchIndex(gymnasium.make("TeraIoT-Dispatch-v0", scenario=scenario))
    env = gymnasium.make("TeraIoT-Network-v0", scenario=scenario, action="exact")
    return make_policy(method, env)


def mean_returns(
    rule: Any, scenario: str, keys: list[int], candidates: list[Numbers]
) -> np.ndarray:
    """Each candidate's mean TC in Tbit·m/s on these instances."""
    instances = [draw_instance(SCENARIOS[scenario], key) for key in keys]
    if not isinstance(rule, DispatchIndex):
        return np.mean([rule.quick_returns(each, candidates) for each in instances], axis=0) / 1e12
    envs = gymnasium.make_vec("TeraIoT-Dispatch-v0", len(candidates) * len(keys), scenario=scenario)
    observations, _ = envs.reset(options={"instance": instances * len(candidates)})
    tried = [rule.Numbers(**each) for each in candidates]
    returns, ended = np.zeros(envs.num_envs), np.zeros(1, bool)
    while not ended.all():
        parts = zip(np.split(observations, len(candidates)), tried, strict=True)
        actions = np.vstack([choose(LAYOUT.decode(part), numbers) for part, numbers in parts])
        observations, rewards, ended, _, _ = envs.step(actions)
        returns += rewards
    return returns.reshape(len(candidates), -1).mean(axis=1)


def tune(rule: Any, scenario: str, search: Search) -> Numbers:
    """The search's result. Unlike `retune`, it does not start from the shipped parameters."""
    start = rule.Numbers()._asdict()
    if scenario == "large":  # which can afford only a short search
        start |= tuned_numbers(rule.name, "medium")
    spans = {name: (start[name], *ends) for name, (_, *ends) in rule.spans().items()}
    if rule.name == "index":
        del spans["average_slots"]  # which has no effect without fading
    count = FIRST_TUNING_INSTANCE + search.generations * search.instances
    keys = suite_keys(SCENARIOS[scenario], "validation", count)[FIRST_TUNING_INSTANCE:]
    returns = functools.partial(mean_returns, rule, scenario)
    return start | best_numbers(returns, keys, spans, search)


def check(rule: Any, scenario: str, tuned: Numbers) -> dict[str, float]:
    """The mean TC in Tbit·m/s before and after tuning, on instances that tuning has not met."""
    keys = suite_keys(SCENARIOS[scenario], "validation", CHECKED[scenario])
    returns = mean_returns(rule, scenario, keys, [rule.Numbers()._asdict(), tuned])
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
            tuned = tune(rule, scenario, search)
            result = check(rule, scenario, tuned)
            print(f"{method:18} {scenario:7} {result} {tuned}", flush=True)
            store(TUNED_FILE, "numbers", method, scenario, tuned)
            record = {"search": search._asdict(), "checked_on": CHECKED[scenario], **result}
            store(Path(__file__).with_suffix(".json"), "results", method, scenario, record)


if __name__ == "__main__":
    main()
