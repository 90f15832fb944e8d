"""The search for a method's numbers: CMA-ES on noisy returns."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

Numbers = dict[str, float]
# The TC of each of these candidates on the instance with this key
Returns = Callable[[int, Sequence[Numbers]], Sequence[float]]


class Search(NamedTuple):
    """A generation's candidates play the same instances, and each generation plays new ones."""

    population: int
    generations: int
    instances: int  # in each generation
    step: float = 0.12  # at first, as a share of each number's span


def best_numbers(
    returns: Returns,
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

    def numbers_at(point: np.ndarray) -> Numbers:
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
        places = generation + search.generations * np.arange(search.instances)
        played = [returns(keys[place % len(keys)], candidates) for place in places]
        strategy.tell(points, (-np.mean(played, axis=0)).tolist())
        means.append(strategy.result.xfavorite)
    return numbers_at(np.mean(means[-max(1, len(means) // 3) :], axis=0))
