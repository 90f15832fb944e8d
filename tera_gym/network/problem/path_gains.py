"""The checks of a user's own path gains, and reading them without expanding them."""

import itertools
from typing import Any

import numpy as np

from tera_gym._arrays import Array, Floats
from tera_gym.network.problem import limits

_AXES = "slots, devices, access points, subwindows"


def checked_path_gains(name: str, values: Any, sizes: tuple[int, int, int, int]) -> Floats:
    """A copy with four axes, of which each has its length in (T, K, M, N) `sizes`, or 1."""
    try:
        given = np.asarray(values)
    except (TypeError, ValueError, RuntimeError):  # ragged, or a tensor with a gradient
        given = np.array(None)
    if given.dtype.kind == "c":
        raise ValueError(
            f"{name} is complex; give power gains, such as abs(h)**2 for channel coefficients h."
        )
    if given.dtype.kind not in "iuf":
        raise ValueError(f"{name} is {values!r:.60}; give an array of real numbers.")
    _check_shape(name, given.shape, sizes)
    given = given.reshape((1,) * (4 - given.ndim) + given.shape)
    given = given[tuple(slice(None) if stride else slice(1) for stride in given.strides)]
    if given.size > limits.MAX_ENTRIES:
        raise ValueError(
            f"{name} has {given.size:,} entries, past the limit of {limits.MAX_ENTRIES:,}; use "
            "fewer slots, or give a length of 1 to an axis along which the gains do not change."
        )
    gains = given.astype(np.float64, order="C")
    _check_values(name, gains)
    return gains


def gains_in_slot(path_gains: Floats, slot: int) -> Floats:
    """One slot's part of checked gains, which broadcasts to (K, M, N)."""
    return path_gains[slot if len(path_gains) > 1 else 0]


def _broadcasts(shape: tuple[int, ...], sizes: tuple[int, ...]) -> bool:
    lengths = zip(reversed(shape), reversed(sizes), strict=False)
    return len(shape) <= len(sizes) and all(length in (1, size) for length, size in lengths)


def _check_shape(name: str, shape: tuple[int, ...], sizes: tuple[int, ...]) -> None:
    if _broadcasts(shape, sizes):
        return
    fix = "give each axis its length, or 1 if the gains do not change along it"
    if _broadcasts((*shape, 1), sizes):
        fix = "if the gains are the same on all subwindows, give gains[..., None]"
    elif len(shape) <= len(sizes):
        for order in itertools.permutations(range(len(shape))):
            if _broadcasts(tuple(shape[axis] for axis in order), sizes):
                fix = f"its axes seem to be in another order, so try gains.transpose{order}"
                break
    raise ValueError(
        f"{name} has shape {shape}, which does not broadcast to (T, K, M, N) = {sizes}, the "
        f"{_AXES}; {fix}."
    )


def _check_values(name: str, gains: Array) -> None:
    lowest, highest = gains.min(), gains.max()
    if lowest >= 0 and highest <= 1:
        return
    if np.isnan(lowest) or highest == np.inf:
        where = tuple(np.argwhere(~(gains < np.inf))[0].tolist())
        raise ValueError(
            f"{name} is {gains[where]} at {where}; give finite gains, and 0 where there is no path."
        )
    if lowest < 0:
        raise ValueError(
            f"{name} has the negative entry {lowest:g}; give linear power gains. For gains in dB "
            "that is 10 ** (gains / 10), and for real amplitudes their squares."
        )
    raise ValueError(
        f"{name} has the entry {highest:g}, but no path delivers more power than is sent; give "
        "linear power gains up to 1. For losses in dB that is 10 ** (-losses / 10), and for "
        "fading alone its product with line_of_sight_gains(instance)."
    )
