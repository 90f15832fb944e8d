"""The observation: its layout, its scaling, and the kernels that keep it up to date.

Every entry lies in [-1, 1]. The scalings are invertible and use no logarithm, so that a reset is
a few vector instructions per subwindow.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tera_gym._arrays import Array, Floats32
from tera_gym._jit import formula, kernel
from tera_gym.cell.envs.power_scale import N_LEVELS
from tera_gym.cell.envs.state import POWER, Batch
from tera_gym.cell.problem.noma import FAR, NEAR, NOBODY

POWER_LEFT, SERVED, DEVICES_LEFT, FEWEST_LEFT, MOST_LEFT, DEMAND, BANDWIDTH, VARIABLE, ONLINE = (
    range(9)
)
HEADER = 9
NO_DEVICE = -1.0

# Typical values, which the scalings put in the middle of their range.
_SNR_AT_ONE_METRE = 1000.0
_ABSORPTION_PER_M = 0.1
_MIN_EFFICIENCY = 4.0
_DISTANCE_M = 15.0
_BANDWIDTH_HZ = 1e9

_WORDS = N_LEVELS // 8  # of a subwindow's levels in a mask
_EIGHT_ONES = 0x0101010101010101


@dataclass(frozen=True)
class Layout:
    """The slices of the flat observation. docs/cell.md gives the scaling of each."""

    power_left: slice
    served: slice
    devices_left: slice
    fewest_left: slice
    most_left: slice
    demand: slice
    bandwidth: slice
    variable: slice
    online: slice
    gains: slice
    absorption: slice
    free: slice
    devices: slice

    @property
    def size(self) -> int:
        """The length of the observation."""
        return int(self.devices.stop)

    def __getitem__(self, name: str) -> slice:
        return vars(self)[name]


@dataclass(frozen=True)
class NomaLayout(Layout):
    """With NOMA the observation goes on to say what is on each subwindow."""

    far: slice
    near: slice
    powers: slice

    @property
    def size(self) -> int:
        """The length of the observation."""
        return int(self.powers.stop)


@formula
def section_starts(n_subwindows: int) -> tuple[int, int, int, int]:
    """Where the gains, the absorption, the free flags and the devices begin."""
    return HEADER, HEADER + n_subwindows, HEADER + 2 * n_subwindows, HEADER + 3 * n_subwindows


@formula
def pair_starts(size: int, n_subwindows: int) -> tuple[int, int, int]:
    """Where the farther devices, the nearer ones and their powers begin, with NOMA."""
    return size - 3 * n_subwindows, size - 2 * n_subwindows, size - n_subwindows


def layout_for(n_subwindows: int, most_devices: int, noma: bool = False) -> Layout:
    """The layout for N subwindows and the largest K."""
    starts = [*range(HEADER), *section_starts(n_subwindows)]
    size = starts[-1] + most_devices
    if noma:
        size += 3 * n_subwindows
        starts += pair_starts(size, n_subwindows)
    return (NomaLayout if noma else Layout)(*map(slice, starts, [*starts[1:], size]))


def shows_pairs(size: int, n_subwindows: int) -> bool:
    """Whether an observation of this size for N subwindows is the NOMA task's."""
    most_devices = pair_starts(size, n_subwindows)[0] - section_starts(n_subwindows)[3]
    return 1 <= most_devices <= 2 * n_subwindows


@formula
def _squash(ratio: Any) -> Any:
    return (ratio - np.float32(1)) / (ratio + np.float32(1))


@formula
def _unsquash(entry: Any) -> Any:
    return (1.0 + entry) / np.maximum(1.0 - entry, 1e-8)


@formula
def _typical_demand(variable: bool) -> float:
    return _MIN_EFFICIENCY if variable else _DISTANCE_M


@formula
def _scale_demand(demand: float, variable: bool) -> float:
    return demand / (demand + _typical_demand(variable))


@formula
def read_demand(entry: Any, variable: bool) -> Any:
    """The minimum bit/s/Hz or the distance in m that an entry stands for."""
    return _typical_demand(variable) * entry / np.maximum(1.0 - entry, 1e-8)


@formula
def read_gain(entry: Any) -> Any:
    """The SNR at one metre without absorption that 1/N of the budget gives."""
    return _SNR_AT_ONE_METRE * _unsquash(entry) ** 4


@formula
def read_absorption(entry: Any) -> Any:
    """The absorption coefficient in 1/m."""
    return _ABSORPTION_PER_M * _unsquash(entry) ** 2


@formula
def read_bandwidth(entry: Any) -> Any:
    """A subwindow's bandwidth in Hz."""
    return _BANDWIDTH_HZ * _unsquash(entry) ** 2


