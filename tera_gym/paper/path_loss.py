"""Figure 1: path loss over frequency."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.channel import Spectrum, p676, path_loss_db, spreading_loss_db
from tera_gym.paper.claims import AROUND, Check, lead
from tera_gym.paper.experiment import Experiment, Medium, Table, table_of, where
from tera_gym.plots.spectrum import DISTANCES_M, draw_path_loss

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BAND_HZ = (0.1e12, 1.5e12)
_STEP_HZ = 1e9
_NAMED_PEAKS_HZ = (550e9, 750e9, 1000e9, 1100e9)
_HIGH_PEAK_DB = 10  # of absorption, at the longest distance


def _frequencies(medium: Medium) -> Floats:
    low, high = _BAND_HZ
    if isinstance(medium, Spectrum):
        first, last = medium.band_hz
        if first >= high or last <= low:
            raise ValueError(
                f"The spectrum covers {first / 1e9:g} to {last / 1e9:g} GHz; figure 1 needs a "
                f"table that reaches into {low / 1e9:g} to {high / 1e9:g} GHz."
            )
        low, high = max(low, first), min(high, last)
    elif medium.model == "p676":
        high = p676.BAND_HZ[1]
    return np.linspace(low, high, max(201, round((high - low) / _STEP_HZ) + 1))


def _measure(medium: Medium) -> Table:
    frequencies = _frequencies(medium)
    absorption = medium.absorption_per_m(frequencies)
    return table_of(
        {
            "distance_m": distance,
            "frequency_hz": frequencies,
            "path_loss_db": path_loss_db(frequencies, absorption, distance),
        }
        for distance in DISTANCES_M
    )


def _draw(figure: Figure, table: Table) -> None:
    curves = table.reshape(len(DISTANCES_M), -1)
    frequencies, distances = curves["frequency_hz"][0], curves["distance_m"][:, 0]
    draw_path_loss(figure.subplots(), frequencies, distances, curves["path_loss_db"])


def _check(table: Table) -> Iterator[Check]:
    """A peak outside the spectrum cannot be checked, and is left out."""
    curve = where(table, distance_m=max(DISTANCES_M))
    frequencies, losses = curve["frequency_hz"], curve["path_loss_db"]
    high = losses - spreading_loss_db(frequencies, max(DISTANCES_M)) >= _HIGH_PEAK_DB
    peaks = frequencies[1:-1][high[1:-1] & (losses[1:-1] > np.maximum(losses[:-2], losses[2:]))]
    for named in _NAMED_PEAKS_HZ:
        if frequencies[0] <= named <= frequencies[-1]:
            yield Check(
                f"Path loss has a high peak near {named / 1e9:g} GHz",
                f"offset of the nearest peak with {_HIGH_PEAK_DB} dB of absorption at 10 m",
                np.abs(lead(peaks, named)).min(initial=math.inf),
                AROUND,
            )


PATH_LOSS = Experiment("path_loss", "Path loss at four distances", _measure, _draw, _check)
