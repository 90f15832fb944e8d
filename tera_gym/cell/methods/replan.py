"""An online policy that solves sampled futures at each arrival.

An action's worth is its own TC plus the mean optimum of the later devices on what it leaves them.
Each future is solved once, with every free subwindow. Its dual prices then estimate the worth of
all actions, and the most promising ones are settled by exact splits.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled
from tera_gym.cell.methods.greedy import capacities
from tera_gym.cell.methods.online import MAX_SAMPLES, OnlinePolicy, View
from tera_gym.cell.methods.price_table import market_of
from tera_gym.cell.methods.relaxation import MAX_ROUNDS, solve_root, subwindow_losses
from tera_gym.cell.methods.seeding import generator_for
from tera_gym.cell.methods.tuned import REPLAN, Settings
from tera_gym.cell.problem.futures import Futures, draw_futures
from tera_gym.cell.problem.instance import Links
from tera_gym.cell.problem.splits import capacity, split_power

_TOLERANCE = 1e-6
_SHORTLIST = 4  # subwindows that are judged exactly


class _Solved(NamedTuple):
    """The optima of futures. Subwindows are numbered among the F free ones."""

    counts: Ints  # (samples,)
    demands: Floats  # (samples, most devices) rising
    columns: Ints  # (samples, F) each device's subwindow
    detours: Ints  # (samples, F) where a subwindow's device goes if it must leave, or -1
    losses: Floats  # (samples, F) the TC that this loses
    budgets: Floats  # (samples,) in W
    prices: Floats  # (samples,) of power
    capacities: Floats  # (samples,)


class Replan(OnlinePolicy):
    """Take the action that is best across sampled futures.

    Args:
        samples: The number of futures at each arrival.
        future_weight: A factor on the later devices' TC, which hindsight overstates. It defaults
            to the scenario's tuned value.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        *,
        samples: int = 16,
        seed: int = 0,
        future_weight: float | None = None,
    ) -> None:
        super().__init__(env)
        self.samples = _checks.integer("samples", samples, 1, MAX_SAMPLES)
        self.seed = _checks.integer("seed", seed, 0)
        self.future_weight = future_weight

    @property
    def future_weight(self) -> float:
        """The one in use."""
        return self._settings.values()[0]

    @future_weight.setter
    def future_weight(self, given: float | None) -> None:
        self._settings = Settings(REPLAN, self._env, {"future_weight": given})

    def spans(self) -> dict[str, tuple[float, float, float]]:
        """Its one setting, with the lowest and the highest value that `retune` tries."""
        return {"future_weight": (self.future_weight, 0.7, 1.1)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "future_weight" in state:  # pickled by version 0.1.0
            self.future_weight = vars(self).pop("future_weight")

    def grant(self, view: View) -> tuple[int, float]:
        generator = generator_for(self.seed, view.links)
        futures = draw_futures(view.distribution, view.links.demands, self.samples, generator)
        return best_grant(view, futures, self.future_weight)


def best_grant(view: View, futures: Futures, future_weight: float) -> tuple[int, float]:
    """The subwindow and power that are worth most across these futures."""
    links, free = view.links, view.free
    if view.power_left_w == 0:  # nothing can add to the TC any more
        return free[0], 0.0
    own = capacities(links, view.demand, free, view.powers_w)
    rest = links._replace(
        gains=links.gains[free], absorption=links.absorption[free], power=view.power_left_w
    )
    solved = _solve_futures(rest, futures)
    budgets = np.maximum(view.power_left_w - view.powers_w, 0.0)
    estimates = own + future_weight * _estimated_capacities(solved, budgets)

    @functools.cache
    def worth(subwindow: int, level: int) -> float:
        later = _mean_capacity(rest, solved, subwindow, budgets[level])
        return own[subwindow, level] + future_weight * later

    shortlist = np.argsort(-estimates.max(axis=1), kind="stable")[:_SHORTLIST].tolist()
    peaks = [
        (n, _climb(functools.partial(worth, n), int(estimates[n].argmax()), len(budgets)))
        for n in shortlist
    ]
    subwindow, level = max(peaks, key=lambda action: worth(*action))
    return free[subwindow], view.powers_w[level]


def _climb(worth: Callable[[int], float], level: int, levels: int) -> int:
    """The best level, since the worth of an action is concave in its power."""
    for step in 1, -1:
        while 0 <= level + step < levels and worth(level + step) > worth(level):
            level += step
    return level


def _estimated_capacities(solved: _Solved, budgets: Floats) -> Floats:
    """The (F, levels) mean TC of the later devices, without a subwindow and on a smaller budget.

    The TC is taken as a power of the budget, with the slope that the price of power gives.
    """
    live = solved.capacities > 0
    reached, spent = solved.capacities[live, None], solved.budgets[live, None]
    elasticity = np.minimum(solved.prices[live, None] * spent, reached) / reached
    growth = (budgets / spent) ** elasticity
    return ((reached - solved.losses[live]).T @ growth) / len(live)


@compiled
def _solve_futures(rest: Links, futures: Futures) -> _Solved:
    """Solve each future, with an equal share of the power set aside for the current device."""
    shape = (len(futures.counts), len(rest.gains))
    demands, columns = np.empty(futures.demands.shape), np.empty(shape, np.int64)
    detours, losses = np.empty(shape, np.int64), np.zeros(shape)
    budgets, prices, reached = np.zeros(shape[0]), np.zeros(shape[0]), np.zeros(shape[0])
    for s, count in enumerate(futures.counts):
        if count == 0:
            continue
        budgets[s] = rest.power * count / (count + 1)
        later = futures.demands[s][:count]
        market = market_of(Links(rest.variable, rest.gains, rest.absorption, later, budgets[s]))
        best, dual, _, _, _ = solve_root(market, _TOLERANCE, MAX_ROUNDS)
        subwindow_losses(market, dual.price, dual.subwindows, best.columns, losses[s], detours[s])
        prices[s], reached[s] = dual.price, best.capacity
        for row in range(count):
            demands[s, row], columns[s, row] = market.links.demands[row], best.columns[row]
    return _Solved(futures.counts, demands, columns, detours, losses, budgets, prices, reached)


@compiled
def _mean_capacity(rest: Links, solved: _Solved, taken: int, budget: float) -> float:
    """The later devices' mean TC when they make way on `taken` and split `budget` exactly."""
    total, moved_to = 0.0, np.empty(len(rest.gains), np.int64)
    for s, count in enumerate(solved.counts):
        if count == 0 or budget == 0:
            continue
        for n in range(len(moved_to)):
            moved_to[n] = n
        n = taken
        while solved.detours[s, n] >= 0:
            moved_to[n] = solved.detours[s, n]
            n = moved_to[n]
        subwindows = np.empty(count, np.int64)
        for row in range(count):
            subwindows[row] = moved_to[solved.columns[s, row]]
        later = Links(rest.variable, rest.gains, rest.absorption, solved.demands[s][:count], budget)
        total += capacity(later, subwindows, split_power(later, subwindows)[0])
    return total / len(solved.counts)