@kernel
def show_instance(batch: Batch, i: int) -> None:
    """Write what env i shows at the start of an episode, apart from `show_progress`."""
    episode, view, variable = batch.episodes[i], batch.views[i], batch.variable
    gains, absorption, demands = batch.gains[i], batch.absorption[i], batch.demands[i]
    n_subwindows = len(gains)
    first_gain, first_absorption, first_free, first_device = section_starts(n_subwindows)
    view[BANDWIDTH] = _squash(np.sqrt(episode["bandwidth"] / _BANDWIDTH_HZ))
    view[VARIABLE], view[ONLINE] = variable, batch.online
    # One loop over one slice at a time, which is what the compiler can vectorize.
    power = episode["total_power"] / n_subwindows / _SNR_AT_ONE_METRE
    out = view[first_gain:]
    for n in range(n_subwindows):
        out[n] = _squash(np.sqrt(np.float32(np.sqrt(gains[n] * power))))
    out = view[first_absorption:]
    for n in range(n_subwindows):
        out[n] = _squash(np.sqrt(np.float32(absorption[n] * (1 / _ABSORPTION_PER_M))))
    out = view[first_free:]
    for n in range(n_subwindows):
        out[n] = 1.0
    out = view[first_device:]
    for k in range(len(out)):
        out[k] = NO_DEVICE
    for k in range(0 if batch.online else episode["n_devices"]):
        out[k] = _scale_demand(demands[k], variable)
    if batch.noma:
        out = view[pair_starts(len(view), n_subwindows)[2] :]
        for n in range(n_subwindows):
            out[n] = 0.0


@kernel
def show_grant(batch: Batch, i: int, device: int, subwindow: int) -> None:
    """Mark the subwindow as taken. Offline, the device leaves the list of those waiting."""
    _, _, first_free, first_device = section_starts(batch.free.shape[1])
    batch.views[i, first_free + subwindow] = 0.0
    if not batch.online:
        batch.views[i, first_device + device] = NO_DEVICE


@kernel
def show_pair(batch: Batch, i: int, subwindow: int) -> None:
    """Write what the subwindow holds, and whether it has room."""
    view, seats, held_w = batch.views[i], batch.seats[i, subwindow], 0.0
    first_far, first_near, first_power = pair_starts(len(view), batch.free.shape[1])
    view[section_starts(batch.free.shape[1])[2] + subwindow] = batch.free[i, subwindow]
    for first, device in (first_far, seats[FAR]), (first_near, seats[NEAR]):
        if device != NOBODY:
            view[first + subwindow] = _scale_demand(batch.demands[i, device], False)
            held_w += batch.grants[i, device, POWER]
    view[first_power + subwindow] = held_w / batch.episodes[i]["total_power"]


@kernel
def show_progress(batch: Batch, i: int) -> None:
    """Write the entries that change at every step. Online, the current device joins the list."""
    episode, view, n_subwindows = batch.episodes[i], batch.views[i], batch.free.shape[1]
    served, per_seat = episode["served"], 1 / batch.demands.shape[1]
    view[POWER_LEFT] = episode["power_left"] / episode["total_power"]
    view[SERVED] = served * per_seat
    view[DEVICES_LEFT] = episode["devices_left"] * per_seat
    view[FEWEST_LEFT] = (episode["fewest"] - served) * per_seat
    view[MOST_LEFT] = (episode["most"] - served) * per_seat
    if served == episode["n_devices"]:
        view[DEMAND] = NO_DEVICE
    else:
        view[DEMAND] = _scale_demand(batch.demands[i, served], batch.variable)
        view[section_starts(n_subwindows)[3] + served] = view[DEMAND]


@kernel
def copy_out(batch: Batch, i: int, observation: Floats32, mask: Array) -> None:
    """Write env i's observation and mask."""
    view = batch.views[i]
    for j in range(len(view)):
        observation[j] = view[j]
    write_mask(batch, i, mask)


@kernel
def write_mask(batch: Batch, i: int, mask: Array) -> None:
    """Write env i's mask, which has one entry per subwindow or one per level of it.

    The latter may come viewed as int64, which fills a large batch's masks a sixth faster.
    With no subwindow left the mask allows everything: the episode is over, so the next action is
    ignored, and an empty mask would turn a masked softmax into NaN.
    """
    free = batch.free[i]
    full = np.int8(batch.episodes[i]["served"] == batch.demands.shape[1])
    if len(mask) == len(free):
        for n in range(len(free)):
            mask[n] = free[n] | full
    elif len(mask) == _WORDS * len(free):
        for n in range(len(free)):
            for word in range(_WORDS):
                mask[n * _WORDS + word] = -np.int64(free[n] | full) & _EIGHT_ONES
    else:
        for n in range(len(free)):
            allowed = free[n] | full
            for level in range(N_LEVELS):  # an unsigned index spares the check for a negative one
                mask[np.uint64(n * N_LEVELS + level)] = allowed
