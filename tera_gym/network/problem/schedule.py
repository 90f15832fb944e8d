"""The decisions of a whole episode, and their check against the model's constraints."""

import math
from dataclasses import dataclass

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats, Ints
from tera_gym._record import Record
from tera_gym.network.problem import limits
from tera_gym.network.problem.instance import NetworkInstance, first_aps, whole_numbers
from tera_gym.network.problem.outcome import Outcome, outcome_of

_TOLERANCE = 1e-9


@_checks.suggests_keywords
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Schedule(Record):
    """Who is served where, in each slot. Lists are copied into read-only arrays.

    Attributes:
        transport_capacity: The TC that it claims, in m·bit/s. `check_schedule` computes it.
        upper_bound: A proven bound on the TC of any schedule, if its method gives one.
    """

    devices: Ints  # (T, M, N); -1 where idle
    powers_w: Floats  # (T, M, N); 0 where idle
    access_points: Ints  # (T, K); -1 during a handover
    transport_capacity: float | None = None
    upper_bound: float | None = None

    def __post_init__(self) -> None:
        arrays = {
            "devices": whole_numbers("devices", self.devices, -1, limits.MAX_DEVICES),
            "powers_w": _checks.array("powers_w", self.powers_w, 0, 1e300),
            "access_points": whole_numbers("access_points", self.access_points, -1, limits.MAX_APS),
        }
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        for name in "transport_capacity", "upper_bound":
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checks.number(name, value, 0, 1e300))
        grants, attachments = self.devices.shape, self.access_points.shape
        fitting = len(grants) == 3 and len(attachments) == 2 and grants[0] == attachments[0]
        if not fitting or self.powers_w.shape != grants:
            raise ValueError(
                f"devices has shape {grants}, powers_w {self.powers_w.shape} and access_points "
                f"{attachments}; give (T, M, N), (T, M, N) and (T, K)."
            )

    def __repr__(self) -> str:
        capacity = self.transport_capacity
        worth = "" if capacity is None else f" with a TC of {capacity:.4g}"
        return f"<Schedule of {len(self.devices)} slots{worth}>"


def check_schedule(instance: NetworkInstance, schedule: Schedule) -> float:
    """Return the schedule's TC in m·bit/s, computed apart from the simulator.

    With `request_weights`, their unit takes the place of metres.

    Raises:
        ValueError: If it breaks a constraint, or claims another TC.
    """
    return checked_outcome(instance, schedule).transport_capacity


def checked_outcome(instance: NetworkInstance, schedule: Schedule) -> Outcome:
    """Like `check_schedule`, with all that the schedule achieves."""
    for name, value, kind in (
        ("instance", instance, NetworkInstance),
        ("schedule", schedule, Schedule),
    ):
        if not isinstance(value, kind):
            raise ValueError(f"{name} is {value!r:.60}; give a {kind.__name__}.")
    _check_fits(instance, schedule)
    _check_grants(instance, schedule)
    _check_handovers(instance, schedule.access_points)
    outcome = outcome_of(instance, schedule.devices, schedule.powers_w, schedule.access_points)
    actual, claimed = outcome.transport_capacity, schedule.transport_capacity
    if claimed is not None and not math.isclose(claimed, actual, rel_tol=_TOLERANCE):
        raise ValueError(
            f"The schedule claims a TC of {claimed:.10g} but gives {actual:.10g}; check "
            "that it was made for this instance."
        )
    if schedule.upper_bound is not None and actual > schedule.upper_bound * (1 + _TOLERANCE):
        raise ValueError(
            f"The schedule's TC of {actual:.10g} is above its upper_bound of "
            f"{schedule.upper_bound:.10g}, so that is no bound."
        )
    return outcome


def _check_fits(instance: NetworkInstance, schedule: Schedule) -> None:
    given = (*schedule.devices.shape, schedule.access_points.shape[1])
    needed = (instance.n_slots, instance.n_aps, instance.n_subwindows, instance.n_devices)
    if given != needed:
        raise ValueError(
            f"The schedule has (T, M, N, K) = {given} and the instance {needed}; give the "
            "schedule of a whole episode of this instance."
        )
    whole_numbers("devices", schedule.devices, -1, instance.n_devices - 1)
    whole_numbers("access_points", schedule.access_points, -1, instance.n_aps - 1)


def _check_grants(instance: NetworkInstance, schedule: Schedule) -> None:
    devices, powers = schedule.devices, schedule.powers_w
    for t, m, n in np.argwhere((devices < 0) & (powers > 0))[:1]:
        raise ValueError(f"In slot {t}, AP {m} puts power on the idle subwindow {n}; give it 0.")
    spent = powers.sum(axis=2)
    for t, m in np.argwhere(spent > instance.ap_power_w * (1 + _TOLERANCE))[:1]:
        raise ValueError(
            f"In slot {t}, AP {m} spends {spent[t, m]:.10g} W of power; its budget is "
            f"{instance.ap_power_w:.10g} W."
        )
    slots, aps = np.arange(instance.n_slots)[:, None, None], np.arange(instance.n_aps)[:, None]
    foreign = (devices >= 0) & (schedule.access_points[slots, devices] != aps)
    for t, m, n in np.argwhere(foreign)[:1]:
        raise ValueError(
            f"In slot {t}, AP {m} gives subwindow {n} to device {devices[t, m, n]}, which is not "
            "attached to it; hand the device over first."
        )


def _check_handovers(instance: NetworkInstance, access_points: Ints) -> None:
    """Between two attached slots lie whole handovers: at least one if the AP has changed."""
    length = instance.handover_slots
    for k, path in enumerate(np.vstack([first_aps(instance), access_points]).T):
        attached = np.flatnonzero(path >= 0)  # row 0 is the start, so row t + 1 is slot t
        pauses, moved = np.diff(attached) - 1, np.diff(path[attached]) != 0
        wrong = (pauses % length != 0) | (moved & (pauses == 0)) if length else pauses > 0
        for i in np.flatnonzero(wrong)[:1]:
            raise ValueError(
                f"Device {k} goes from AP {path[attached[i]]} to AP {path[attached[i + 1]]} in "
                f"slot {attached[i + 1] - 1}, after {pauses[i]} unattached slots; a device starts "
                f"at its nearest AP, and each handover takes exactly {length}."
            )
