"""A step with NOMA: a device brings its power to a subwindow, and a pair splits what both brought.

y = 0 is the split with the largest TC. Towards y = -1 the farther device gets all of the power, and
towards y = 1 the nearer one.
"""

from tera_gym._jit import kernel
from tera_gym.cell.envs.observations import show_pair
from tera_gym.cell.envs.state import DISTANCE, EFFICIENCY, POWER, Batch
from tera_gym.cell.problem.noma import FAR, NEAR, NOBODY, crossover_w, pair_efficiencies, take_seat
from tera_gym.channel.link_budget import REWARD_UNIT, snr_per_w


@kernel
def share_subwindow(batch: Batch, i: int) -> float:
    """End a step that served its device as if it were alone. Returns the reward that this adds."""
    episode = batch.episodes[i]
    subwindow = episode["subwindow"]
    reward = join(batch, i, episode["served"] - 1, subwindow, episode["y"])
    batch.free[i, subwindow] = batch.seats[i, subwindow, NEAR] == NOBODY
    show_pair(batch, i, subwindow)
    return reward


@kernel
def join(batch: Batch, i: int, device: int, subwindow: int, y: float) -> float:
    """Seat a device whose link is recorded, and split a pair's power. Returns the reward added."""
    episode, seats = batch.episodes[i], batch.seats[i, subwindow]
    take_seat(seats, batch.demands[i], device)
    if seats[NEAR] == NOBODY:
        return 0.0
    near, far = batch.grants[i, seats[NEAR]], batch.grants[i, seats[FAR]]
    before = near[DISTANCE] * near[EFFICIENCY] + far[DISTANCE] * far[EFFICIENCY]
    total_w = near[POWER] + far[POWER]
    near_snr, far_snr, best_w = _pair(batch, i, subwindow, near[DISTANCE], far[DISTANCE], total_w)
    near[POWER] = min(best_w + y * (total_w - best_w if y > 0 else best_w), total_w)
    far[POWER] = total_w - near[POWER]
    near[EFFICIENCY], far[EFFICIENCY] = pair_efficiencies(
        near_snr, far_snr, near[POWER], far[POWER]
    )
    after = near[DISTANCE] * near[EFFICIENCY] + far[DISTANCE] * far[EFFICIENCY]
    change = (after - before) * episode["bandwidth"]
    episode["capacity"] += change
    return change / REWARD_UNIT


@kernel
def _pair(
    batch: Batch, i: int, subwindow: int, near_m: float, far_m: float, total_w: float
) -> tuple[float, float, float]:
    """The nearer and the farther device's SNR per watt, and the nearer one's best power."""
    gain, absorption = batch.gains[i, subwindow], batch.absorption[i, subwindow]
    near_snr, far_snr = snr_per_w(gain, absorption, near_m), snr_per_w(gain, absorption, far_m)
    return near_snr, far_snr, min(crossover_w(near_m, far_m, near_snr, far_snr), total_w)


@kernel
def y_that_keeps(batch: Batch, subwindow: int, power_w: float) -> float:
    """The y with which the first env's current device keeps the `power_w` that it brings."""
    holder = batch.seats[0, subwindow, FAR]
    if holder == NOBODY:
        return 0.0
    own_m, other_m = batch.demands[0, batch.episodes[0]["served"]], batch.demands[0, holder]
    other_w = batch.grants[0, holder, POWER]
    near_w, total_w = power_w if own_m < other_m else other_w, power_w + other_w
    best_w = _pair(batch, 0, subwindow, min(own_m, other_m), max(own_m, other_m), total_w)[2]
    room_w = total_w - best_w if near_w > best_w else best_w
    return (near_w - best_w) / room_w if room_w > 0 else 0.0
