"""What NOMA gains, and `optimal` beside a MILP solver; write noma.json and its figure.

    python baselines/noma.py

Times are CPU times on one core, and the ratio compares the same instances within this run.
"""

import dataclasses
import json
import os
import time
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy import optimize, sparse

from tera_gym import SCENARIOS, Instance
from tera_gym.baselines import solve
from tera_gym.benchmark import suite
from tera_gym.cell.methods.noma.relaxation import pair_values
from tera_gym.cell.problem.instance import links_of
from tera_gym.cell.problem.splits import exact_split
from tera_gym.files.atomic import atomic_write
from tera_gym.plots.canvas import new_figure, own_settings, save_figure
from tera_gym.plots.palette import line_styles

RESULTS = Path(__file__).with_suffix(".json")
FIGURE = Path(__file__).parent.parent / "docs" / "images" / "noma-gain.png"
DEVICES = range(20, 41, 4)
INSTANCES, TIMED_INSTANCES = 50, 10
LABELS = {
    "optimal": "optimal, with NOMA",
    "two-stage": "two-stage, with NOMA",
    "oma": "oma: the optimum without NOMA",
    "near-far": "near-far, with NOMA",
}


def instances(n_devices: int, count: int) -> list[Instance]:
    """Those of `small`, with K set. A larger K adds devices to the same cells."""
    scenario = dataclasses.replace(SCENARIOS["small"], devices=n_devices, devices_per_subwindow=2)
    return suite("noma", scenario, instances=count)


def curve(method: str) -> dict[str, list[float]]:
    """The method's mean TC, and its mean number of devices with no power, for each K."""
    solved = [[solve(each, method) for each in instances(count, INSTANCES)] for count in DEVICES]
    return {
        "transport_capacity": [np.mean([a.transport_capacity for a in row]) for row in solved],
        "without_power": [np.mean([np.sum(a.powers_w == 0) for a in row]) for row in solved],
    }


def milp_capacity(instance: Instance, price: float) -> float:
    """The TC of the packing that HiGHS finds, when it is given the price of power."""
    values, count = pair_values(links_of(instance), price), instance.n_devices
    first, second = np.tril_indices(count + 1, -1)  # device K is nobody
    pair, subwindow = np.nonzero(values[first, second])
    rows = np.stack([first[pair], second[pair], count + 1 + subwindow])
    uses = sparse.csr_array((np.ones(rows.size), (rows.ravel(), np.tile(range(len(pair)), 3))))
    seats = np.ones(uses.shape[0])
    seats[count] = np.inf
    chosen = optimize.milp(
        -values[first[pair], second[pair], subwindow],
        integrality=1,
        constraints=optimize.LinearConstraint(uses, ub=seats),
    ).x.round()
    subwindows = np.full(count + 1, -1)
    subwindows[rows[:2, chosen == 1]] = subwindow[chosen == 1]
    for device in np.flatnonzero(subwindows[:count] < 0):  # it may stand wherever there is room
        users = np.bincount(subwindows[:count] + 1, minlength=instance.n_subwindows + 1)[1:]
        subwindows[device] = users.argmin()
    return exact_split(instance, subwindows[:count]).transport_capacity


def speed() -> dict[str, float]:
    """`optimal` and the MILP at K = 2N, both to a relative gap of 1e-4."""
    rows = []
    for instance in instances(DEVICES[-1], TIMED_INSTANCES):
        start = time.process_time()
        best = solve(instance, "optimal")
        middle = time.process_time()
        reached = milp_capacity(instance, best.prices.power / instance.subwindow_bandwidth_hz)
        times = middle - start, time.process_time() - middle
        rows.append((*times, best.gap, 1 - reached / best.upper_bound))
    ours, theirs, gaps, their_gaps = np.transpose(rows)
    return {
        "optimal_s": ours.mean(),
        "optimal_slowest_s": ours.max(),
        "milp_s": theirs.mean(),
        "milp_over_optimal": theirs.mean() / ours.mean(),
        "optimal_gap": gaps.mean(),
        "milp_gap": their_gaps.mean(),
    }


def draw(curves: dict[str, dict[str, list[float]]]) -> None:
    with own_settings():
        figure = new_figure(896, 400)
        left, right = figure.subplots(1, 2)
        for (method, lines), style in zip(curves.items(), line_styles(curves), strict=True):
            capacities = np.divide(lines["transport_capacity"], 1e12)
            left.plot(DEVICES, capacities, marker="o", ms=4, label=LABELS[method], **style)
            right.plot(DEVICES, lines["without_power"], marker="o", ms=4, **style)
        left.set(ylabel="Mean TC (Tbit·m/s)")
        right.set(ylabel="Mean number of devices with no power", ylim=(0, None))
        for axes in left, right:
            axes.set(xlabel="Devices K, on N = 20 subwindows", xticks=DEVICES)
        figure.legend(loc="outside upper center", ncols=2)
        save_figure(figure, FIGURE)


def main() -> None:
    curves = {method: curve(method) for method in LABELS}  # which also compiles what is timed
    results = {"version": 1, "speed": speed(), "devices": list(DEVICES), "curves": curves}
    draw(curves)
    with atomic_write(RESULTS) as path:
        path.write_text(json.dumps(results, indent=2) + "\n")
    for name, value in results["speed"].items():
        print(f"{name}: {value:.3g}")


if __name__ == "__main__":
    main()
