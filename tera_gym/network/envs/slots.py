"""The rules of one slot. Every face of the env runs these."""

import math

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import kernel
from tera_gym.channel.link_budget import LN2, REWARD_UNIT, snr_per_w
from tera_gym.network.envs.state import Decision, Episode
from tera_gym.network.envs.view import View
from tera_gym.network.problem.links import Antenna, lobe_gain, look_up

_MOST_NEED = 1e4
_LARGEST_PRODUCT = 1e150  # one more factor cannot overflow it


@kernel
def begin_slot(episode: Episode, view: View) -> None:
    """Let this slot's requests arrive, and write what can be measured now."""
    t, slots = episode.slot[0], episode.settings[0].slots
    view.hall[0].slots_left = slots - t
    if t < slots:
        _sense_links(episode, view, t)
        if episode.has_gains[0]:
            _sense_own_gains(episode, view, t)
        for k in range(len(episode.devices)):
            if episode.arrivals[t, k].bits > 0:
                device = episode.devices[k]
                device.arrival, device.deadline = t, episode.arrivals[t, k].deadline
                device.received = 0.0
    _sense_devices(episode, view, t)


@kernel
def _distance(aps: Floats, m: int, positions: Floats, k: int) -> float:
    dx, dy = positions[k, 0] - aps[m, 0], positions[k, 1] - aps[m, 1]
    dz = positions[k, 2] - aps[m, 2]
    return math.sqrt(dx * dx + dy * dy + dz * dz)


@kernel
def _sense_links(episode: Episode, view: View, t: int) -> None:
    now, before = episode.clearances[t], episode.clearances[t - 1 if t else 0]
    positions, per_second = episode.positions[t], 1 / episode.settings[0].slot_s
    for k in range(len(positions)):
        for m in range(len(episode.aps)):
            link, distance = view.links[k, m], _distance(episode.aps, m, positions, k)
            link.distance_m = distance
            link.quality = look_up(episode.qualities, 1 if now[k, m] < 0 else 0, distance)
            link.clearance_m, link.closing_m_s = now[k, m], (before[k, m] - now[k, m]) * per_second


@kernel
def _sense_own_gains(episode: Episode, view: View, t: int) -> None:
    """Spread the slot's gains over all links, and replace the qualities by theirs."""
    gains, present, settings = episode.gains, episode.present_gains, episode.settings[0]
    slots, devices, aps, subwindows = gains.shape
    equal_w = settings.power_w / present.shape[2]
    for k in range(present.shape[0]):
        for m in range(present.shape[1]):
            given = gains[min(t, slots - 1), min(k, devices - 1), min(m, aps - 1)]
            for n in range(present.shape[2]):
                present[k, m, n] = given[min(n, subwindows - 1)]
            passed = settings.blocked_gain if episode.clearances[t, k, m] < 0 else 1.0
            view.links[k, m].quality = _mean_efficiency(present[k, m], equal_w * passed)


@kernel
def _mean_efficiency(snrs_per_w: Floats, power_w: float) -> float:
    """The mean of log2(1 + SNR). The logarithm of a product takes the place of many."""
    total, product = 0.0, 1.0
    for n in range(len(snrs_per_w)):
        product *= 1 + power_w * snrs_per_w[n]
        if product > _LARGEST_PRODUCT:
            total, product = total + math.log2(product), 1.0
    return (total + math.log2(product)) / len(snrs_per_w)


@kernel
def _sense_devices(episode: Episode, view: View, t: int) -> None:
    per_bit = 1 / (episode.settings[0].bits_per_efficiency * len(episode.subwindows))
    for m in range(len(view.aps)):
        view.aps[m].load = view.aps[m].waiting = 0.0
    for k in range(len(view.devices)):
        device, seen = episode.devices[k], view.devices[k]
        for m in range(len(view.aps)):
            view.links[k, m].own = 1.0 if m == device.ap else 0.0
        link = view.links[k, device.ap]
        seen.quality, seen.clearance_m = link.quality, link.clearance_m
        seen.closing_m_s, seen.handover_left = link.closing_m_s, device.handover_left
        seen.waiting = seen.bits_left = seen.worth = seen.slots_left = seen.need = 0.0
        seen.quiet_slots = device.deadline - t if device.arrival < 0 and device.deadline > t else 0
        if device.arrival >= 0:
            request = episode.arrivals[device.arrival, k]
            seen.waiting, seen.slots_left = 1.0, request.deadline - t
            seen.bits_left = (request.bits - device.received) * per_bit
            seen.worth = request.worth * per_bit
            most = link.quality * seen.slots_left  # which is zero on a link without a path
            need = seen.bits_left / most if seen.bits_left < _MOST_NEED * most else _MOST_NEED
            seen.need = need
            view.aps[device.ap].load += need if need < 1 else 1.0
            view.aps[device.ap].waiting += 1


@kernel
def play_slot(episode: Episode, decision: Decision) -> float:
    """Carry out a decision, and return the reward. Call `begin_slot` next.

    A grant to a device that is not attached is dropped, and an AP's shares are scaled down if
    they exceed its budget. So no decision breaks a constraint.
    """
    t = episode.slot[0]
    episode.totals[0].repaired = False
    _hand_over(episode, decision.targets, t)
    _grant(episode, decision, t)
    _transmit(episode, t)
    reward = _deliver(episode, t)
    episode.slot[0] = t + 1
    return reward


