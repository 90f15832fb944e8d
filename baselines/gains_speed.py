"""Time the network's batch with and without own path gains; docs/performance.md has the table.

python baselines/gains_speed.py
"""

import dataclasses

import numpy as np
from speed_runs import Run, in_turns, vector_run

from tera_gym.cli.output import print_table
from tera_gym.network import SCENARIOS, NetworkInstance, line_of_sight_gains

NETWORK, ENVS, REPEATS = "TeraIoT-Network-v0", 64, 9
SIZES = "small", "medium"


def faded(hall: NetworkInstance, slots: int) -> NetworkInstance:
    """Rayleigh fading on each link and subwindow, in each slot or in the first for all."""
    gains = line_of_sight_gains(hall)[:slots]
    fading = np.random.default_rng(0).exponential(size=gains.shape)
    return dataclasses.replace(hall, path_gains=gains * fading)


def run_on(halls: list[NetworkInstance]) -> Run:
    """A whole episode of each env. The function only picks an instance, so it costs nothing."""
    steps = halls[0].n_slots + 1
    return vector_run(NETWORK, ENVS, steps, scenario=lambda rng: halls[rng.integers(len(halls))])


def ratios(name: str) -> dict[str, float]:
    scenario = SCENARIOS[name]
    halls = [scenario.sample(seed) for seed in range(ENVS)]
    runs = {
        "The named scenario, which also draws its instances": vector_run(
            NETWORK, ENVS, scenario.slots + 1, scenario=name
        ),
        "A function with gains that are constant in time": run_on([faded(h, 1) for h in halls]),
        "A function with gains for every slot": run_on([faded(h, h.n_slots) for h in halls]),
    }
    without = run_on(halls)
    return {case: in_turns(run, without, REPEATS)[1] for case, run in runs.items()}


def main() -> None:
    columns = [ratios(name) for name in SIZES]
    rows = [[case, *(f"{column[case]:.2f}" for column in columns)] for case in columns[0]]
    print_table(["Speed over that of a function without gains", *SIZES], rows)


if __name__ == "__main__":
    main()
