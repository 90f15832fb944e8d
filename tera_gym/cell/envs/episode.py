"""The episode kernel, which the single env, the vector env and Stable-Baselines3's VecEnv share."""

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.cell.envs.links import (
    REWARD_UNIT,
    choose_efficiency,
    open_link,
    place_device,
    record_link,
)
from tera_gym.cell.envs.observations import (
    copy_out,
    show_grant,
    show_instance,
    show_progress,
    write_mask,
)
from tera_gym.cell.envs.power_scale import RESERVED_SHARE, granted_power
from tera_gym.cell.envs.sharing import join, share_subwindow
from tera_gym.cell.envs.state import SUBWINDOW, Batch
from tera_gym.cell.problem.draws import (
    DEVICES,
    Distribution,
    draw_absorption,
    draw_budget,
    draw_demands,
)
from tera_gym.cell.problem.instance import Links
from tera_gym.cell.problem.noma import NOBODY, water_fill_pairs
from tera_gym.cell.problem.splits import split_power
from tera_gym.keys import training_key

_NEAR = 2  # a free subwindow is mostly this close to the one asked for


@kernel
def begin(
    batch: Batch, i: int, true_distribution: Distribution, key: np.uint64, prior: Distribution
) -> None:
    """Start env i on the instance with this key. Online, the agent expects K as in `prior`."""
    episode, gains, free = batch.episodes[i], batch.gains[i], batch.free[i]
    power, radio = draw_budget(true_distribution, key)
    for n in range(len(gains)):
        gains[n] = radio * true_distribution.spreading[n]
    for n in range(len(free)):
        free[n] = 1
    if batch.noma:
        _clear_seats(batch, i)
    draw_absorption(true_distribution, key, batch.absorption[i])
    count = draw_demands(true_distribution, key, batch.demands[i])
    episode["key"], episode["n_devices"], episode["served"] = key, count, 0
    episode["fewest"] = prior.ranges[DEVICES, 0] if batch.online else count
    episode["most"] = prior.ranges[DEVICES, 1] if batch.online else count
    episode["bandwidth"], episode["capacity"] = true_distribution.bandwidth_hz, 0.0
    episode["total_power"] = episode["power_left"] = power
    episode["least_power"] = RESERVED_SHARE * power / episode["most"] if batch.variable else 0.0
    show_instance(batch, i)
    _turn_to_next_device(batch, i)


@kernel
def _clear_seats(batch: Batch, i: int) -> None:
    for seats in batch.seats[i]:
        seats[0] = seats[1] = NOBODY


@kernel
def begin_next(batch: Batch, i: int, true_distribution: Distribution, prior: Distribution) -> None:
    """Start env i on the next instance of its stream."""
    episode = batch.episodes[i]
    begin(batch, i, true_distribution, training_key(episode["stream"], episode["drawn"]), prior)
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
    last, near = len(free) - 1, -1
    for offset in range(_NEAR, -1, -1):  # without branches, which random actions would mislead
        below, above = max(subwindow - offset, 0), min(subwindow + offset, last)
        near += (above - near) * free[above]
        near += (below - near) * free[below]
    if near >= 0:
        return near
    for offset in range(_NEAR + 1, len(free)):
        below, above = max(subwindow - offset, 0), min(subwindow + offset, last)
        if free[below] | free[above]:
            return below if free[below] else above
    return subwindow


@kernel
def _take_subwindow(batch: Batch, i: int) -> bool:
    """Take the subwindow asked for, or the nearest free one. Returns whether it was replaced."""
    episode = batch.episodes[i]
    asked = episode["subwindow"]
    episode["subwindow"] = subwindow = nearest_free(batch.free[i], asked)
    batch.free[i, subwindow] = 0
    return subwindow != asked


@kernel
def _grant_power(batch: Batch, i: int) -> None:
    episode = batch.episodes[i]
    open_link(
        batch, i, episode["served"], episode["subwindow"], granted_power(episode, episode["x"])
    )
    episode["power_left"] = max(episode["power_left"] - episode["power"], 0.0)


@kernel
def _finish_step(batch: Batch, i: int) -> float:
    """Returns the reward."""
    episode = batch.episodes[i]
    reward = record_link(batch, i, episode["served"], episode["subwindow"])
    show_grant(batch, i, episode["served"], episode["subwindow"])
    episode["served"] += 1
    _turn_to_next_device(batch, i)
    return reward


