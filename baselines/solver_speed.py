"""Time `optimal` against SLSQP, `two-stage` and SciPy's assignment; write solver_speed.json.

    python baselines/solver_speed.py

Times are CPU times on one core, and each ratio compares the same instances within this run.
"""

import argparse
import functools
import json
import os
import platform
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numba
import numpy as np
import psutil
import scipy
from rich.console import Console
from rich.table import Table
from scipy.optimize import linear_sum_assignment, minimize

from tera_gym import Allocation, Instance, Scenario
from tera_gym.baselines import solve
from tera_gym.cell.methods.price_table import fill_table, market_of
from tera_gym.cell.problem.instance import links_of
from tera_gym.cell.problem.splits import allocate_powers
from tera_gym.channel.link_budget import spectral_efficiency
from tera_gym.files.atomic import atomic_write

PROBLEMS = ("variable", "fixed")

# Key -> its label, and its target.
ROWS = {
    "optimal_100_ms": ("K = N = 100: optimal, ms", ""),
    "two_stage_100_ms": ("two-stage, ms", ""),
    "optimal_over_two_stage": ("optimal / two-stage", "at most 1"),
    "slsqp_100_ms": ("SLSQP on the split alone, ms", ""),
    "slsqp_over_optimal": ("SLSQP / optimal", "at least 200"),
    "slsqp_shortfall": ("share of the TC that SLSQP misses", ""),
    "optimal_1000_ms": ("K = N = 1000: optimal, ms", ""),
    "assignment_1000_ms": ("one linear_sum_assignment, ms", ""),
    "optimal_over_assignment": ("optimal / assignment", "at most 3, aim 1"),
    "worst_over_assignment": ("the same, worst instance", ""),
    "peak_mb": ("peak memory of the process, MB", "under 500"),
    "worst_gap": ("Largest proven gap", "1e-6, fixed 1e-5"),
}


def instances(problem: str, size: int, count: int) -> list[Instance]:
    """Instances with K = N, drawn as in the named scenarios."""
    scenario = Scenario(subwindows=size, devices=size)
    return [scenario.sample(problem, seed) for seed in range(count)]


def timed(call: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The mean CPU time of a call in ms, and its result."""
    start = time.process_time()
    for _ in range(repeats):
        result = call()
    return 1e3 * (time.process_time() - start) / repeats, result


def slsqp_split(instance: Instance, subwindows: np.ndarray) -> float:
    """The TC that SLSQP finds for this assignment, from equal powers, by finite differences."""
    links, count = links_of(instance), instance.n_devices
    gains, absorption = links.gains[subwindows], links.absorption[subwindows]
    start = allocate_powers(instance, subwindows, np.full(count, links.power / count))
    unit = start.transport_capacity / instance.subwindow_bandwidth_hz / count

    def link_values(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distances = start.distances_m * (x[count:] if links.variable else 1.0)
        powers = start.powers_w * x[:count]
        return distances, spectral_efficiency(gains, absorption, powers, distances)

    constraints = [{"type": "ineq", "fun": lambda x: count - x[:count].sum()}]
    if links.variable:
        constraints.append({"type": "ineq", "fun": lambda x: link_values(x)[1] - links.demands})
    size = count * (1 + links.variable)
    result = minimize(
        lambda x: -np.dot(*link_values(x)) / unit,
        np.ones(size),
        method="SLSQP",
        bounds=[(1e-9, None)] * size,
        constraints=constraints,
        options={"maxiter": 1000, "ftol": 1e-8},
    )
    return -result.fun * unit * instance.subwindow_bandwidth_hz


def price_table(instance: Instance, best: Allocation) -> np.ndarray:
    """The (K, N) values at the optimum's price of power, in the instance's order."""
    market = market_of(links_of(instance))
    table = np.empty((len(market.starts) - 1, instance.n_subwindows))
    fill_table(market, best.prices.power / instance.subwindow_bandwidth_hz, table)
    return table.repeat(np.diff(market.starts), axis=0)[np.argsort(market.devices)]


def at_100(problem: str, count: int, slsqp_count: int) -> dict[str, float]:
    ours, theirs, general, shortfalls, gaps = [], [], [], [], []
    for instance in instances(problem, 100, count):
        ms, best = timed(functools.partial(solve, instance, "optimal"), repeats=5)
        ours.append(ms)
        gaps.append(best.gap)
        theirs.append(timed(functools.partial(solve, instance, "two-stage"), repeats=5)[0])
        if len(general) < slsqp_count:
            ms, reached = timed(functools.partial(slsqp_split, instance, best.subwindows))
            general.append(ms)
            shortfalls.append(1 - reached / best.transport_capacity)
    return {
        "optimal_100_ms": np.mean(ours),
        "two_stage_100_ms": np.mean(theirs),
        "optimal_over_two_stage": np.mean(ours) / np.mean(theirs),
        "slsqp_100_ms": np.mean(general),
        "slsqp_over_optimal": np.mean(general) / np.mean(ours[:slsqp_count]),
        "slsqp_shortfall": max(shortfalls),
        "worst_gap": max(gaps),
    }


def peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def at_1000(problem: str, count: int) -> dict[str, float]:
    ours, plain, gaps = [], [], []
    for instance in instances(problem, 1000, count):
        ms, best = timed(functools.partial(solve, instance, "optimal"))
        table = price_table(instance, best)
        ours.append(ms)
        gaps.append(best.gap)
        plain.append(timed(functools.partial(linear_sum_assignment, table, maximize=True))[0])
    return {
        "optimal_1000_ms": np.mean(ours),
        "assignment_1000_ms": np.mean(plain),
        "optimal_over_assignment": np.mean(ours) / np.mean(plain),
        "worst_over_assignment": np.max(np.divide(ours, plain)),
        "peak_mb": peak_bytes() / 1e6,
        "worst_gap": max(gaps),
    }


def measure(problem: str, quick: bool) -> dict[str, float]:
    """One problem's column of the table."""
    for instance in instances(problem, 20, 100):  # compiles, or loads, every path
        solve(instance, "optimal")
    solve(instance, "two-stage")
    small = at_100(problem, *((20, 1) if quick else (100, 10)))
    large = at_1000(problem, 1 if quick else 10)
    return small | large | {"worst_gap": max(small["worst_gap"], large["worst_gap"])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path(__file__).with_suffix(".json"))
    parser.add_argument("--quick", action="store_true", help="fewer instances, and no file")
    arguments = parser.parse_args()
    results = {problem: measure(problem, arguments.quick) for problem in PROBLEMS}
    table = Table("", *PROBLEMS, "Target")
    for key, (label, target) in ROWS.items():
        table.add_row(label, *(f"{results[problem][key]:.4g}" for problem in PROBLEMS), target)
    Console().print(table)
    if not arguments.quick:
        versions = {module.__name__: module.__version__ for module in (numba, np, scipy)}
        setting = {"machine": platform.machine(), "python": platform.python_version(), **versions}
        with atomic_write(arguments.out) as path:
            path.write_text(json.dumps({"version": 1, **setting, **results}, indent=2) + "\n")


if __name__ == "__main__":
    main()
