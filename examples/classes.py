"""Two weighted classes: steady bulk traffic, and bursts of urgent requests for four devices."""

import dataclasses

import numpy as np

from tera_gym.network import SCENARIOS


def draw(rng):
    hall = SCENARIOS["small"].sample(rng.integers(2**63))
    bulk = hall.request_devices >= 4
    starts = np.cumsum(8 + rng.geometric(1 / 16, 25))  # of the bursts, which do not overlap
    starts = starts[starts <= hall.n_slots - 8]
    burst, devices = np.nonzero(rng.random((len(starts), 4)) < 0.8)
    return dataclasses.replace(
        hall,
        request_devices=np.append(hall.request_devices[bulk], devices),
        request_arrivals=np.append(hall.request_arrivals[bulk], starts[burst]),
        request_deadlines=np.append(hall.request_deadlines[bulk], starts[burst] + 8),
        request_bits=np.append(hall.request_bits[bulk], rng.uniform(2e10, 6e10, len(burst))),
        request_weights=np.repeat([1.0, 4.0], [bulk.sum(), len(burst)]),
    )
