"""Gains from a ray-traced room: devices look them up in the grid that trace_room.py wrote."""

import dataclasses
from pathlib import Path

import numpy as np

from tera_gym.network import SCENARIOS

GRID = np.load(Path(__file__).with_name("room.npy"))  # (x, y, AP), at 550 GHz in cells of 1/8 m


def draw(rng):
    hall = SCENARIOS["small"].sample(rng.integers(2**63))
    places = hall.device_positions_m  # (T, K, 3)
    cells = np.minimum(8 * places[..., :2], np.array(GRID.shape[:2]) - 1).astype(int)
    traced = GRID[cells[..., 0], cells[..., 1], :, None]  # (T, K, M, 1)
    # Sionna knows no air, so absorption is added, along the direct path.
    lengths = np.linalg.norm(places[:, :, None] - hall.ap_positions_m, axis=-1, keepdims=True)
    band = (550e9 / hall.frequencies_hz) ** 2 * np.exp(-hall.absorption_per_m * lengths)
    return dataclasses.replace(hall, path_gains=traced * band)
