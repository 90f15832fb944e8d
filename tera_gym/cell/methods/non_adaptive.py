"""Algorithm 3 of the paper, which ignores absorption when it assigns."""

import numpy as np

from tera_gym.cell.problem import Allocation, Instance
from tera_gym.cell.problem.instance import links_of
from tera_gym.cell.problem.splits import allocate_powers


def non_adaptive(instance: Instance) -> Allocation:
    """The highest rate gets the lowest frequency. Power is equal, and distances are the best."""
    count = instance.n_devices
    subwindows = np.empty(count, np.int64)
    lowest = np.argsort(instance.frequencies_hz, kind="stable")[:count]
    subwindows[np.argsort(-links_of(instance).demands, kind="stable")] = lowest
    return allocate_powers(instance, subwindows, np.full(count, instance.total_power_w / count))
