"""The scene of an episode as it stands, for its pictures."""

import math

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.network.envs.state import Episode
from tera_gym.network.plots.scene import PAGE_SLOTS, Requests, Scene, Stage
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.outcome import cuts


def scene_of(instance: NetworkInstance, episode: Episode, hall_m: Floats | None) -> Scene:
    """A copy of what there is to see. `hall_m` has the scenario's corners, if there is one."""
    played = int(episode.slot[0])
    t, owners = max(played - 1, 0), episode.devices["ap"].copy()
    by_frequency = np.argsort(instance.frequencies_hz)
    granted = episode.granted[t][:, by_frequency].astype(np.int64)
    shares = episode.powers[t][:, by_frequency] / instance.ap_power_w
    moving = episode.attached[t] < 0
    if not played:  # the arrays still hold the episode before
        granted[:], shares[:], moving[:] = -1, 0.0, False
    devices, aps, bodies = cuts(instance, t)
    own = (aps == owners[devices]) & ~moving[devices]
    people = instance.blocker_positions_m[t]
    present = ~np.isnan(people).any(axis=1)
    half_hz, quarter = instance.subwindow_bandwidth_hz / 2, PAGE_SLOTS // 4
    first = max(min((played // quarter - 2) * quarter, instance.n_slots - PAGE_SLOTS), 0)
    stage = Stage(
        floor_m=tuple(_floor(instance, t, hall_m).ravel().tolist()),
        n_aps=instance.n_aps,
        n_devices=instance.n_devices,
        n_subwindows=instance.n_subwindows,
        band_hz=(instance.frequencies_hz.min() - half_hz, instance.frequencies_hz.max() + half_hz),
        page=(first, min(first + PAGE_SLOTS, instance.n_slots)),
        slots=instance.n_slots,
        slot_s=instance.slot_s,
    )
    return Scene(
        stage=stage,
        played=played,
        totals=dict(zip(episode.totals.dtype.names or (), episode.totals.item(), strict=True)),
        aps_m=instance.ap_positions_m[:, :2],
        devices_m=instance.device_positions_m[t, :, :2],
        people_m=people[present],
        person_radius_m=instance.blocker_radius_m,
        in_the_way=np.isin(np.flatnonzero(present), bodies[own]),
        owners=owners,
        moving=moving,
        blocked=np.isin(np.arange(instance.n_devices), devices[own]),
        granted=granted,
        power_shares=shares,
        requests=_requests(instance, episode, played, first),
        weighted=instance.request_weights is not None,
    )


def _requests(instance: NetworkInstance, episode: Episode, played: int, first: int) -> Requests:
    shown = (instance.request_arrivals <= played) & (instance.request_deadlines > first)
    devices, arrivals = instance.request_devices[shown], instance.request_arrivals[shown]
    records, state = episode.arrivals[arrivals, devices], episode.devices[devices]
    waiting, completed = state["arrival"] == arrivals, records["completed_by"] > 0
    ends = np.where(completed, records["completed_by"], records["deadline"])
    sent = np.where(waiting, state["received"] / records["bits"], 0.0)
    return Requests(devices, arrivals, ends, sent, waiting, completed)


def _floor(instance: NetworkInstance, t: int, hall_m: Floats | None) -> Floats:
    """The hall if all have stayed inside it, or else round corners about where they have been."""
    so_far = instance.device_positions_m[: t + 1], instance.blocker_positions_m[: t + 1]
    low, high = np.empty(2), np.empty(2)
    for axis in range(2):
        places = [each[..., axis] for each in (instance.ap_positions_m, *so_far)]
        low[axis] = min(np.fmin.reduce(each, None, initial=np.inf) for each in places)
        high[axis] = max(np.fmax.reduce(each, None, initial=-np.inf) for each in places)
    if hall_m is not None and (hall_m[0] - 1e-9 <= low).all() and (high <= hall_m[1] + 1e-9).all():
        return hall_m
    longest = max((high - low).max(), 1.0)
    step, middle = 2.0 ** math.floor(math.log2(longest / 6)), (low + high) / 2
    low, high = np.minimum(low, middle - longest / 8), np.maximum(high, middle + longest / 8)
    return step * np.array([np.floor(low / step), np.ceil(high / step)])