@compiled
def links_at(batch: Batch, i: int) -> Links:
    """Env i's whole instance, as views into the batch."""
    episode = batch.episodes[i]
    demands = batch.demands[i, : episode["n_devices"]]
    return Links(
        batch.variable, batch.gains[i], batch.absorption[i], demands, episode["total_power"]
    )


@compiled
def apply_exact_split(batch: Batch, i: int) -> float:
    """Replace a finished episode's powers by the exact split. Returns the reward that this adds."""
    episode = batch.episodes[i]
    subwindows = np.empty(episode["n_devices"], np.int64)
    for k in range(len(subwindows)):
        subwindows[k] = batch.grants[i, k, SUBWINDOW]
    if batch.noma:
        powers, _ = water_fill_pairs(links_at(batch, i), subwindows)
        _clear_seats(batch, i)
    else:
        powers, _ = split_power(links_at(batch, i), subwindows)
    provisional, episode["capacity"] = episode["capacity"], 0.0
    for k in range(len(subwindows)):
        open_link(batch, i, k, subwindows[k], powers[k])
        choose_efficiency(episode, batch.variable)
        place_device(episode, batch.variable)
        record_link(batch, i, k, subwindows[k])
        if batch.noma:
            join(batch, i, k, subwindows[k], 0.0)
    return (episode["capacity"] - provisional) / REWARD_UNIT


@kernel
def begin_one(
    batch: Batch,
    true_distribution: Distribution,
    prior: Distribution,
    stream: np.uint64,
    observation: Floats32,
    mask: Array,
) -> None:
    """Start a batch of one on the first instance of this stream."""
    begin(batch, 0, true_distribution, training_key(stream, 0), prior)
    copy_out(batch, 0, observation, mask)


@kernel
def step_one(
    batch: Batch, subwindow: int, x: float, y: float, observation: Floats32, mask: Array
) -> tuple[float, bool, bool, float]:
    """Step a batch of one. Returns the reward, terminated, repaired and the TC so far."""
    episode = batch.episodes[0]
    episode["subwindow"], episode["x"], episode["y"] = subwindow, x, y
    repaired = _take_subwindow(batch, 0)
    _grant_power(batch, 0)
    choose_efficiency(episode, batch.variable)
    place_device(episode, batch.variable)
    reward = _finish_step(batch, 0)
    if batch.noma:
        reward += share_subwindow(batch, 0)
    copy_out(batch, 0, observation, mask)
    return reward, is_over(episode), repaired, episode["capacity"]


@kernel
def step_all(
    batch: Batch,
    true_distribution: Distribution,
    prior: Distribution,
    rewards: Floats,
    terminated: Array,
    repaired: Array,
    capacities: Floats,
    masks: Array,
) -> None:
    """Carry out each episode's request, or start the next episode where the last one is over.

    A step is one long chain of dependent operations. Taking all envs through one stage at a time
    lets the processor overlap their chains.
    """
    episodes = batch.episodes
    for i in range(len(episodes)):
        repaired[i] = not is_over(episodes[i]) and _take_subwindow(batch, i)
    for i in range(len(episodes)):
        if not is_over(episodes[i]):
            _grant_power(batch, i)
    for episode in episodes:  # an episode that is over computes its last link again, to no effect
        choose_efficiency(episode, batch.variable)
    for episode in episodes:
        place_device(episode, batch.variable)
    for i, episode in enumerate(episodes):
        if is_over(episode):
            begin_next(batch, i, true_distribution, prior)
            rewards[i] = 0.0
        else:
            rewards[i] = _finish_step(batch, i)
        terminated[i], capacities[i] = is_over(episode), episode["capacity"]
    for i in range(len(episodes) if batch.noma else 0):
        if episodes[i]["served"] > 0:  # else this step only began the episode
            rewards[i] += share_subwindow(batch, i)
            capacities[i] = episodes[i]["capacity"]
    for i in range(len(episodes)):
        write_mask(batch, i, masks[i])


@kernel
def begin_each(
    batch: Batch, envs: Ints, true_distribution: Distribution, prior: Distribution
) -> None:
    """Start the next episode in each of these envs."""
    for i in envs:
        begin_next(batch, i, true_distribution, prior)


@kernel
def copy_out_each(batch: Batch, envs: Ints, observations: Floats32, masks: Array) -> None:
    """Write these envs' rows of the observations and masks."""
    for i in envs:
        copy_out(batch, i, observations[i], masks[i])
