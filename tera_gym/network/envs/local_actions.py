"""One access point's part of each action mode, and the way to and from the central action.

An agent names a device by its row, and a handover's target by its rank among that device's
neighbours. What it says of an empty row is ignored.
"""

import abc
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from tera_gym import _checks
from tera_gym._arrays import Array, Floats32, Ints
from tera_gym.network.envs.actions import (
    ACTION_MODES,
    CONSENTS,
    POWER_LEVELS,
    checked_choices,
    checked_parts,
)
from tera_gym.network.envs.local_view import Rows
from tera_gym.network.problem.instance import whole_numbers


class LocalActions(abc.ABC):
    """One mode for each of M agents. It keeps no state."""

    mode: str
    mask_key = "action_mask"
    mask_size: int
    space: spaces.Space[Any]

    def __init__(self, n_aps: int, n_devices: int, n_subwindows: int) -> None:
        self.sizes = n_aps, n_devices, n_subwindows
        self._central = ACTION_MODES[self.mode](*self.sizes)

    @abc.abstractmethod
    def checked(self, action: Any) -> Any:
        """One agent's action, for `join`."""

    @abc.abstractmethod
    def join(self, rows: Rows, checked: Sequence[Any]) -> Any:
        """The central action that all agents' actions make."""

    @abc.abstractmethod
    def split(self, rows: Rows, central: Any) -> Sequence[Any]:
        """Each agent's part of a central action."""

    @abc.abstractmethod
    def masks(self, rows: Rows) -> Array:
        """A row of booleans for each agent, laid out as the central mask is."""


class LocalPriorities(LocalActions):
    """For each row a priority and a handover value."""

    mode = "priorities"
    # PettingZoo and TorchRL take an "action_mask" for a mask of choices, and fail on a Box.
    mask_key = "effective"

    def __init__(self, *sizes: int) -> None:
        super().__init__(*sizes)
        self.space, self.mask_size = self._central.space, 2 * self.sizes[1]

    def checked(self, action: Any) -> Floats32:
        return self._central.checked(action)[0]

    def join(self, rows: Rows, checked: Sequence[Floats32]) -> Floats32:
        return rows.gather(np.array(checked)).ravel()

    def split(self, rows: Rows, central: Any) -> Sequence[Floats32]:
        return list(rows.spread(self.checked(central)).reshape(self.sizes[0], -1))

    def masks(self, rows: Rows) -> Array:
        effective = np.column_stack([rows.waiting, rows.attached])
        return rows.spread(effective).reshape(self.sizes[0], -1)


class LocalDiscrete(LocalActions):
    """N rows, N power levels, then each row's neighbour and its `CONSENTS`.

    Rows and neighbours count from 1; 0 is idle, or staying.
    """

    mode = "discrete"
    space: spaces.MultiDiscrete

    def __init__(self, *sizes: int) -> None:
        super().__init__(*sizes)
        aps, devices, subwindows = sizes
        grants = [devices + 1] * subwindows + [POWER_LEVELS] * subwindows
        self.space = _Choices(grants + ([aps] + [2] * CONSENTS) * devices)
        self.mask_size = int(self.space.nvec.sum())

    def checked(self, action: Any) -> Ints:
        return checked_choices(action, self.space.nvec)[0]

    def join(self, rows: Rows, checked: Sequence[Ints]) -> Ints:
        aps, devices, subwindows = self.sizes
        granted, levels, rest = np.split(np.array(checked), [subwindows, 2 * subwindows], axis=1)
        handovers = rows.gather(rest.reshape(aps, devices, -1))
        handovers[:, 0] = _named(rows.neighbours, handovers[:, :1] - 1)[:, 0] + 1
        parts = _named(rows.devices, granted - 1) + 1, levels, handovers
        return np.concatenate([part.ravel() for part in parts])

    def split(self, rows: Rows, central: Any) -> Sequence[Ints]:
        aps, devices, subwindows = self.sizes
        grants, rest = np.split(self._central.checked(central)[0], [2 * aps * subwindows])
        (granted, levels), handovers = grants.reshape(2, aps, -1), rest.reshape(devices, -1)
        handovers[:, 0] = _found(rows.neighbours, handovers[:, :1] - 1)[:, 0] + 1
        handovers = rows.spread(handovers).reshape(aps, -1)
        return list(np.hstack([_found(rows.devices, granted - 1) + 1, levels, handovers]))

    def masks(self, rows: Rows) -> Array:
        aps, devices, subwindows = self.sizes
        grants, targets = _choices(rows, subwindows)
        levels = np.ones((aps, subwindows * POWER_LEVELS), np.bool_)
        consents = np.ones((aps, devices, 2 * CONSENTS), np.bool_)
        handovers = np.concatenate([targets, consents], axis=-1)
        return np.hstack([grants, levels, handovers.reshape(aps, -1)])


