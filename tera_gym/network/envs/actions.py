"""The three action modes: their spaces, their masks, and the way to and from a `Decision`."""

import abc
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from tera_gym import _checks
from tera_gym._arrays import Array, Floats32, Ints
from tera_gym.network.envs import scheduler
from tera_gym.network.envs.batch import decide_each, mask_priorities
from tera_gym.network.envs.state import Decision, Episode
from tera_gym.network.envs.view import View, is_servable
from tera_gym.network.problem.instance import whole_numbers

POWER_LEVELS = 8
CONSENTS = 4  # a discrete handover needs this many ones, so that noise seldom orders it


class Actions(abc.ABC):
    """One mode for M APs, K devices and N subwindows. It keeps no state."""

    space: spaces.Space[Any]

    def __init__(self, n_aps: int, n_devices: int, n_subwindows: int) -> None:
        self.sizes = n_aps, n_devices, n_subwindows

    @abc.abstractmethod
    def checked(self, action: Any, *envs: int) -> Any:
        """One env's action, or those of so many `envs`, as a batch for `write`."""

    @abc.abstractmethod
    def write(
        self, envs: Ints, episodes: Episode, views: View, checked: Any, decisions: Decision
    ) -> None:
        """Write the decisions of at least these envs."""

    @abc.abstractmethod
    def masks(self, views: View) -> Array:
        """A row of booleans for each of a batch of views."""

    @abc.abstractmethod
    def from_decision(self, view: View, decision: Decision) -> Any:
        """The action that comes nearest to this decision."""


class Priorities(Actions):
    """For each device a priority and a handover value, which `scheduler` turns into a decision."""

    def __init__(self, *sizes: int) -> None:
        super().__init__(*sizes)
        self.space = spaces.Box(-1.0, 1.0, (2 * self.sizes[1],), np.float32)

    def checked(self, action: Any, *envs: int) -> Floats32:
        values = shaped("The action", action, (*envs, 2 * self.sizes[1]))
        if not np.abs(values).max() <= 1:
            if not np.isfinite(values).all():
                raise ValueError("The action holds NaN or infinity; give numbers from -1 to 1.")
            values = values.clip(-1, 1)
        return values.astype(np.float32, order="C").reshape(-1, self.sizes[1], 2)

    def write(
        self, envs: Ints, episodes: Episode, views: View, checked: Floats32, decisions: Decision
    ) -> None:
        decide_each(envs, views, episodes.has_gains, episodes.present_gains, checked, decisions)

    def masks(self, views: View) -> Array:
        """Which of the action's entries can have an effect."""
        masks = np.empty((len(views.devices), 2 * self.sizes[1]), np.bool_)
        mask_priorities(views.devices, masks)
        return masks

    def from_decision(self, view: View, decision: Decision) -> Floats32:
        """Handovers are kept exactly. Devices rank by their clearest subwindow."""
        action = np.tile(np.array([-0.9, -1.0], np.float32), (self.sizes[1], 1))
        clearest_first = np.argsort(view.subwindows["absorption_per_m"], kind="stable")
        for granted in np.where(decision.shares > 0, decision.devices, -1)[:, clearest_first]:
            served = list(dict.fromkeys(granted[granted >= 0].tolist()))
            action[served, 0] = np.linspace(1, -0.9, len(served), endpoint=False)
        for k in np.flatnonzero(_moving(view, decision.targets)).tolist():
            action[k] = -1.0, scheduler.forcing_value(view, k, decision.targets[k])
        return action.ravel()


class Discrete(Actions):
    """M × N devices, M × N power levels, then each device's target and its `CONSENTS`.

    Devices and targets count from 1; 0 is idle, or staying. An AP splits all its power in
    proportion to level + 1.
    """

    space: spaces.MultiDiscrete

    def __init__(self, *sizes: int) -> None:
        super().__init__(*sizes)
        aps, devices, subwindows = sizes
        self._grants = aps * subwindows
        handover = [aps + 1] + [2] * CONSENTS
        self.space = spaces.MultiDiscrete(
            [devices + 1] * self._grants + [POWER_LEVELS] * self._grants + handover * devices
        )

    def checked(self, action: Any, *envs: int) -> Ints:
        return checked_choices(action, self.space.nvec, *envs)

    def write(
        self, envs: Ints, episodes: Episode, views: View, checked: Ints, decisions: Decision
    ) -> None:
        grants = checked[envs, : 2 * self._grants].reshape(len(envs), 2, self.sizes[0], -1)
        handovers = checked[envs, 2 * self._grants :].reshape(len(envs), self.sizes[1], -1)
        decisions.devices[envs], decisions.shares[envs] = grants[:, 0] - 1, grants[:, 1] + 1
        decisions.targets[envs] = handovers[..., 0] * handovers[..., 1:].all(axis=-1) - 1

    def masks(self, views: View) -> Array:
        """For each entry in turn, which of its values make sense, as MaskablePPO reads them."""
        devices, targets = _choices(views)
        envs = len(devices)
        levels = np.ones((envs, self._grants * POWER_LEVELS), np.bool_)
        consents = np.ones((envs, self.sizes[1], 2 * CONSENTS), np.bool_)
        handovers = np.concatenate([targets, consents], axis=-1)
        return np.hstack([devices.reshape(envs, -1), levels, handovers.reshape(envs, -1)])

    def from_decision(self, view: View, decision: Decision) -> Ints:
        """Power is rounded to eighths of the AP's largest share. Other choices are kept."""
        largest = np.maximum(decision.shares.max(axis=1, keepdims=True), 1e-300)
        levels = np.maximum(np.rint(POWER_LEVELS * decision.shares / largest) - 1, 0)
        useful = (decision.shares > 0) & (view.devices["waiting"][decision.devices] > 0)
        moving = _moving(view, decision.targets)
        handovers = np.column_stack([(decision.targets + 1) * moving, *[moving] * CONSENTS])
        parts = (decision.devices + 1) * useful, levels, handovers
        return np.concatenate([part.ravel() for part in parts]).astype(np.int64)


