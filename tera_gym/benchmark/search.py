"""The search for a method's numbers: CMA-ES on noisy returns."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats

Numbers = dict[str, float]
# The mean TC of each of these candidates, on the instances with these keys
MeanReturns = Callable[[Sequence[int], Sequence[Numbers]], Floats]


class Search(NamedTuple):
    """A generation's candidates play the same instances, and each generation plays new ones."""

    population: int
    generations: int
    instances: int  # in each generation
    step: float = 0.12  # at first, as a share of each number's span


def best_numbers(
    mean_returns: MeanReturns,
    keys: Sequence[int],
    spans: Mapping[str, tuple[float, float, float]],
    search: Search,
    seed: int = 0,
) -> Numbers:
    """The search's mean, averaged over its last third. No lucky candidate is picked.

    Args:
        keys: Of the instances. If they are too few, they are played again.
        spans: Each number's first, lowest and highest value.
    """
    import cma  # which takes a second, and imports pyplot

    start, low, high = np.array(list(spans.values()), float).T

    def numbers_at(point: Floats) -> Numbers:
        values = low + np.clip(point, 0, 1) * (high - low)
        return dict(zip(spans, values.round(3).tolist(), strict=True))

    generator = np.random.RandomState(1 + seed)  # so that NumPy's global one is left alone
    options = {"bounds": [0, 1], "popsize": search.population, "verbose": -9}
    options |= {"randn": generator.randn, "seed": np.nan}
    strategy = cma.CMAEvolutionStrategy((start - low) / (high - low), search.step, options)
    means = []
    for generation in range(search.generations):
        points = strategy.ask()
        candidates = [numbers_at(point) for point in points]
        places = range(generation, search.generations * search.instances, search.generations)
        batch = [keys[place % len(keys)] for place in places]
        strategy.tell(points, (-mean_returns(batch, candidates)).tolist())
        means.append(strategy.result.xfavorite)
    return numbers_at(np.mean(means[-max(1, len(means) // 3) :], axis=0))