class LocalExact(LocalActions):
    """Each subwindow's row and share of the power, and each row's neighbour; -1 for none."""

    mode = "exact"

    def __init__(self, *sizes: int) -> None:
        super().__init__(*sizes)
        aps, devices, subwindows = sizes
        self.space = _Parts(
            devices=_Choices([devices + 1] * subwindows, start=[-1] * subwindows),
            handovers=_Choices([aps] * devices, start=[-1] * devices),
            power_shares=spaces.Box(0.0, 1.0, (subwindows,), np.float64),
        )
        self.mask_size = subwindows * (devices + 1) + devices * aps

    def checked(self, action: Any) -> tuple[Array, ...]:
        aps, devices, subwindows = self.sizes
        shapes = {"devices": (subwindows,), "power_shares": (subwindows,), "handovers": (devices,)}
        granted, shares, targets = (part[0] for part in checked_parts(action, shapes))
        return (
            whole_numbers("devices", granted, -1, devices - 1),
            _checks.array("power_shares", shares, 0, 1 + 1e-9),
            whole_numbers("handovers", targets, -1, aps - 2),
        )

    def join(self, rows: Rows, checked: Sequence[tuple[Array, ...]]) -> dict[str, Array]:
        granted, shares, targets = map(np.array, zip(*checked, strict=True))
        return {
            "devices": _named(rows.devices, granted),
            "handovers": _named(rows.neighbours, rows.gather(targets)[:, None])[:, 0],
            "power_shares": shares,
        }

    def split(self, rows: Rows, central: Any) -> Sequence[dict[str, Array]]:
        granted, shares, targets = (part[0] for part in self._central.checked(central))
        granted = _found(rows.devices, granted)
        targets = rows.spread(_found(rows.neighbours, targets[:, None])[:, 0], -1)
        return [
            {"devices": granted[m], "handovers": targets[m], "power_shares": shares[m]}
            for m in range(self.sizes[0])
        ]

    def masks(self, rows: Rows) -> Array:
        grants, targets = _choices(rows, self.sizes[2])
        return np.hstack([grants, targets.reshape(len(targets), -1)])


LOCAL_ACTION_MODES: Mapping[str, type[LocalActions]] = {
    actions.mode: actions for actions in (LocalPriorities, LocalDiscrete, LocalExact)
}


class _Choices(spaces.MultiDiscrete):
    """Also samples under a flat mask, for PettingZoo's `space.sample(info["action_mask"])`."""

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        if isinstance(mask, np.ndarray):
            mask = tuple(np.split(mask.astype(np.int8), np.cumsum(self.nvec)[:-1]))
        return super().sample(mask, probability)


class _Parts(spaces.Dict):
    """The exact action's space, which likewise takes a flat mask."""

    def sample(self, mask: Any = None, probability: Any = None) -> dict[str, Any]:
        if isinstance(mask, np.ndarray):
            devices, handovers = np.split(mask, [spaces.flatdim(self["devices"])])
            mask = {"devices": devices, "handovers": handovers, "power_shares": None}
        return super().sample(mask, probability)


def _named(lists: Ints, places: Ints) -> Ints:
    """For each list, its entries at these places; -1 at place -1."""
    padded = np.column_stack([lists, np.full(len(lists), -1)])
    return padded[np.arange(len(lists))[:, None], places]


def _found(lists: Ints, entries: Ints) -> Ints:
    """The inverse of `_named`; -1 for an entry that its list lacks."""
    matches = (entries[..., None] == lists[:, None]) & (entries[..., None] >= 0)
    return matches @ np.arange(1, lists.shape[1] + 1) - 1


def _choices(rows: Rows, subwindows: int) -> tuple[Array, Array]:
    """The (M, N × (1 + K)) rows worth a subwindow, and the (M, K, 1 + M - 1) open targets."""
    aps, devices = rows.devices.shape
    grants, targets = np.ones((aps, 1 + devices), np.bool_), np.ones((aps, devices, aps), np.bool_)
    grants[:, 1:], targets[..., 1:] = (
        rows.spread(rows.waiting),
        rows.spread(rows.attached)[..., None],
    )
    return np.tile(grants, subwindows), targets
