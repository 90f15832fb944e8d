"""Whether people could have walked what was read.

A wrong column, unit or rate shows in the crowd that results, whichever format it came from.
"""

import numpy as np

from tera_gym.files import units
from tera_gym.files.source import warn
from tera_gym.files.trajectories.scales import SECONDS
from tera_gym.files.trajectories.walks import Trajectories

# No crowd has a median speed above the first, or no step faster than the second.
_SURELY_NOT_METRES_M_S, _SURELY_NOT_SECONDS_M_S = 20.0, 0.01
_BRISKEST_MEDIAN_M_S, _SHUFFLE_M_S = 3.0, 0.2
_SPRINT_M_S, _LEAP_M = 12.0, 2.0
_NARROWEST_M = 0.5
_PARTS = 5  # validation and tests each get a fifth of the time
_LEAST_WALKING = 0.05  # in one part, against the busiest
_MOST_EMPTY = 0.25  # of the time


def check_assumed_units(walks: Trajectories, metres: bool, seconds: bool) -> None:
    """Metres and seconds go without saying only where they give a speed that people can have."""
    lengths, durations = walks.steps()
    speeds = (lengths / durations)[lengths > 0]
    if not len(speeds):
        return
    median = np.median(speeds)
    too_fast = metres and median > _SURELY_NOT_METRES_M_S
    if too_fast or (seconds and np.quantile(speeds, 0.9) < _SURELY_NOT_SECONDS_M_S):
        others = {f"time_unit {u!r}": median / s for u, s in SECONDS.items() if seconds}
        others |= {f"length_unit {u!r}": median * m for u, m in units.DISTANCE_M.items() if metres}
        fixes = [
            f"{option} for {speed:.3g} m/s"
            for option, speed in others.items()
            if _SHUFFLE_M_S / 2 < speed < _BRISKEST_MEDIAN_M_S
        ]
        raise ValueError(
            f"As it is read ({walks.notes}), its walkers would move at {median:.3g} m/s; give "
            f"{' or '.join(fixes) or 'length_unit or time_unit'}, or check the columns and any "
            "frame rate."
        )


def warn_of_doubts(walks: Trajectories) -> None:
    """Warn of the first thing that no crowd does. The others mostly follow from it."""
    for check in _samples, _speeds, _floor, _presence:
        if doubt := check(walks):
            warn(f"{doubt}. It was read as {walks}.")
            return


def _samples(walks: Trajectories) -> str | None:
    if (single := (walks.sample_counts == 1).sum()) > len(walks) / 2:
        return (
            f"{single:,} of its walkers have one sample each, and so never walk; check which "
            "column tells walkers apart, and give columns, such as 'id=2'"
        )
    return None


def _speeds(walks: Trajectories) -> str | None:
    lengths, durations = walks.steps()
    speeds = lengths / durations
    moving = speeds[speeds > 0]
    leaps = (speeds > _SPRINT_M_S) & (lengths > _LEAP_M)
    fix = "check the frame rate, the units and the order of the columns"
    if not len(moving):
        return "Nobody in it moves; check that x and y are the right columns, if that is not meant"
    if np.median(moving) > _BRISKEST_MEDIAN_M_S:
        return f"Its walkers' speed, {np.median(moving):.3g} m/s, is too fast for people; {fix}"
    if np.quantile(moving, 0.9) < _SHUFFLE_M_S:
        return f"Its walkers' speed, {np.median(moving):.3g} m/s, is too slow for walking; {fix}"
    if leaps.any():
        return (
            f"In {leaps.sum():,} of its steps a walker's speed is impossible, up to "
            f"{speeds[leaps].max():.3g} m/s; check that no two people share an id"
        )
    return None


def _floor(walks: Trajectories) -> str | None:
    sides = np.ptp(walks.extent_m, axis=0)
    if len(walks) > 1 and sides.min() < _NARROWEST_M:
        axis = "xy"[sides.argmin()]
        return (
            f"Its floor is only {sides.min():.2g} m wide in {axis}; if that column is the height "
            f"or something else, give columns, such as '{axis}=5'"
        )
    return None


def _presence(walks: Trajectories) -> str | None:
    """A crowd that stops or vanishes leaves some episodes without moving blockers."""
    edges = np.linspace(*walks.span_s, _PARTS + 1)
    walked = np.diff([walks.walked_m(until) for until in edges])
    if (idle := walked < _LEAST_WALKING * walked.max()).any():
        start, end = edges[np.argmax(idle) :][:2] - edges[0]
        return (
            f"Its crowd is gone or stands still from {start:.6g} s to {end:.6g} s after the start; "
            "check the times, or keep only the beginning with duration_s"
        )
    _, enter, leave = walks.stays
    gaps = np.maximum(np.sort(enter)[1:] - np.sort(leave)[:-1], 0)
    if gaps.sum() > _MOST_EMPTY * walks.duration_s:
        return (
            f"Nobody is there in {gaps.sum() / walks.duration_s:.0%} of its time, for up to "
            f"{gaps.max():.3g} s; if that is not so, check the times, and write 120059 as 12:00:59"
        )
    return None
