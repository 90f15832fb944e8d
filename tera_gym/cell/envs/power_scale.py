"""How a number x in [-1, 1] becomes a share of the remaining power.

With m devices left, (1 + x) / (1 - x) is this device's power over the mean of the others'.
So 0 is the equal split, and the last device takes what is left.
"""

import numpy as np

from tera_gym._arrays import Floats
from tera_gym._jit import formula, kernel

N_LEVELS = 16

# The grid is finest at the equal split, near which most optimal powers lie. Only fixed distances
# allow a device, or those after it, to go without power.
_INNER_LEVELS = (
    -0.85,
    -0.7,
    -0.55,
    -0.4,
    -0.28,
    -0.17,
    -0.08,
    0,
    0.08,
    0.17,
    0.28,
    0.4,
    0.55,
    0.75,
)

# With variable distances any positive power meets any minimum rate, at a short enough distance.
# This share of the budget is kept back so that every device gets some.
RESERVED_SHARE = 1e-12


def power_levels(variable: bool) -> Floats:
    """The values of x that discrete actions choose from."""
    lowest, highest = (-0.96, 0.92) if variable else (-1.0, 1.0)
    return np.array([lowest, *_INNER_LEVELS, highest])


@formula
def power_share(x: float, devices_left: float) -> float:
    """The share of the remaining power that x takes."""
    if devices_left <= 1:
        return 1.0
    return (1 + x) / ((1 + x) + (devices_left - 1) * (1 - x))


def x_for_share(share: float, devices_left: float) -> float:
    """The inverse of `power_share`."""
    if devices_left <= 1:
        return 0.0
    mine, others = share * (devices_left - 1), 1 - share
    return (mine - others) / (mine + others)


@kernel
def granted_power(episode: np.void, x: float) -> float:
    """The watts that x grants the episode's current device."""
    wanted = episode["power_left"] * power_share(x, episode["devices_left"])
    still_to_come = episode["most"] - episode["served"] - 1
    spare = episode["power_left"] - episode["least_power"] * still_to_come
    return max(min(wanted, spare), episode["least_power"])
