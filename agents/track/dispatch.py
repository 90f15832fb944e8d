"""The dispatch task's table: each row's last weights in three halls, beside the scoreboard's."""

from pathlib import Path

import numpy as np

from tera_gym.benchmark import Aggregate, Comparison, Report
from tera_gym.benchmark.markup import markdown

from . import plan, store

SCOREBOARD = Path(__file__).parents[2] / "baselines" / "scoreboard"
# Each by its task and its name on the scoreboard. The two tasks have the same suites and bounds.
BASELINES = {
    "index, on the network's env": ("network", "index"),
    "dispatch-index": ("dispatch", "dispatch-index"),
    "two-stage, on the network's env": ("network", "two-stage"),
    "Always row 0 and offer 1": ("dispatch", "constant:offer=1"),
    "Always row 0": ("dispatch", "constant"),
    "A random action": ("dispatch", "random"),
}
DRAWN = [*BASELINES][:4]  # beside the learning curves


def published(name: str, scenario: str = plan.SCENARIO) -> Report:
    """A baseline's report on a test suite."""
    task, method = BASELINES[name]
    return Comparison.load(SCOREBOARD / f"{task}-{scenario}.json.gz")[method]


def table(cells: list[store.Document]) -> str:
    """Mean scores, the best first. A learner's has its 95% interval over runs and instances."""
    larger = plan.LARGER_SCENARIOS["dispatch"]
    lines = []
    for cell in cells:
        runs = cell["runs"]
        seconds = [run["cpu_seconds"] for run in runs if "cpu_seconds" in run]
        scores = [_mean([run["scores"] for run in runs], plan.SCENARIO)]
        for name in larger:  # a user's row has only the one suite
            scores += [_mean([run["larger"][name] for run in runs], name) if seconds else ""]
        took = f"{np.mean(seconds):.0f}" if seconds else ""
        lines.append([cell["row"], f"{cell['steps']:,}", took, *scores])
    for name in BASELINES:
        means = (published(name, each).mean_score for each in (plan.SCENARIO, *larger))
        lines.append([name, "", "", *(f"{mean:.3f}" for mean in means)])
    lines.sort(key=lambda line: line[3], reverse=True)
    return markdown((["Policy", "Steps", "CPU seconds", plan.SCENARIO, *larger], lines))


def _mean(scores: list[list[float]], scenario: str) -> str:
    settings = published("dispatch-index", scenario).settings
    mean, low, high = Aggregate(name="", scores=np.array(scores), settings=settings).mean
    return f"{mean:.3f} ± {(high - low) / 2:.3f}"
