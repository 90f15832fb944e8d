"""The episode kernel, which the single env, the vector env and Stable-Baselines3's VecEnv share."""

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.channel.best_link import best_efficiency, link, longest_distance
from tera_gym.channel.link_budget import spectral_efficiency
from tera_gym.envs.observations import copy_out, show_grant, show_instance, show_progress
from tera_gym.envs.power_scale import RESERVED_SHARE, granted_power
from tera_gym.envs.state import DISTANCE, EFFICIENCY, POWER, SUBWINDOW, Batch
from tera_gym.problem.draws import (
    DEVICES,
    Distribution,
    draw_absorption,
    draw_budget,
    draw_demands,
    training_key,
)
from tera_gym.problem.instance import Links
from tera_gym.problem.splits import split_power

REWARD_UNIT = 1e12  # rewards are in Tbit·m/s

# The ends of the distance scale stop short of zero distance and, without a minimum rate, of infinity.
SHORTEST_SHARE = 1e-9
LOWEST_EFFICIENCY = 1e-9


@kernel
def begin(batch: Batch, i: int, source: Distribution, key: np.uint64, known: Distribution) -> None:
    """Start env i on an instance from `source`. Online, the agent expects K as in `known`."""
    episode, gains, free = batch.episodes[i], batch.gains[i], batch.free[i]
    power, radio = draw_budget(source, key)
    for n in range(len(gains)):
        gains[n] = radio * source.spreading[n]
    for n in range(len(free)):
        free[n] = 1
    draw_absorption(source, key, batch.absorption[i])
    count = draw_demands(source, key, batch.demands[i])
    episode["key"], episode["n_devices"], episode["served"] = key, count, 0
    episode["fewest"] = known.ranges[DEVICES, 0] if batch.online else count
    episode["most"] = known.ranges[DEVICES, 1] if batch.online else count
    episode["bandwidth"], episode["capacity"] = source.bandwidth_hz, 0.0
    episode["total_power"] = episode["power_left"] = power
    episode["least_power"] = RESERVED_SHARE * power / episode["most"] if batch.variable else 0.0
    show_instance(batch, i)
    _turn_to_next_device(batch, i)


@kernel
def begin_next(batch: Batch, i: int, source: Distribution, known: Distribution) -> None:
    """Start env i on the next instance of its stream."""
    episode = batch.episodes[i]
    begin(batch, i, source, training_key(episode["stream"], episode["drawn"]), known)
    episode["drawn"] += 1


@kernel
def is_over(episode: np.void) -> bool:
    """Whether all of the episode's devices are served."""
    return episode["served"] == episode["n_devices"]


@kernel
def _turn_to_next_device(batch: Batch, i: int) -> None:
    episode = batch.episodes[i]
    if is_over(episode):
        episode["fewest"] = episode["most"] = episode["served"]
    else:
        episode["fewest"] = max(episode["fewest"], episode["served"] + 1)
    episode["devices_left"] = (episode["fewest"] + episode["most"]) / 2 - episode["served"]
    show_progress(batch, i)


@kernel
def nearest_free(free: Array, subwindow: int) -> int:
    """The free subwindow with the nearest index; of two, the lower."""
    for offset in range(len(free)):
        below, above = max(subwindow - offset, 0), min(subwindow + offset, len(free) - 1)
        if free[below] | free[above]:
            return below if free[below] else above
    return subwindow


@kernel
def _placed_link(
    gain: float, absorption: float, power: float, minimum: float, y: float
) -> tuple[float, float]:
    """Distance and spectral efficiency: y = -1 is at the access point, 0 the best, 1 the farthest allowed."""
    efficiency = best_efficiency(gain, absorption, power, minimum)
    if y > 0:
        efficiency = (1 - y) * efficiency + y * max(minimum, LOWEST_EFFICIENCY)
    distance = longest_distance(gain, absorption, power, efficiency)
    if y < 0:
        distance *= max(1 + y, SHORTEST_SHARE)
        efficiency = spectral_efficiency(gain, absorption, power, distance)
    return distance, efficiency