class Exact(Actions):
    """A `Decision` as a dict."""

    def __init__(self, *sizes: int) -> None:
        super().__init__(*sizes)
        aps, devices, subwindows = sizes
        grants = (aps, subwindows)
        self.space = spaces.Dict(
            devices=spaces.MultiDiscrete(np.full(grants, devices + 1), start=np.full(grants, -1)),
            handovers=spaces.MultiDiscrete(np.full(devices, aps + 1), start=np.full(devices, -1)),
            power_shares=spaces.Box(0.0, 1.0, grants, np.float64),
        )

    def checked(self, action: Any, *envs: int) -> Decision:
        aps, devices, subwindows = self.sizes
        grants = (aps, subwindows)
        shapes = {"devices": grants, "power_shares": grants, "handovers": (devices,)}
        granted, shares, targets = checked_parts(action, shapes, *envs)
        return Decision(
            whole_numbers("devices", granted, -1, devices - 1),
            _checks.array("power_shares", shares, 0, 1 + 1e-9),
            whole_numbers("handovers", targets, -1, aps - 1),
        )

    def write(
        self, envs: Ints, episodes: Episode, views: View, checked: Decision, decisions: Decision
    ) -> None:
        for target, source in zip(decisions, checked, strict=True):
            target[envs] = source[envs]

    def masks(self, views: View) -> Array:
        """The values of `devices`, and then of `handovers`, that make sense. Each starts at -1."""
        return np.hstack([part.reshape(len(part), -1) for part in _choices(views)])

    def from_decision(self, view: View, decision: Decision) -> dict[str, Array]:
        return {
            "devices": decision.devices.copy(),
            "handovers": decision.targets.copy(),
            "power_shares": np.minimum(decision.shares, 1.0),
        }


ACTION_MODES: Mapping[str, type[Actions]] = {
    "priorities": Priorities,
    "discrete": Discrete,
    "exact": Exact,
}


def checked_choices(action: Any, choices: Ints, *envs: int) -> Ints:
    """A batch of actions whose entry j is a whole number below `choices[j]`."""
    values = shaped("The action", action, (*envs, len(choices))).reshape(-1, len(choices))
    wrong = ~((values >= 0) & (values < choices) & (values == np.floor(values)))
    if wrong.any():
        i, j = np.argwhere(wrong)[0]
        raise ValueError(
            f"Entry {j} of the action is {values[i, j]}; give a whole number from 0 to "
            f"{choices[j] - 1}."
        )
    return values.astype(np.int64)


def checked_parts(action: Any, shapes: Mapping[str, tuple[int, ...]], *envs: int) -> list[Array]:
    """A batch of each part of a dict action, in the order of `shapes`."""
    if not isinstance(action, Mapping) or action.keys() != shapes.keys():
        given = f"has {list(action)}" if isinstance(action, Mapping) else f"is {action!r:.60}"
        raise ValueError(f"The action {given}; give a dict of {', '.join(shapes)}.")
    return [
        shaped(name, action[name], (*envs, *shape)).reshape(-1, *shape)
        for name, shape in shapes.items()
    ]


def shaped(name: str, given: Any, shape: tuple[int, ...]) -> Array:
    """What was given as an array of numbers with this shape, or as a batch of one such."""
    try:
        values = np.asarray(given.detach().cpu() if hasattr(given, "detach") else given)
    except ValueError:  # ragged
        values = np.array(None)
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name} is {given!r:.60}; give numbers of shape {shape}.")
    if values.shape != shape and values.shape != (1, *shape):
        raise ValueError(f"{name} has shape {values.shape}; give one of shape {shape}.")
    return values.astype(np.int64) if values.dtype.kind in "bu" else values


def _moving(view: View, targets: Ints) -> Array:
    """Which devices these targets would really hand over."""
    elsewhere = (targets >= 0) & (targets != view.links["own"].argmax(axis=1))
    return elsewhere & (view.devices["handover_left"] == 0)


def _choices(views: View) -> tuple[Array, Array]:
    """The (E, M, N, 1 + K) devices worth a subwindow, and the (E, K, 1 + M) open targets."""
    envs, devices, aps = views.links.shape
    own, attached = views.links["own"] > 0, views.devices["handover_left"] == 0
    servable = own & is_servable(views.devices)[..., None]
    grants = np.ones((envs, aps, views.subwindows.shape[1], 1 + devices), np.bool_)
    grants[..., 1:] = servable.transpose(0, 2, 1)[:, :, None]
    targets = np.ones((envs, devices, 1 + aps), np.bool_)
    targets[..., 1:] = ~own & attached[..., None]
    return grants, targets
