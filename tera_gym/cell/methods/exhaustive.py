"""Try every assignment."""

import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled
from tera_gym.cell.methods.optimal import BOUND_MARGIN
from tera_gym.cell.methods.two_stage import InnerLoop, feasible_powers, iterate_split
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.cell.problem.instance import Links, links_of
from tera_gym.cell.problem.splits import allocate_powers, capacity, exact_split, split_power

# The most assignments for each split: 10! and 9!, or some ten seconds.
_MAX_ASSIGNMENTS = {"exact": 4_000_000, "two-stage": 400_000}
_BATCH = 10_000  # Ctrl-C is heard between batches


def exhaustive(
    instance: Instance,
    *,
    split: str = "exact",
    initial_distance_m: float = InnerLoop.initial_distance_m,
    smoothing: float = InnerLoop.smoothing,
    tolerance: float = InnerLoop.tolerance,
    max_inner_iterations: int = InnerLoop.max_inner_iterations,
) -> Allocation:
    """The best of all assignments.

    Args:
        split: "exact" gives the optimum and an `upper_bound`. "two-stage" splits the power as the
            paper does, by Algorithm 1's inner loop, which the other options set. With fixed
            distances both are water-filling.
    """
    split = _checks.choice("split", split, _MAX_ASSIGNMENTS)
    start_m, settings = InnerLoop(
        initial_distance_m, smoothing, tolerance, max_inner_iterations
    ).checked()
    links = links_of(instance)
    if split == "exact" or not links.variable:
        _check_size(instance, _MAX_ASSIGNMENTS["exact"])
        best = exact_split(instance, _best(instance, lambda batch: _exact(links, batch)))
        return dataclasses.replace(best, upper_bound=best.transport_capacity * (1 + BOUND_MARGIN))
    _check_size(instance, _MAX_ASSIGNMENTS[split])
    subwindows = _best(instance, lambda batch: _iterated(links, batch, start_m, settings))
    powers, converged = _iterated_powers(links, subwindows, start_m, settings)
    return dataclasses.replace(allocate_powers(instance, subwindows, powers), converged=converged)


def _check_size(instance: Instance, limit: int) -> None:
    count, size = instance.n_devices, instance.n_subwindows
    if math.perm(size, min(count, 20)) > limit:
        digits = (math.lgamma(size + 1) - math.lgamma(size - count + 1)) / math.log(10)
        raise ValueError(
            f"{count} devices on {size} subwindows have {10 ** (digits % 1):.1f}e{int(digits)} "
            f"assignments, and 'exhaustive' tries at most {limit:,}; use 'optimal', which finds "
            "the optimum at any size."
        )


def _best(instance: Instance, capacities_of: Callable[[Ints], Floats]) -> Ints:
    assignments = itertools.permutations(range(instance.n_subwindows), instance.n_devices)
    highest = -np.inf
    while rows := list(itertools.islice(assignments, _BATCH)):
        batch = np.array(rows, np.int64)
        capacities = capacities_of(batch)
        if capacities.max() > highest:
            highest, best = capacities.max(), batch[capacities.argmax()]
    return best


@compiled
def _exact(links: Links, batch: Ints) -> Floats:
    capacities = np.empty(len(batch))
    for i in range(len(batch)):
        capacities[i] = capacity(links, batch[i], split_power(links, batch[i])[0])
    return capacities


@compiled
def _iterated_powers(
    links: Links, subwindows: Ints, start_m: float, settings: tuple[float, float, int]
) -> tuple[Floats, bool]:
    distances, log_powers = np.full(len(subwindows), start_m), np.empty(len(subwindows))
    converged = iterate_split(links, subwindows, distances, log_powers, settings)
    return feasible_powers(log_powers, links.power), converged


@compiled
def _iterated(
    links: Links, batch: Ints, start_m: float, settings: tuple[float, float, int]
) -> Floats:
    capacities = np.empty(len(batch))
    for i in range(len(batch)):
        powers = _iterated_powers(links, batch[i], start_m, settings)[0]
        capacities[i] = capacity(links, batch[i], powers)
    return capacities
