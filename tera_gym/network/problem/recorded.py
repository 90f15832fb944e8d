"""Episodes on recorded movement: a window of time, its crowd, and the walkers that carry devices.

A recording's first 60% is for training, the next 20% for validation and the last 20% for tests.
An episode's key tells its split, and all that it takes from the recording lies in that part.
"""

import functools
import math

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym.files.trajectories import Trajectories
from tera_gym.keys import TEST_KEYS, VALIDATION_KEYS

USES = ("crowd", "devices", "both")
SPLITS = {"training": (0.0, 0.6), "validation": (0.6, 0.8), "test": (0.8, 1.0)}


def split_of(key: int) -> str:
    """The split that an episode's key belongs to."""
    if key >= TEST_KEYS:
        return "test"
    return "validation" if key >= VALIDATION_KEYS else "training"


def part_s(walks: Trajectories, split: str) -> tuple[float, float]:
    """Where a split's part of the recording begins and ends."""
    first, last = walks.span_s
    low, high = SPLITS[split]
    return first + low * (last - first), first + high * (last - first)


def check_recording(walks: Trajectories, use: str, slots: int, slot_s: float) -> None:
    """Refuse a recording of which some split cannot give an episode."""
    length_s = slots * slot_s
    shortest_s = round(min(high - low for low, high in SPLITS.values()) * walks.duration_s, 9)
    if shortest_s < length_s:
        raise ValueError(
            f"The recording lasts {walks.duration_s:.4g} s, so its parts for validation and tests "
            f"have {shortest_s:.3g} s each, and an episode needs {length_s:.3g} s; use a longer "
            f"recording, or a scenario with at most {int(round(shortest_s / slot_s, 6))} slots."
        )
    for split in SPLITS if use != "crowd" else ():
        if not len(_long_stays(walks, split, length_s)[0]):
            raise ValueError(
                f"In the recording's {split} part nobody stays for an episode's {length_s:.3g} s, "
                "so nobody can carry a device; use fewer slots, or record only the crowd."
            )


def busiest(walks: Trajectories, length_s: float) -> int:
    """The most walkers that a window of this length can show."""
    _, enter, leave = walks.stays
    enter, leave = np.sort(enter), np.sort(leave)
    gone = np.searchsorted(leave, enter - length_s)
    return min(len(walks), int((np.arange(1, len(enter) + 1) - gone).max()))


@functools.lru_cache(maxsize=12)
def _long_stays(walks: Trajectories, split: str, length_s: float) -> tuple[Ints, Floats, Floats]:
    """The stays that hold a window within the split: the walker, the earliest and latest start."""
    walkers, enter, leave = walks.stays
    first, last = part_s(walks, split)
    earliest, latest = np.maximum(enter, first), np.minimum(leave, last) - length_s
    long = earliest <= latest
    return walkers[long], earliest[long], latest[long]


def draw_window(
    walks: Trajectories, use: str, split: str, slots: int, slot_s: float, shares: Floats
) -> tuple[Floats, Floats]:
    """The (T, K, 2) devices and the (T, B, 2) crowd, from 1 + 2K uniform numbers.

    Devices go to walkers who stay for the whole window: to all of them, or to half if the others
    are to be the crowd. Devices beyond those follow walkers at other times of the same split.
    Whoever carries a device is no blocker, since it would always block its own link.
    """
    length_s, offsets_s = slots * slot_s, slot_s * np.arange(slots)
    first, last = part_s(walks, split)
    start = first + shares[0] * (last - first - length_s)
    crowd = walks.walkers_between(start, start + offsets_s[-1])
    picks, moments = shares[1:].reshape(2, -1)
    devices = np.empty((slots, len(picks), 2))
    if len(picks):
        walkers, earliest, latest = _long_stays(walks, split, length_s)
        staying = list(walkers[(earliest <= start) & (start <= latest)])
        count = min(len(picks), len(staying) if use == "devices" else math.ceil(len(staying) / 2))
        carriers = [staying.pop(int(pick * len(staying))) for pick in picks[:count]]
        devices[:, :count] = walks.positions_m(start + offsets_s, carriers)
        # Each pair of a walker and a start is as likely as any other, if it spares the crowd.
        spared = np.setdiff1d(crowd, carriers) if use == "both" else crowd[:0]
        odds = np.cumsum((latest - earliest + slot_s) * np.where(np.isin(walkers, spared), 1e-9, 1))
        for k in range(count, len(picks)):
            stay = np.searchsorted(odds, picks[k] * odds[-1])
            other_start = earliest[stay] + moments[k] * (latest[stay] - earliest[stay])
            devices[:, k] = walks.positions_m(other_start + offsets_s, [walkers[stay]])[:, 0]
            carriers.append(walkers[stay])
        crowd = np.setdiff1d(crowd, carriers) if use == "both" else crowd[:0]
    blockers = walks.positions_m(start + offsets_s, crowd)
    return devices, np.ascontiguousarray(blockers[:, ~np.isnan(blockers).all(axis=(0, 2))])
