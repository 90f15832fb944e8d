"""Tune `fixed-price` and `replan` for each scenario on its validation split.

    python baselines/tune_online.py

It writes tune_online.json. Copy the settings from there to tera_gym/cell/methods/tuned.py.
"""

import argparse
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from tera_gym.baselines import make_policy, solve
from tera_gym.benchmark import suite
from tera_gym.cell.methods.fixed_price import FixedPrice, Tuning
from tera_gym.envs import TeraEnv
from tera_gym.files.atomic import atomic_write

TASKS = ("online", "fixed-online")


class Search(NamedTuple):
    """A Nelder-Mead search over the logarithms of a method's settings."""

    start: dict[str, float]
    first_factors: tuple[float, ...]
    evaluations: int
    instances: dict[str, int]  # per scenario


SEARCHES = {
    "fixed-price": Search(
        {"power_markup": 1.0, "subwindow_markup": 1.0, "max_shares": 3.0},
        (0.8, 0.8, 0.6),
        45,
        {"tiny": 300, "small": 120, "medium": 30, "paper": 10},
    ),
    "replan": Search(
        {"future_weight": 1.0}, (0.96,), 8, {"tiny": 400, "small": 100, "medium": 20, "paper": 6}
    ),
}


class Trial:
    """One validation instance. Its policy is kept, so `fixed-price` finds its prices only once."""

    def __init__(self, method: str, env: TeraEnv, instance: Any) -> None:
        self._env, self._instance, self._policy = env, instance, make_policy(method, env)
        self._bound = solve(instance, "optimal").upper_bound

    def score(self, settings: dict[str, float]) -> float:
        if isinstance(self._policy, FixedPrice):
            self._policy.tuning = Tuning(**settings)
        else:
            self._policy.future_weight = settings["future_weight"]
        observation, info = self._env.reset(options={"instance": self._instance})
        for _ in range(self._instance.n_devices):
            observation, *_, info = self._env.step(self._policy(observation))
        return info["transport_capacity"] / self._bound


def tune(method: str, task: str, scenario: str) -> dict[str, Any]:
    """The settings with the highest mean score, with continuous actions as on the scoreboard."""
    search = SEARCHES[method]
    env = TeraEnv(task, scenario=scenario, action="continuous")
    instances = suite(task, scenario, "validation", search.instances[scenario])
    trials = [Trial(method, env, instance) for instance in instances]
    tried = {}

    def mean_score(*values: float) -> float:
        if values not in tried:
            settings = dict(zip(search.start, values, strict=True))
            tried[values] = float(np.mean([trial.score(settings) for trial in trials]))
            print(f"{method:12} {task:13} {scenario:7} {tried[values]:.4f}  {settings}", flush=True)
        return tried[values]

    start = np.log(list(search.start.values()))
    simplex = np.vstack([start, start + np.diag(np.log(search.first_factors))])
    minimize(
        lambda point: -mean_score(*np.exp(point).round(3).tolist()),
        start,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "maxfev": search.evaluations},
    )
    best = max(tried, key=tried.get)
    return {
        "settings": dict(zip(search.start, best, strict=True)),
        "instances": len(trials),
        "score": tried[best],
        "untuned": mean_score(*search.start.values()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path(__file__).with_suffix(".json"))
    out = parser.parse_args().out
    results = {
        method: {
            task: {scenario: tune(method, task, scenario) for scenario in search.instances}
            for task in TASKS
        }
        for method, search in SEARCHES.items()
    }
    with atomic_write(out) as path:
        path.write_text(json.dumps({"version": 2, **results}, indent=2) + "\n")


if __name__ == "__main__":
    main()