@kernel
def _grant(batch: Batch, i: int, device: int, subwindow: int, power: float, y: float) -> float:
    """Record a grant, and return its TC in m·bit/s."""
    gain, absorption, demand = (
        batch.gains[i, subwindow],
        batch.absorption[i, subwindow],
        batch.demands[i, device],
    )
    if y == 0:
        distance, efficiency = link(batch.variable, gain, absorption, power, demand)
    else:
        distance, efficiency = _placed_link(gain, absorption, power, demand, y)
    grant = batch.grants[i, device]
    grant[SUBWINDOW], grant[POWER], grant[DISTANCE], grant[EFFICIENCY] = (
        subwindow,
        power,
        distance,
        efficiency,
    )
    return distance * efficiency * batch.episodes[i]["bandwidth"]


@kernel
def serve(batch: Batch, i: int, asked: int, x: float, y: float) -> tuple[float, bool]:
    """Serve env i's current device. Returns the reward, and whether the subwindow was replaced."""
    episode = batch.episodes[i]
    device, subwindow = episode["served"], nearest_free(batch.free[i], asked)
    power = granted_power(episode, x)
    capacity = _grant(batch, i, device, subwindow, power, y)
    batch.free[i, subwindow] = 0
    episode["served"] = device + 1
    episode["power_left"] = max(episode["power_left"] - power, 0.0)
    episode["capacity"] += capacity
    show_grant(batch, i, device, subwindow)
    _turn_to_next_device(batch, i)
    return capacity * (1 / REWARD_UNIT), subwindow != asked


@compiled
def links_at(batch: Batch, i: int) -> Links:
    """Env i's whole instance, as views into the batch."""
    episode = batch.episodes[i]
    demands = batch.demands[i, : episode["n_devices"]]
    return Links(
        batch.variable, batch.gains[i], batch.absorption[i], demands, episode["total_power"]
    )


@compiled
def settle(batch: Batch, i: int) -> float:
    """Replace a finished episode's powers by the exact split. Returns the reward that this adds."""
    episode = batch.episodes[i]
    subwindows = np.empty(episode["n_devices"], np.int64)
    for k in range(len(subwindows)):
        subwindows[k] = batch.grants[i, k, SUBWINDOW]
    powers, _ = split_power(links_at(batch, i), subwindows)
    provisional, episode["capacity"] = episode["capacity"], 0.0
    for k in range(len(subwindows)):
        episode["capacity"] += _grant(batch, i, k, subwindows[k], powers[k], 0.0)
    return (episode["capacity"] - provisional) / REWARD_UNIT


@kernel
def step_one(
    batch: Batch, asked: int, x: float, y: float, observation: Floats32, mask: Array
) -> tuple[float, bool, bool, float]:
    """Step a batch of one. Returns the reward, terminated, repaired and the TC so far."""
    reward, repaired = serve(batch, 0, asked, x, y)
    copy_out(batch, 0, observation, mask)
    return reward, is_over(batch.episodes[0]), repaired, batch.episodes[0]["capacity"]


@kernel
def step_all(
    batch: Batch,
    source: Distribution,
    known: Distribution,
    rewards: Floats,
    terminated: Array,
    repaired: Array,
    capacities: Floats,
) -> None:
    """Carry out each episode's request, or start the next episode where the last one is over."""
    for i in range(len(batch.episodes)):
        episode = batch.episodes[i]
        if is_over(episode):
            begin_next(batch, i, source, known)
            rewards[i], repaired[i] = 0.0, False
        else:
            rewards[i], repaired[i] = serve(
                batch, i, episode["subwindow"], episode["x"], episode["y"]
            )
        terminated[i], capacities[i] = is_over(episode), episode["capacity"]


@kernel
def begin_each(batch: Batch, envs: Ints, source: Distribution, known: Distribution) -> None:
    """Start the next episode in each of these envs."""
    for i in envs:
        begin_next(batch, i, source, known)


@kernel
def copy_out_each(batch: Batch, envs: Ints, observations: Floats32, masks: Array) -> None:
    """Write these envs' rows of the observations and masks."""
    for i in envs:
        copy_out(batch, i, observations[i], masks[i])
