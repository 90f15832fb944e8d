"""The stages that turn a subwindow and a power into a link, in an episode's record."""

import numpy as np

from tera_gym._jit import kernel
from tera_gym.cell.envs.state import DISTANCE, EFFICIENCY, POWER, SUBWINDOW, Batch
from tera_gym.channel.best_link import best_efficiency, longest_distance
from tera_gym.channel.link_budget import REWARD_UNIT, spectral_efficiency

# The distance scale stops short of zero and, without a minimum rate, of infinity.
SHORTEST_SHARE = 1e-9
LOWEST_EFFICIENCY = 1e-9


@kernel
def open_link(batch: Batch, i: int, device: int, subwindow: int, power: float) -> None:
    """Start on the link of this device and subwindow."""
    episode = batch.episodes[i]
    episode["gain"], episode["absorption"] = (
        batch.gains[i, subwindow],
        batch.absorption[i, subwindow],
    )
    episode["demand"], episode["power"] = batch.demands[i, device], power


@kernel
def choose_efficiency(episode: np.void, variable: bool) -> None:
    """With variable distances, y = 0 is the best efficiency and y = 1 the lowest allowed."""
    gain, absorption, power = episode["gain"], episode["absorption"], episode["power"]
    if variable:
        best, y = (
            best_efficiency(gain, absorption, power, episode["demand"]),
            max(episode["y"], 0.0),
        )
        episode["efficiency"] = (1 - y) * best + y * max(episode["demand"], LOWEST_EFFICIENCY)
    else:
        episode["efficiency"] = spectral_efficiency(gain, absorption, power, episode["demand"])


@kernel
def place_device(episode: np.void, variable: bool) -> None:
    """With variable distances, y = 0 is the best distance and y = -1 is at the access point."""
    gain, absorption, power = episode["gain"], episode["absorption"], episode["power"]
    if not variable:
        episode["distance"] = episode["demand"]
        return
    episode["distance"] = longest_distance(gain, absorption, power, episode["efficiency"])
    if episode["y"] < 0:
        episode["distance"] *= max(1 + episode["y"], SHORTEST_SHARE)
        episode["efficiency"] = spectral_efficiency(gain, absorption, power, episode["distance"])


@kernel
def record_link(batch: Batch, i: int, device: int, subwindow: int) -> float:
    """Add the link to the grants and the TC, and return its reward."""
    episode, grant = batch.episodes[i], batch.grants[i, device]
    grant[SUBWINDOW], grant[POWER] = subwindow, episode["power"]
    grant[DISTANCE], grant[EFFICIENCY] = episode["distance"], episode["efficiency"]
    capacity = episode["distance"] * episode["efficiency"] * episode["bandwidth"]
    episode["capacity"] += capacity
    return capacity * (1 / REWARD_UNIT)
