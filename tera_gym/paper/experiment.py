"""What each figure consists of, and the setting that they share (Section VI-A of the paper)."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tera_gym._arrays import Array
from tera_gym.cell.problem import SCENARIOS, Instance
from tera_gym.channel import Atmosphere, Spectrum, dbm_to_w
from tera_gym.paper.claims import Check

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Medium = Atmosphere | Spectrum
# A structured array with a row per plotted point. It is the figure's CSV.
Table = Array


class Experiment(NamedTuple):
    """One figure. Its picture and its claims both read the table alone."""

    name: str
    title: str
    measure: Callable[[Medium], Table]
    draw: Callable[[Figure, Table], None]
    check: Callable[[Table], Iterable[Check]]
    size_px: tuple[int, int] = (760, 460)


def table_of(blocks: Iterable[dict[str, Any]]) -> Table:
    """Stack blocks of rows. A block maps each column to an array, or to one value for all rows."""
    blocks = list(blocks)
    parts = [np.broadcast_arrays(*map(np.atleast_1d, block.values())) for block in blocks]
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    return np.asarray(np.rec.fromarrays(columns, names=",".join(blocks[0])))  # type: ignore[call-overload]


def where(table: Table, **values: Any) -> Table:
    """The rows that have these values."""
    return table[np.all([table[column] == value for column, value in values.items()], axis=0)]


def network(
    medium: Medium, power_dbm: float, min_rates_bps_per_hz: ArrayLike, subwindows: int = 100
) -> Instance:
    """Devices with these minimum rates in the paper's band, with the paper's radio."""
    band = dataclasses.replace(SCENARIOS["small"], subwindows=subwindows)
    return Instance(
        frequencies_hz=band.frequencies_hz,
        absorption_per_m=medium.absorption_per_m(band.frequencies_hz),
        subwindow_bandwidth_hz=band.subwindow_bandwidth_hz,
        total_power_w=dbm_to_w(power_dbm),
        min_rates_bps=np.multiply(min_rates_bps_per_hz, band.subwindow_bandwidth_hz),
    )
