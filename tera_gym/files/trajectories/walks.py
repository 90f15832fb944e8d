"""Where each walker is at each time."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tera_gym import _checks
from tera_gym._arrays import Floats, Ints
from tera_gym.files.coordinates import FARTHEST_M

LATEST_S = 1e11

_SLACK_S = 1e-6  # frame / rate and slot * duration may differ by a rounding error


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trajectories:
    """Walkers that move in straight lines between their samples. It is immutable and hashable.

    A walker is absent before its first sample and after its last.

    Attributes:
        ids: (W,) each walker's id in the file.
        sample_counts: (W,) how many of the samples are each walker's.
        times_s: (S,) the samples' times: walker after walker, and ascending for each.
        points_m: (S, 2) the samples' x and y.
        max_gap_s: If given, a walker is also absent between samples that lie further apart.
        notes: What the reader had to tell from the numbers. It plays no part in comparisons.
    """

    ids: tuple[int | str, ...]
    sample_counts: Ints
    times_s: Floats
    points_m: Floats
    max_gap_s: float | None = None
    notes: str = dataclasses.field(default="", compare=False)

    def __post_init__(self) -> None:
        store = functools.partial(object.__setattr__, self)
        times = _checks.vector("times_s", self.times_s, -LATEST_S, LATEST_S)
        points = _checks.array("points_m", self.points_m, -FARTHEST_M, FARTHEST_M)
        counts = _checks.vector("sample_counts", self.sample_counts, 1, len(times))
        if points.shape != (len(times), 2):
            raise ValueError(f"points_m has shape {points.shape}; give an x and a y for each time.")
        if counts.sum() != len(times) or (counts % 1).any():
            raise ValueError(f"sample_counts must be whole numbers that add up to {len(times)}.")
        listed = isinstance(self.ids, list | tuple) and len(self.ids) == len(counts)
        if not listed or not all(isinstance(name, int | str) for name in self.ids):
            raise ValueError(f"ids is {self.ids!r:.60}; give a number or a text for each walker.")
        store("ids", tuple(self.ids))
        store("sample_counts", counts.astype(np.int64))
        store("times_s", times)
        store("points_m", points)
        points.flags.writeable = self.sample_counts.flags.writeable = False
        if self.max_gap_s is not None:
            store("max_gap_s", _checks.number("max_gap_s", self.max_gap_s, _SLACK_S, LATEST_S))
        if (np.diff(times)[self._same_walker()] < 0).any():
            raise ValueError("times_s goes backwards for a walker; sort each walker's samples.")

    def __len__(self) -> int:
        return len(self.ids)

    @functools.cached_property
    def span_s(self) -> tuple[float, float]:
        """The first and the last time."""
        return float(self.times_s.min()), float(self.times_s.max())

    @property
    def duration_s(self) -> float:
        """The time from the first sample to the last."""
        first, last = self.span_s
        return last - first

    @property
    def extent_m(self) -> Floats:
        """The lowest x and y, and the highest, as (2, 2)."""
        return np.array([self.points_m.min(axis=0), self.points_m.max(axis=0)])

    @property
    def median_speed_m_s(self) -> float:
        """The median speed between consecutive samples, or 0 if there are none."""
        lengths, durations = self.steps()
        return float(np.median(lengths / durations)) if len(lengths) else 0.0

    def steps(self) -> tuple[Floats, Floats]:
        """The length and the duration of every step from one of a walker's samples to the next.

        Standing still until the recording ends is no step.
        """
        return self._steps[1:]

    def walked_m(self, until_s: float) -> float:
        """How far all walkers together have gone by this time."""
        starts, lengths, durations = self._steps
        return float(lengths @ np.clip((until_s - starts) / durations, 0, 1))

    @property
    def _steps(self) -> tuple[Floats, Floats, Floats]:
        lengths, durations = np.hypot(*np.diff(self.points_m, axis=0).T), np.diff(self.times_s)
        walked = self._same_walker() & (durations > 0) & (durations <= (self.max_gap_s or np.inf))
        walked &= (lengths > 0) | (self.times_s[1:] < self.span_s[1])
        return self.times_s[:-1][walked], lengths[walked], durations[walked]

    @functools.cached_property
    def stays(self) -> tuple[Ints, Floats, Floats]:
        """The walker, the start and the end of every stretch of time that a walker is present."""
        joined = self._same_walker() & (np.diff(self.times_s) <= (self.max_gap_s or np.inf))
        firsts, lasts = np.flatnonzero(np.r_[True, ~joined]), np.flatnonzero(np.r_[~joined, True])
        walkers = np.searchsorted(self._bounds, firsts, side="right") - 1
        stays = walkers, self.times_s[firsts], self.times_s[lasts]
        for array in stays:
            array.flags.writeable = False
        return stays

    def walkers_between(self, start_s: float, end_s: float) -> Ints:
        """The indices of the walkers that enter before the end and leave after the start."""
        first, last = self.times_s[self._bounds[:-1]], self.times_s[self._bounds[1:] - 1]
        return np.flatnonzero((first - _SLACK_S <= end_s) & (last + _SLACK_S >= start_s))

    def positions_m(self, times_s: ArrayLike, walkers: ArrayLike | None = None) -> Floats:
        """The (times, walkers, 2) positions, in the file's time. They are NaN while absent.

        Args:
            walkers: Indices into `ids`. By default all walkers, in that order.
        """
        times = _checks.array("times_s", times_s, -np.inf, np.inf)
        chosen = np.arange(len(self))[slice(None) if walkers is None else np.asarray(walkers, int)]
        positions = np.full((times.size, len(chosen), 2), np.nan)
        about = self.walkers_between(times.min(initial=np.inf), times.max(initial=-np.inf))
        for column in np.flatnonzero(np.isin(chosen, about)):
            self._interpolate(chosen[column], times.ravel(), positions[:, column])
        return positions.reshape(*times.shape, len(chosen), 2)

    def _interpolate(self, walker: int, times: Floats, out: Floats) -> None:
        samples = slice(*self._bounds[walker : walker + 2])
        known, points = self.times_s[samples], self.points_m[samples]
        # At a sample's own time, it is both the one before and the one after.
        before = np.searchsorted(known, times + _SLACK_S, side="right") - 1
        after = np.searchsorted(known, times - _SLACK_S)
        present = (before >= 0) & (after < len(known))
        if self.max_gap_s is not None:
            present[present] = known[after[present]] - known[before[present]] <= self.max_gap_s
        for axis in 0, 1:
            out[present, axis] = np.interp(times[present], known, points[:, axis])

    @functools.cached_property
    def _bounds(self) -> Ints:
        """(W + 1,) where each walker's samples begin."""
        return np.concatenate([[0], np.cumsum(self.sample_counts)])

    def _same_walker(self) -> np.ndarray:
        """(S - 1,) whether each sample and the next are one walker's."""
        same = np.ones(len(self.times_s) - 1, dtype=bool)
        same[self._bounds[1:-1] - 1] = False
        return same

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Trajectories)
            and (self.ids, self.max_gap_s) == (other.ids, other.max_gap_s)
            and np.array_equal(self.sample_counts, other.sample_counts)
            and np.array_equal(self.times_s, other.times_s)
            and np.array_equal(self.points_m, other.points_m)
        )

    def __hash__(self) -> int:
        return hash((len(self), len(self.times_s), self.times_s[-1], *self.points_m[-1]))

    def __reduce__(self) -> tuple[Any, ...]:
        """Copies are built anew, since NumPy's come back writeable."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return functools.partial(Trajectories, **fields), ()

    def __str__(self) -> str:
        (left, bottom), (right, top) = self.extent_m
        return (
            f"{len(self):,} walker{'' if len(self) == 1 else 's'} over {self.duration_s:.6g} s, "
            f"x {left:.1f} to {right:.1f} m, y {bottom:.1f} to {top:.1f} m, "
            f"median speed {self.median_speed_m_s:.3f} m/s"
            + (f"; {self.notes}" if self.notes else "")
        )

    def __repr__(self) -> str:
        return f"Trajectories({self})"


def ending_at(walks: Trajectories, end_s: float, waiting: bool = False) -> Trajectories:
    """The walks up to this time. If `waiting`, those that end earlier stand still until then."""
    ids, paths = [], []
    samples = np.split(np.column_stack([walks.times_s, walks.points_m]), walks._bounds[1:-1])
    for name, whole, place in zip(walks.ids, samples, walks.positions_m(end_s), strict=True):
        path = whole[whole[:, 0] <= end_s]
        if waiting and whole[-1, 0] < end_s:
            place = whole[-1, 1:]
        if len(path) and path[-1, 0] < end_s and np.isfinite(place).all():
            path = np.vstack([path, [end_s, *place]])
        if len(path):
            ids.append(name)
            paths.append(path)
    return dataclasses.replace(from_paths(ids, paths), max_gap_s=walks.max_gap_s, notes=walks.notes)


def from_paths(ids: Sequence[int | str], paths: Sequence[Floats]) -> Trajectories:
    """The walks with these rows of t, x and y for each walker."""
    samples = np.concatenate(paths)
    return Trajectories(
        ids=tuple(ids),
        sample_counts=np.array([len(path) for path in paths]),
        times_s=samples[:, 0],
        points_m=samples[:, 1:],
    )
