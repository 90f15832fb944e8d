"""Your own mobility: the devices ride a conveyor loop around the hall."""

import dataclasses

import numpy as np

from tera_gym.network import SCENARIOS


def draw(rng, lap_s=15.0):
    hall = SCENARIOS["small"].sample(rng.integers(2**63))
    seconds = hall.slot_s * np.arange(hall.n_slots)[:, None]
    angles = 2 * np.pi * (rng.random(hall.n_devices) + seconds / lap_s)  # (T, K)
    x, y, height = 8 + 7 * np.cos(angles), 4 + 3 * np.sin(angles), np.ones_like(angles)
    return dataclasses.replace(hall, device_positions_m=np.stack([x, y, height], axis=-1))
