"""From any observation to one that an env could have shown.

Kernels size their arrays by an observation's flags, and trust its values. So one that may have met
noise, delay or masking passes through here first.
"""

import numpy as np

from tera_gym._arrays import Floats32
from tera_gym._observing import Reading
from tera_gym._watching import warn
from tera_gym.cell.envs import TeraEnv
from tera_gym.cell.envs.observations import NO_DEVICE, Layout, NomaLayout
from tera_gym.cell.problem.task import Task

# The scalings reach infinity at 1, and a distance of zero has no link.
_EDGE = 0.999
_DEMANDS = {True: (0.0, 0.98), False: (1e-9, _EDGE)}  # by whether distances are variable
_TYPICAL_DEMAND = 0.5


def measured_in(env: TeraEnv, reading: Reading) -> Floats32:
    """The channel and the demands of the reading, with the progress of the env's own episode."""
    if reading.exact:
        return reading.flat
    env._check_running()
    layout, flat, given = env.layout, np.asarray(env._present()), reading.flat
    if reading.env is None and ((given[layout.free] > 0.5) != flat[layout.free]).any():
        warn(
            "the observation has other free subwindows than the env that the built-in policy was "
            "made for, and it keeps to that env's. Make it for the env that it plays."
        )
    listed = flat[layout.devices] != NO_DEVICE
    _copy_channel(layout, given, flat)
    demand = _demands(given[layout.demand], env.task, _TYPICAL_DEMAND)
    # A device that a delayed observation does not list yet is taken to be like the current one.
    demands = _demands(given[layout.devices], env.task, demand)
    demands[env.served] = demand[0]
    flat[layout.demand], flat[layout.devices] = demand, np.where(listed, demands, NO_DEVICE)
    for seats in _seats(layout):
        demands = _demands(given[seats], env.task, demand)
        flat[seats] = np.where(flat[seats] != NO_DEVICE, demands, NO_DEVICE)
    return flat


def sound_observation(layout: Layout, task: Task, given: Floats32) -> Floats32:
    """The nearest observation with a device to serve. An env's own is left as it is."""
    flat = np.nan_to_num(given).clip(-1, 1)
    _copy_channel(layout, given, flat)
    flat[layout.variable], flat[layout.online] = task.variable, task.online
    free, listed = _at_least_one(flat[layout.free], 0.5), _at_least_one(flat[layout.devices], -0.5)
    if not task.online:
        listed &= listed.cumsum() <= task.devices_per_subwindow * free.sum()
    for seats in _seats(layout):
        flat[seats] = np.where(flat[seats] > -0.5, _demands(flat[seats], task, 0.0), NO_DEVICE)
    flat[layout.free] = free
    flat[layout.demand] = demand = _demands(given[layout.demand], task, _TYPICAL_DEMAND)
    flat[layout.devices] = np.where(
        listed, _demands(given[layout.devices], task, demand), NO_DEVICE
    )
    for part in layout.power_left, layout.served:
        flat[part] = flat[part].clip(0)
    for part in layout.devices_left, layout.most_left:
        flat[part] = flat[part].clip(1 / len(free))
    return flat


def _seats(layout: Layout) -> list[slice]:
    """The parts that show the devices on each subwindow."""
    return [layout.far, layout.near] if isinstance(layout, NomaLayout) else []


def _at_least_one(entries: Floats32, threshold: float) -> np.ndarray:
    """Which entries are above the threshold, or else the largest."""
    above = entries > threshold
    above[entries.argmax()] = True
    return above


def _copy_channel(layout: Layout, given: Floats32, flat: Floats32) -> None:
    for part, lowest in (layout.bandwidth, -_EDGE), (layout.gains, -_EDGE), (layout.absorption, -1):
        flat[part] = np.nan_to_num(given[part]).clip(lowest, _EDGE)


def _demands(entries: Floats32, task: Task, missing: float | Floats32) -> Floats32:
    return np.where(entries > -0.5, entries, missing).clip(*_DEMANDS[task.variable])
