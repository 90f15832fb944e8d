"""How often the intervals cover the truth, in made-up worlds where it is known.

A score is logistic(1.5 + run + instance + luck): bounded and skewed, as real ones are. The three
terms are independent and normal. The rival row has the same instances, and 1.3 in place of 1.5.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit
from scipy.stats import trim_mean

from tera_gym.benchmark import bootstrap

EXPERIMENTS, INSTANCES, RESAMPLES = 1000, 50, 300
STATISTICS = ("IQM", "Mean", "Probability of improvement")
_LEVEL, _RIVAL_LEVEL, _FAILURE = 1.5, 1.3, -1.5
_DRAWS_FOR_TRUTH = 1_000_000


class World(NamedTuple):
    """The standard deviation of each term, and the share of runs that fail."""

    name: str
    runs: int
    run: float
    instance: float
    luck: float
    failing: float = 0.0


WORLDS = (
    World("Instances differ most", 5, 0.03, 0.5, 0.2),
    World("Both matter alike", 5, 0.15, 0.5, 0.2),
    World("Runs differ most", 5, 0.4, 0.2, 0.2),
    World("Runs differ most", 3, 0.4, 0.2, 0.2),
    World("Runs differ most", 10, 0.4, 0.2, 0.2),
    World("One run in ten fails", 5, 0.05, 0.5, 0.2, failing=0.1),
)


def _rows(world: World, generator: np.random.Generator, runs: tuple, instances: tuple) -> list:
    """Scores of the row and of its rival, from terms of these shapes."""
    shared = generator.normal(0, world.instance, instances)
    return [
        expit(
            level
            + shared
            + generator.normal(0, world.run, runs)
            + _FAILURE * (generator.random(runs) < world.failing)
            + generator.normal(0, world.luck, np.broadcast_shapes(runs, instances))
        )
        for level in (_LEVEL, _RIVAL_LEVEL)
    ]


def coverage(world: World, experiments: int = EXPERIMENTS) -> dict[str, list[float]]:
    """For each statistic, the share of percentile intervals and of ours that hold the truth."""
    generator = np.random.default_rng(0)
    own, rival = _rows(world, generator, (_DRAWS_FOR_TRUTH,), (_DRAWS_FOR_TRUTH,))
    truths = trim_mean(own, 0.25), own.mean(), (own > rival).mean()
    hits = np.zeros((len(STATISTICS), 2))
    for seed in range(experiments):
        own, rival = _rows(world, generator, (world.runs, 1), (INSTANCES,))
        statistics = (
            bootstrap.interquartile_mean(own),
            bootstrap.mean(own),
            bootstrap.improvement(own, rival),
        )
        for row, statistic, truth in zip(hits, statistics, truths, strict=True):
            both = bootstrap.intervals(statistic, seed, RESAMPLES)
            row += [each.low <= truth <= each.high for each in both]
    return dict(zip(STATISTICS, (hits / experiments).tolist(), strict=True))


def simulate() -> dict[str, Any]:
    """The coverage in every world."""
    worlds = [world._asdict() | {"coverage": coverage(world)} for world in WORLDS]
    sizes = {"experiments": EXPERIMENTS, "instances": INSTANCES, "resamples": RESAMPLES}
    return sizes | {"worlds": worlds}