@kernel
def _hand_over(episode: Episode, targets: Ints, t: int) -> None:
    settings, totals = episode.settings[0], episode.totals[0]
    for k in range(len(targets)):
        device = episode.devices[k]
        if targets[k] >= 0 and targets[k] != device.ap:
            if device.handover_left:
                totals.repaired = True
            else:
                device.ap, device.handover_left = targets[k], settings.handover_slots
                totals.handovers += 1
        if device.handover_left:
            episode.attached[t, k] = -1
            device.handover_left -= 1
        else:
            episode.attached[t, k] = device.ap
            if episode.clearances[t, k, device.ap] < 0:
                totals.time_blocked_s += settings.slot_s / len(targets)
        device.sent = 0.0


@kernel
def _grant(episode: Episode, decision: Decision, t: int) -> None:
    settings, totals = episode.settings[0], episode.totals[0]
    granted, powers = episode.granted[t], episode.powers[t]
    for m in range(granted.shape[0]):
        asked = 0.0
        for n in range(granted.shape[1]):
            k, share = decision.devices[m, n], decision.shares[m, n]
            if k >= 0 and share > 0 and episode.attached[t, k] != m:
                totals.repaired, share = True, 0.0
            used = k >= 0 and share > 0
            granted[m, n], powers[m, n] = k if used else -1, share if used else 0.0
            asked += powers[m, n]
        watts = settings.power_w / asked if asked > 1 else settings.power_w
        for n in range(granted.shape[1]):
            powers[m, n] *= watts
        totals.energy_j += asked * watts * settings.slot_s


@kernel
def _transmit(episode: Episode, t: int) -> None:
    """Add up the bits that each device receives, under the other APs' interference."""
    granted, bits = episode.granted[t], episode.settings[0].bits_per_efficiency / LN2
    for m in range(granted.shape[0]):
        for n in range(granted.shape[1]):
            k = granted[m, n]
            if k < 0:
                continue
            signal, disturbance = 0.0, 1.0  # in units of the noise
            for sender in range(granted.shape[0]):
                if sender == m:
                    signal = _received(episode, t, m, n, k)
                elif granted[sender, n] >= 0:
                    lobes = _lobes(episode, t, sender, granted[sender, n], m, k)
                    disturbance += lobes * _received(episode, t, sender, n, k)
            episode.devices[k].sent += bits * math.log1p(signal / disturbance)


@kernel
def _received(episode: Episode, t: int, m: int, n: int, k: int) -> float:
    """AP m's power on subwindow n at device k over the noise, between two main lobes."""
    if episode.has_gains[0]:
        per_w = episode.present_gains[k, m, n]
    else:
        distance, subwindow = (
            _distance(episode.aps, m, episode.positions[t], k),
            episode.subwindows[n],
        )
        per_w = snr_per_w(subwindow.gain, subwindow.absorption, distance)
    snr = episode.powers[t, m, n] * per_w
    return snr * episode.settings[0].blocked_gain if episode.clearances[t, k, m] < 0 else snr


@kernel
def _lobes(episode: Episode, t: int, sender: int, aimed_at: int, m: int, k: int) -> float:
    """What both antennas leave of the sender's power at device k, which aims at AP m."""
    settings, aps, positions = episode.settings[0], episode.aps, episode.positions[t]
    stray = to_target = to_own = tx_dot = rx_dot = 0.0
    for axis in range(3):
        ray = positions[k, axis] - aps[sender, axis]
        beam = positions[aimed_at, axis] - aps[sender, axis]
        own = positions[k, axis] - aps[m, axis]
        stray, to_target, to_own = stray + ray * ray, to_target + beam * beam, to_own + own * own
        tx_dot, rx_dot = tx_dot + ray * beam, rx_dot + ray * own
    tx = lobe_gain(Antenna(settings.tx_cone, settings.tx_side_gain), tx_dot, stray * to_target)
    return tx * lobe_gain(Antenna(settings.rx_cone, settings.rx_side_gain), rx_dot, stray * to_own)


@kernel
def _deliver(episode: Episode, t: int) -> float:
    """Count the slot's bits toward the requests, and close those that are complete or too late."""
    settings, totals = episode.settings[0], episode.totals[0]
    useful_bits = reward = 0.0
    for m in range(len(episode.earned)):
        episode.earned[m] = 0.0
    for k in range(len(episode.devices)):
        device = episode.devices[k]
        if device.arrival < 0:
            continue
        request = episode.arrivals[device.arrival, k]
        missing = request.bits - device.received
        useful_bits += device.sent if device.sent < missing else missing
        device.received += device.sent
        if device.received >= request.bits:
            capacity = request.worth / (settings.slots * settings.slot_s)
            totals.transport_capacity += capacity
            episode.earned[device.ap] += capacity / REWARD_UNIT
            reward += capacity / REWARD_UNIT
            totals.requests_completed += 1
            request.completed_by = t + 1
            delay_s = (t + 1 - device.arrival) * settings.slot_s
            totals.delay_s += (delay_s - totals.delay_s) / totals.requests_completed
            device.arrival = -1
        elif t + 1 == request.deadline:
            totals.requests_missed += 1
            device.arrival = -1
    totals.throughput_bps += (useful_bits / settings.slot_s - totals.throughput_bps) / (t + 1)
    return reward
