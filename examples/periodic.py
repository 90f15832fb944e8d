"""Periodic traffic: each device has a period and a phase, and a request is due at the next one."""

import dataclasses

import numpy as np

from tera_gym.network import SCENARIOS


def draw(rng, rate_bps=100e9):
    hall = SCENARIOS["small"].sample(rng.integers(2**63))
    periods = rng.choice([10, 20, 40], hall.n_devices)  # in slots
    slots = np.arange(hall.n_slots)[:, None]
    starts = (slots % periods == rng.integers(periods)) & (slots + periods <= hall.n_slots)
    arrivals, devices = np.nonzero(starts)
    return dataclasses.replace(
        hall,
        request_devices=devices,
        request_arrivals=arrivals,
        request_deadlines=arrivals + periods[devices],
        request_bits=rate_bps * hall.slot_s * periods[devices],
    )
