"""An episode's past and present, with a future that is drawn afresh."""

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.channel.band import Range
from tera_gym.network.problem import draws
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.links import line_of_sight_gains
from tera_gym.network.problem.scenario import NetworkScenario, Setting
from tera_gym.network.problem.traffic import draw_requests, lent_requests
from tera_gym.network.problem.walking import walk
from tera_gym.sources import SAMPLED, InstanceList, may_sample

_MEAN_RUN_SLOTS = 16
_WEAKEST_GAIN = 1e-100  # a line of sight can underflow to zero


def with_fresh_future(
    instance: NetworkInstance, slot: int, setting: Setting, key: int
) -> NetworkInstance:
    """The instance up to and including `slot`. Nothing after that is read.

    People walk on from their last step as the scenario says, and new requests follow its traffic.
    The default scenario stands in for any other setting, but a function, or a list with splits,
    lends the requests of another training instance. An instance's own gains and weights are
    resampled from their past.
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
    fields = {"device_positions_m": devices, "blocker_positions_m": blockers}
    fields |= _requests(instance, slot, prior, _lender(instance, setting, key), key)
    fresh = NetworkInstance.unchecked(**vars(instance) | fields)
    if instance.path_gains is not None and len(instance.path_gains) > 1:
        fields["path_gains"] = _gains(instance.path_gains[: slot + 1], fresh, key)
    if instance.request_weights is not None:
        past = instance.request_weights[instance.request_arrivals <= slot]
        fields["request_weights"] = _weights(past, fresh, key)
    return NetworkInstance.unchecked(**vars(instance) | fields)


def _lender(instance: NetworkInstance, setting: Setting, key: int) -> NetworkInstance | None:
    """A training instance other than this one, if the setting has any that may be sampled."""
    if not may_sample(setting):
        return None
    first = key % SAMPLED if isinstance(setting, InstanceList) else key
    others = (setting.draw(each) for each in (first, (first + 1) % SAMPLED))
    return next((other for other in others if other != instance), None)


def _requests(
    instance: NetworkInstance,
    slot: int,
    prior: NetworkScenario,
    lender: NetworkInstance | None,
    key: int,
) -> dict[str, Floats]:
    known, deadlines = instance.request_arrivals <= slot, np.zeros(instance.n_devices, np.int64)
    np.maximum.at(deadlines, instance.request_devices[known], instance.request_deadlines[known])
    if lender is not None:
        drawn = lent_requests(lender, deadlines, slot, instance.n_slots)
    else:
        traffic = prior.traffic._replace(
            devices=instance.n_devices,
            aps=instance.n_aps,
            bandwidth_hz=instance.n_subwindows * instance.subwindow_bandwidth_hz,
            slot_s=instance.slot_s,
        )
        drawn = draw_requests(traffic, key, instance.n_slots, np.maximum(deadlines, slot + 1))
    return {name: np.append(getattr(instance, name)[known], drawn[name]) for name in drawn}


def _gains(past: Floats, fresh: NetworkInstance, key: int) -> Floats:
    """The past's gains, followed by runs of them, as in a stationary bootstrap.

    Runs go back in time, and the first starts at the present, so that slow fading carries on. Where
    each link and subwindow has its own gains, they follow the line of sight as devices move.
    """
    now, sources = len(past) - 1, list(range(len(past)))
    for jump, place in draws.uniforms(key, draws.PAST_GAINS, fresh.n_slots - len(past), 2):
        run_ends = sources[-1] == 0 or jump < 1 / _MEAN_RUN_SLOTS
        sources.append(int(place * len(past)) if run_ends else sources[-1] - 1)
    gains = past[sources]
    if gains.shape[1:] == (fresh.n_devices, fresh.n_aps, fresh.n_subwindows):
        in_sight = np.maximum(line_of_sight_gains(fresh), _WEAKEST_GAIN)
        gains[now + 1 :] *= (in_sight / in_sight[sources])[now + 1 :]
    return np.minimum(gains, 1.0)


def _weights(past: Floats, fresh: NetworkInstance, key: int) -> Floats:
    """The past's weights, and for each new request that of a past one, of its device if any."""
    known, new = np.split(fresh.request_devices, [len(past)])
    drawn = np.ones(len(new))
    for r, place in enumerate(draws.uniforms(key, draws.PAST_WEIGHTS, len(new))):
        if len(choices := past[known == new[r]] if new[r] in known else past):
            drawn[r] = choices[int(place * len(choices))]
    return np.append(past, drawn)
