"""Tune `fixed-price` and `replan` on the validation split, and write tune_online.json.

    python baselines/tune_online.py

The results are the `TUNED` values in tera_gym/cell/methods/fixed_price.py and replan.py.
"""

import argparse
import functools
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from tera_gym.benchmark import score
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
        {"small": 100, "medium": 30},
    ),
    "replan": Search({"future_weight": 1.0}, (0.96,), 7, {"small": 150, "medium": 15}),
}


def tune(method: str, task: str) -> dict[str, Any]:
    """The settings with the highest mean score over the scenarios, with discrete actions."""
    search = SEARCHES[method]
    validate = functools.partial(score, method, task, split="validation", action="discrete")

    def settings_at(point: np.ndarray) -> dict[str, float]:
        return dict(zip(search.start, np.exp(point).round(3).tolist(), strict=True))

    @functools.cache
    def mean_score(**settings: float) -> float:
        reports = [validate(name, instances=n, **settings) for name, n in search.instances.items()]
        mean = float(np.mean([report.mean_score for report in reports]))
        print(f"{task:13} {method:12} {mean:.4f}  {settings}", flush=True)
        return mean

    start = np.log(list(search.start.values()))
    simplex = np.vstack([start, start + np.diag(np.log(search.first_factors))])
    result = minimize(
        lambda point: -mean_score(**settings_at(point)),
        start,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "maxfev": search.evaluations},
    )
    best = settings_at(result.x)
    return {"settings": best, "score": mean_score(**best), "untuned": mean_score(**search.start)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path(__file__).with_suffix(".json"))
    out = parser.parse_args().out
    results = {method: {task: tune(method, task) for task in TASKS} for method in SEARCHES}
    with atomic_write(out) as path:
        path.write_text(json.dumps({"version": 1, **results}, indent=2) + "\n")


if __name__ == "__main__":
    main()
