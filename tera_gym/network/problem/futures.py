"""An episode's past and present, with a future that is drawn afresh."""

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.channel.band import Range
from tera_gym.network.problem import draws
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.scenario import NetworkScenario, Setting
from tera_gym.network.problem.traffic import draw_requests
from tera_gym.network.problem.walking import walk


def with_fresh_future(
    instance: NetworkInstance, slot: int, setting: Setting, key: int
) -> NetworkInstance:
    """The instance up to and including `slot`. Nothing after that is read.

    People walk on from their last step as the scenario says, and new requests follow its traffic.
    If the setting is one instance, the default scenario stands in for it.
    """
    slot = min(slot, instance.n_slots - 1)
    prior = setting if isinstance(setting, NetworkScenario) else NetworkScenario()
    devices, blockers = instance.device_positions_m.copy(), instance.blocker_positions_m.copy()
    seen = [each[: slot + 1, :, :2].reshape(-1, 2) for each in (devices, blockers)]
    seen.append(instance.ap_positions_m[:, :2])
    if prior is setting:
        seen.append(prior.floor_m)
    places = np.vstack(seen)
    hall = np.array([np.nanmin(places, axis=0), np.nanmax(places, axis=0)])
    hall[1] = np.maximum(hall[1], hall[0] + 1.0)

    def walk_on(positions: Floats, first: int, turns: int, speeds: Range) -> None:
        now = positions[slot, :, :2].copy()
        shares = draws.uniforms(key, first, len(now), 2)
        steps = now - (positions[slot - 1, :, :2] if slot else np.nan)
        steps = np.where(np.isnan(steps), draws.draw_steps(speeds, instance.slot_s, shares), steps)
        positions[slot:] = positions[slot]
        walk(key, turns, now, steps, hall, prior.turn_rad, positions[slot:])

    device_speeds = prior.device_speed_m_s if prior.device_positions_m is None else 0.0
    walk_on(devices, draws.DEVICES, draws.DEVICE_TURNS, device_speeds)
    walk_on(blockers, draws.BLOCKERS, draws.BLOCKER_TURNS, prior.blocker_speed_m_s)
    moved = {"device_positions_m": devices, "blocker_positions_m": blockers}
    return NetworkInstance.unchecked(
        **vars(instance) | moved | _requests(instance, slot, prior, key)
    )


def _requests(
    instance: NetworkInstance, slot: int, prior: NetworkScenario, key: int
) -> dict[str, Floats]:
    known = instance.request_arrivals <= slot
    free_from = np.full(instance.n_devices, slot + 1)
    np.maximum.at(free_from, instance.request_devices[known], instance.request_deadlines[known])
    traffic = prior.traffic._replace(
        devices=instance.n_devices,
        aps=instance.n_aps,
        bandwidth_hz=instance.n_subwindows * instance.subwindow_bandwidth_hz,
        slot_s=instance.slot_s,
    )
    drawn = draw_requests(traffic, key, instance.n_slots, free_from)
    return {name: np.append(getattr(instance, name)[known], drawn[name]) for name in drawn}
