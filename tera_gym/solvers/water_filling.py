"""Water-filling: the best split of a power budget over links of known gain."""

import numpy as np

from tera_gym._arrays import Floats
from tera_gym._jit import compiled, kernel
from tera_gym.channel.link_budget import LN2

# A weighted SNR per watt below this carries nothing that a double can add to.
_DEAD_LINK = 1e-280


@compiled
def water_fill(weights: Floats, snrs_per_w: Floats, budget_w: float) -> tuple[Floats, float]:
    """Maximize sum(weight·log2(1 + snr·p)) by multilevel water-filling (equation 12).

    Returns the (K,) powers and the price of power.
    """
    powers = np.empty(len(weights))
    return powers, pour(weights, snrs_per_w, budget_w, powers)


@kernel
def pour(weights: Floats, snrs_per_w: Floats, budget_w: float, powers: Floats) -> float:
    """`water_fill` without allocating: write the powers, and return the price."""
    floors, lowest = powers, np.inf
    for k in range(len(floors)):
        strength = weights[k] * snrs_per_w[k]
        floors[k] = 1 / (strength if strength > _DEAD_LINK else _DEAD_LINK)
        lowest = floors[k] if floors[k] < lowest else lowest
    # Levels count from the lowest floor, which can exceed the budget by hundreds of digits.
    for k in range(len(floors)):
        floors[k] -= lowest
    level = np.inf
    while True:  # each round leaves out the links that the water did not reach
        volume, width = budget_w, 0.0
        for k in range(len(floors)):
            if floors[k] < level:
                volume += weights[k] * floors[k]
                width += weights[k]
        if not volume / width < level:
            break
        level = volume / width
    poured = 0.0
    for k in range(len(floors)):
        powers[k] = weights[k] * (level - floors[k]) if floors[k] < level else 0.0
        poured += powers[k]
    for k in range(len(floors)):
        powers[k] *= budget_w / poured
    return 1 / (LN2 * (lowest + level))
