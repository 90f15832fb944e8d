"""What one access point sees of the central observation.

Nothing here is ordered by the index of a device or of an AP, except to break ties. A place in the
observation means the same to every agent, so they can share the weights of a plain network.
"""

from typing import Any, NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats32, Ints
from tera_gym.network.envs.view import RECORDS, SCALES, Layout, is_servable

_DEVICE, _LINK = list(SCALES["devices"]), list(SCALES["links"])
_OWN, _DISTANCE, _QUALITY = map(_LINK.index, ("own", "distance_m", "quality"))
_MEASURED = [column for column in range(len(_LINK)) if column != _OWN]
_LOAD = list(SCALES["aps"]).index("load")


class Rows(NamedTuple):
    """Which device stands in which row of which agent, in one slot."""

    devices: Ints  # (M, K) the device in each agent's row; -1 where the row is empty
    owners: Ints  # (K,) each device's AP; during a handover, its target
    places: Ints  # (K,) each device's row
    neighbours: Ints  # (K, M - 1) each device's other APs, the best link first
    attached: Array  # (K,)
    waiting: Array  # (K,) attached, with a request

    def spread(self, values: Array, empty: Any = 0) -> Array:
        """A (K, ...) value for each device as (M, K, ...), one for each agent's row."""
        rows = np.full((*self.devices.shape, *values.shape[1:]), empty, values.dtype)
        rows[self.owners, self.places] = values
        return rows

    def gather(self, rows: Array) -> Array:
        """The inverse of `spread`."""
        return rows[self.owners, self.places]


class LocalLayout:
    """Where each part lies in an agent's flat observation. Features are scaled as the central's.

    The parts are `hall`, `subwindows`, `aps` (its own, then the others, the most loaded first)
    and K `rows`. The agent's devices fill the first rows: those that it can serve, the earliest
    deadline first, then the idle ones, then those on their way to it. The other rows are zero.

    Attributes:
        slices: Of each part.
        row_features: The names of a row's columns. `neighbour_1` is the other AP with the best
            link to that row's device.
    """

    def __init__(self, n_aps: int, n_devices: int, n_subwindows: int) -> None:
        self._central = Layout(n_aps, n_devices, n_subwindows)
        heard = [_LINK[column] for column in _MEASURED] + list(SCALES["aps"])
        self.row_features = (
            "present",
            *_DEVICE,
            "distance_m",
            *(f"neighbour_{rank}_{name}" for rank in range(1, n_aps) for name in heard),
        )
        self.slices = {part: self._central.slices[part] for part in ("hall", "subwindows", "aps")}
        start = self.slices["aps"].stop
        self.size = start + n_devices * len(self.row_features)
        self.slices["rows"] = slice(start, self.size)

    def rows_of(self, observation: Any) -> Any:
        """The (..., K, features) rows of an agent's observations, as an array or a tensor."""
        rows = observation[..., self.slices["rows"]]
        return rows.reshape(*rows.shape[:-1], -1, len(self.row_features))

    def arrange(self, central: Floats32) -> Rows:
        """Give each device of a central observation its row."""
        devices, links = self._part(central, "devices"), self._part(central, "links")
        count, aps = links.shape[:2]
        owners = links[..., _OWN].argmax(axis=1)
        records = np.ascontiguousarray(devices, np.float32).view(RECORDS["devices"])[:, 0]
        attached, waiting = records["handover_left"] == 0, is_servable(records)
        order = np.lexsort((records["slots_left"], ~waiting, ~attached, owners))
        places, in_order = np.empty(count, np.int64), owners[order]
        places[order] = np.arange(count) - np.searchsorted(in_order, in_order)
        table = np.full((aps, count), -1, np.int64)
        table[owners, places] = np.arange(count)
        own_last = np.lexsort((-links[..., _QUALITY], links[..., _OWN]))
        return Rows(table, owners, places, own_last[:, :-1], attached, waiting)

    def observe(self, central: Floats32, rows: Rows) -> Floats32:
        """All agents' observations, as (M, size)."""
        aps, devices, links = (self._part(central, part) for part in ("aps", "devices", "links"))
        each_ap, each_device = np.arange(len(aps)), np.arange(len(devices))
        to_neighbours = links[each_device[:, None], rows.neighbours][..., _MEASURED]
        heard = np.concatenate([to_neighbours, aps[rows.neighbours]], axis=-1)
        features = np.concatenate(
            [
                np.ones((len(devices), 1), np.float32),
                devices,
                links[each_device, rows.owners, _DISTANCE, None],
                heard.reshape(len(devices), -1),
            ],
            axis=1,
        )
        own_first = np.where(each_ap[:, None] == each_ap, -np.inf, -aps[:, _LOAD])
        shared = slice(self.slices["aps"].start)
        local = np.empty((len(aps), self.size), np.float32)
        local[:, shared] = central[shared]
        local[:, self.slices["aps"]] = aps[own_first.argsort(kind="stable")].reshape(len(aps), -1)
        local[:, self.slices["rows"]] = rows.spread(features).reshape(len(aps), -1)
        return local

    def _part(self, central: Floats32, part: str) -> Floats32:
        return central[self._central.slices[part]].reshape(*self._central.shapes[part], -1)
