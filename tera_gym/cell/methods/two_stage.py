"""The paper's method: assign subwindows by the Hungarian method, then split the power."""

import dataclasses
import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from tera_gym import _checks
from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.cell.methods.table_size import check_table_fits
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.cell.problem.instance import Links, links_of
from tera_gym.cell.problem.splits import allocate_powers, capacity
from tera_gym.channel import limits
from tera_gym.channel.best_link import best_efficiency_at_depth
from tera_gym.channel.link_budget import LN2, required_snr, snr_per_w, spectral_efficiency
from tera_gym.solvers.loops import range_of, total_of
from tera_gym.solvers.water_filling import water_fill

_LEAST_SHARE = 1e-12  # of the largest power: every minimum rate needs some


def two_stage_fixed(instance: Instance) -> Allocation:
    """Section IV: assign at equal power (problem 10), then water-fill (equation 12)."""
    return assign_and_fill(instance, links_of(instance).demands)


def assign_and_fill(instance: Instance, weights: Floats) -> Allocation:
    """Both stages for a weighted sum of rates at fixed distances."""
    check_table_fits(instance)
    _, gains, absorption, distances, budget = links_of(instance)
    efficiencies = spectral_efficiency(
        gains, absorption, budget / len(distances), distances[:, None]
    )
    subwindows = linear_sum_assignment(weights[:, None] * efficiencies, maximize=True)[1]
    snrs = snr_per_w(gains[subwindows], absorption[subwindows], distances)
    return allocate_powers(instance, subwindows, water_fill(weights, snrs, budget)[0])


@dataclasses.dataclass(frozen=True)
class InnerLoop:
    """The parameters of Algorithm 1's second stage. The defaults are the paper's."""

    initial_distance_m: float = 10.0
    smoothing: float = 0.7
    tolerance: float = 1e-6
    max_inner_iterations: int = 1000

    def checked(self) -> tuple[float, tuple[float, float, int]]:
        """The initial distance, and the `settings` of `iterate_split`."""
        return _checks.number("initial_distance_m", self.initial_distance_m, *limits.DISTANCE_M), (
            _checks.number("smoothing", self.smoothing, 0, 0.999999),
            _checks.number("tolerance", self.tolerance, 0, 1e100),
            _checks.integer("max_inner_iterations", self.max_inner_iterations, 1, 10**9),
        )


def two_stage_variable(
    instance: Instance,
    *,
    outer_iterations: int = 5,
    initial_distance_m: float = InnerLoop.initial_distance_m,
    smoothing: float = InnerLoop.smoothing,
    tolerance: float = InnerLoop.tolerance,
    max_inner_iterations: int = InnerLoop.max_inner_iterations,
) -> Allocation:
    """Algorithm 1. Of its outer iterations, the one with the highest feasible TC is returned.

    Args:
        outer_iterations: m_out.
        initial_distance_m: d_init.
        smoothing: α, the weight of the previous distance.
        tolerance: ε, in m·bit/s/Hz.
        max_inner_iterations: The inner loop can cycle for ever. If it ever gets this far,
            `converged` is False.
    """
    outer_iterations = _checks.integer("outer_iterations", outer_iterations, 1)
    start_m, settings = InnerLoop(
        initial_distance_m, smoothing, tolerance, max_inner_iterations
    ).checked()
    check_table_fits(instance)
    links = links_of(instance)
    distances = np.full(instance.n_devices, start_m)
    log_powers = np.full(instance.n_devices, math.log(links.power / instance.n_devices))
    highest, converged = -np.inf, True
    for iteration in range(outer_iterations):
        table = _capacity_table(links, distances, log_powers)
        if iteration == 0:
            # All rows are equal, so any order of the K best subwindows is optimal. SciPy would
            # leave the choice to rounding, which differs between machines.
            subwindows = np.argsort(-table[0], kind="stable")[: instance.n_devices]
        else:
            subwindows = linear_sum_assignment(table, maximize=True)[1]
        converged &= iterate_split(links, subwindows, distances, log_powers, settings)
        powers = feasible_powers(log_powers, links.power)
        if (reached := capacity(links, subwindows, powers)) > highest:
            highest, best = reached, (subwindows, powers)
    return dataclasses.replace(allocate_powers(instance, *best), converged=converged)


@kernel
def _link_capacity(log_gain: float, absorption: float, distance: float, log_power: float) -> float:
    """d·η from logarithms: an iterate's power can exceed what a double holds."""
    log_snr = log_gain + log_power - absorption * distance
    return distance * (max(log_snr, 0.0) + math.log1p(math.exp(-abs(log_snr)))) / LN2


@compiled
def _capacity_table(links: Links, distances: Floats, log_powers: Floats) -> Floats:
    """The (K, N) objective of problem 14."""
    table, log_gains = np.empty((len(distances), len(links.gains))), np.empty(len(links.gains))
    for n in range(len(log_gains)):
        log_gains[n] = math.log(links.gains[n])
    for k, distance in enumerate(distances):
        received = log_powers[k] - 2 * math.log(distance)
        for n, absorption in enumerate(links.absorption):
            table[k, n] = _link_capacity(log_gains[n], absorption, distance, received)
    return table


@compiled
def iterate_split(
    links: Links,
    subwindows: Ints,
    distances: Floats,
    log_powers: Floats,
    settings: tuple[float, float, int],
) -> bool:
    """Algorithm 1's inner loop, in place. Returns whether the TC settled."""
    smoothing, tolerance, max_iterations = settings
    count, previous = len(subwindows), np.inf
    log_costs, log_targets = np.empty(count), np.empty(count)
    for _ in range(max_iterations):
        # With the absorption loss frozen, a link's power is cost·d², and Theorem 1 puts it at
        # d = η / (2ν·cost). The budget sets ν.
        log_spent = -np.inf
        for k, n in enumerate(subwindows):
            depth = links.absorption[n] * distances[k]
            efficiency = max(best_efficiency_at_depth(depth), links.demands[k])  # the two regimes
            log_snr = math.log(required_snr(efficiency)) if efficiency < 500 else efficiency * LN2
            log_costs[k] = log_snr + depth - math.log(links.gains[n])
            log_targets[k] = math.log(efficiency) - log_costs[k]
            log_spent = np.logaddexp(log_spent, log_costs[k] + 2 * log_targets[k])
        log_scale, total = (math.log(links.power) - log_spent) / 2, 0.0
        for k, n in enumerate(subwindows):
            target = math.exp(log_targets[k] + log_scale)
            distances[k] = max(smoothing * distances[k] + (1 - smoothing) * target, 1e-300)
            log_powers[k] = log_costs[k] + 2 * math.log(distances[k])
            total += _link_capacity(
                math.log(links.gains[n]), links.absorption[n], distances[k], log_costs[k]
            )
        if abs(total - previous) <= tolerance:
            return True
        previous = total
    return False


@compiled
def feasible_powers(log_powers: Floats, budget: float) -> Floats:
    """Scale an iterate's powers to the budget, which only the fixed point meets by itself."""
    powers, highest = np.empty(len(log_powers)), min(range_of(log_powers)[1], math.log(budget))
    for k, log_power in enumerate(log_powers):
        powers[k] = max(math.exp(min(log_power - highest, 0.0)), _LEAST_SHARE)
    scale = budget / total_of(powers)
    for k in range(len(powers)):
        powers[k] *= scale
    return powers
