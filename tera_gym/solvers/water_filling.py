"""Water-filling: the best split of a power budget over links of known gain."""

import numpy as np

from tera_gym._arrays import Floats
from tera_gym._jit import compiled
from tera_gym.channel.link_budget import LN2

# A weighted SNR per watt below this carries nothing that a double can add to.
_DEAD_LINK = 1e-280


@compiled
def water_fill(weights: Floats, snrs_per_w: Floats, budget_w: float) -> tuple[Floats, float]:
    """Maximize sum(weight·log2(1 + snr·p)) by multilevel water-filling (equation 12).

    Returns the (K,) powers and the price of power.
    """
    floors = 1 / np.maximum(weights * snrs_per_w, _DEAD_LINK)
    # Levels count from the lowest floor, which can exceed the budget by hundreds of digits.
    lowest = floors.min()
    floors -= lowest
    level = np.inf
    while True:  # each round leaves out the links that the water did not reach
        volume, width = budget_w, 0.0
        for k in range(len(floors)):
            if floors[k] < level:
                volume += weights[k] * floors[k]
                width += weights[k]
        if volume / width >= level:
            break
        level = volume / width
    powers = weights * np.maximum(level - floors, 0.0)
    return powers * (budget_w / powers.sum()), 1 / (LN2 * (lowest + level))
