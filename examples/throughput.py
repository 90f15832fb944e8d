"""Timely throughput as the objective: a request is worth its bits, wherever its device is."""

import dataclasses

import numpy as np

from tera_gym.network import SCENARIOS


def draw(rng):
    hall = SCENARIOS["small"].sample(rng.integers(2**63))
    return dataclasses.replace(hall, request_weights=np.ones_like(hall.request_bits))
