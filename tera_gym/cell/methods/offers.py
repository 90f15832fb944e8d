"""What each free subwindow offers the current device, against the rank pairing."""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats
from tera_gym._jit import compiled
from tera_gym.cell.methods.pairing import TINY, Pairing, priced


class Offers(NamedTuple):
    """The current device on the subwindow of each rank, at the pairing's rough price."""

    powers: Floats
    values: Floats
    suggested_x: Floats  # that power against the other devices' mean, on the env's power scale
    gains: Floats  # of the whole pairing, in its unit, as the devices between move one rank over


@compiled
def offers_for(pairing: Pairing) -> Offers:
    """An offer for each rank."""
    home, up, down, n_free = pairing.home, pairing.up, pairing.down, len(pairing.values)
    others = max(len(pairing.links.demands) - 1, 1)
    others_power = max(pairing.powers.sum() - pairing.powers[home], 0.0) / others
    offers = Offers(np.empty(n_free), np.empty(n_free), np.empty(n_free), np.empty(n_free))
    for rank in range(n_free):
        power, value = priced(pairing.links, pairing.price, pairing.demand, rank)
        others_make_way = up[rank + 1] - up[home + 1] if rank > home else down[home] - down[rank]
        offers.powers[rank], offers.values[rank] = power, value
        offers.suggested_x[rank] = (power - others_power) / (power + others_power + TINY)
        offers.gains[rank] = (value - pairing.values[home] + others_make_way) / pairing.unit
    return offers
