"""The paper's benchmark for fixed distances."""

import numpy as np

from tera_gym.cell.methods.two_stage import assign_and_fill
from tera_gym.cell.problem import Allocation, Instance


def sum_rate(instance: Instance) -> Allocation:
    """The two stages of Section IV with unit weights, which aim at the sum of the rates."""
    return assign_and_fill(instance, np.ones(instance.n_devices))
