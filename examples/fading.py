"""Log-normal shadowing and Rician fading, both correlated in time."""

import dataclasses

import numpy as np
from scipy.signal import lfilter

from tera_gym.network import SCENARIOS, line_of_sight_gains


def correlated(rng, shape, slots):
    """Standard normals whose correlation along axis 0 falls to 1/e in so many slots."""
    kept, white = np.exp(-1 / slots), rng.normal(size=shape)
    white[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], white, axis=0)


def draw(rng, sigma_db=4.0, rice_k=4.0):
    hall = SCENARIOS["small"].sample(rng.integers(2**63))
    gains = line_of_sight_gains(hall)  # (T, K, M, N)
    shadowing = 10 ** (sigma_db * correlated(rng, (*gains.shape[:3], 1), 40) / 10)
    scattered = correlated(rng, (*gains.shape, 2), 3) @ [1, 1j] / np.sqrt(2)
    fading = abs(np.sqrt(rice_k) + scattered) ** 2 / (rice_k + 1)
    return dataclasses.replace(hall, path_gains=gains * shadowing * fading)
