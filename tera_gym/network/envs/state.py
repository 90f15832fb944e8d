"""The arrays of an episode, and how an instance is laid into them."""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym.channel.link_budget import spectral_efficiency
from tera_gym.network.envs.view import View
from tera_gym.network.problem.blockage import clearances_m
from tera_gym.network.problem.instance import NetworkInstance, first_aps, subwindow_gains

# Link quality is tabulated at equal steps of d / (d + QUALITY_MIDDLE_M).
QUALITY_STEPS = 128
QUALITY_MIDDLE_M = 8.0
_SHARES = np.clip(np.arange(QUALITY_STEPS + 1), 0.25, QUALITY_STEPS - 0.25) / QUALITY_STEPS
_TABLE_DISTANCES_M = QUALITY_MIDDLE_M * _SHARES / (1 - _SHARES)


def _record(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


SETTINGS = _record(
    slots=np.int64,
    handover_slots=np.int64,
    slot_s=np.float64,
    power_w=np.float64,
    bits_per_efficiency=np.float64,  # of one subwindow in one slot
    blocked_gain=np.float64,
    tx_cone=np.float64,  # the least cosine inside the main lobe
    rx_cone=np.float64,
    tx_side_gain=np.float64,  # as a share of the main lobe's
    rx_side_gain=np.float64,
)
SUBWINDOW = _record(gain=np.float64, absorption=np.float64)
ARRIVAL = _record(
    bits=np.float64,
    worth=np.float64,
    deadline=np.int64,
    completed_by=np.int64,  # for pictures: the slots played when it was completed, or 0
)
DEVICE = _record(
    ap=np.int64,  # during a handover, its target
    handover_left=np.int64,
    arrival=np.int64,  # the slot of its waiting request, or -1
    deadline=np.int64,  # of its latest request
    received=np.float64,  # of that request
    sent=np.float64,  # in the last slot
)
# The env's `info`, so far in the episode.
TOTALS = _record(
    transport_capacity=np.float64,
    throughput_bps=np.float64,
    requests_completed=np.int64,
    requests_missed=np.int64,
    delay_s=np.float64,
    handovers=np.int64,
    time_blocked_s=np.float64,
    energy_j=np.float64,
    repaired=np.bool_,  # in the last slot
)


class Episode(NamedTuple):
    """One episode, or a batch of them along a first axis. T may exceed an episode's length."""

    # What the instance fixes
    settings: Array  # (1,) SETTINGS
    subwindows: Array  # (N,) SUBWINDOW
    aps: Floats  # (M, 3)
    positions: Floats  # (T, K, 3)
    clearances: Floats32  # (T, K, M)
    arrivals: Array  # (T, K) ARRIVAL; no bits where none arrives
    qualities: Floats32  # (2, QUALITY_STEPS + 1) of a clear and of a blocked link
    # What the actions change
    slot: Ints  # (1,)
    devices: Array  # (K,) DEVICE
    totals: Array  # (1,) TOTALS
    earned: Floats  # (M,) each AP's part of the last reward
    # The schedule so far
    granted: Array  # (T, M, N) int16
    powers: Floats  # (T, M, N)
    attached: Array  # (T, K) int16


class Decision(NamedTuple):
    """One slot's decision, or a batch of them along a first axis."""

    devices: Ints  # (M, N); -1 where idle
    shares: Floats  # (M, N) of each AP's power
    targets: Ints  # (K,) the AP to be handed over to; -1 to stay


def new_episodes(slots: int, aps: int, devices: int, subwindows: int, *count: int) -> Episode:
    """Room for one episode, or for `count` of them."""

    def room(dtype: type | np.dtype, *shape: int) -> Array:
        return np.zeros((*count, *shape), dtype)

    return Episode(
        settings=room(SETTINGS, 1),
        subwindows=room(SUBWINDOW, subwindows),
        aps=room(np.float64, aps, 3),
        positions=room(np.float64, slots, devices, 3),
        clearances=room(np.float32, slots, devices, aps),
        arrivals=room(ARRIVAL, slots, devices),
        qualities=room(np.float32, 2, QUALITY_STEPS + 1),
        slot=room(np.int64, 1),
        devices=room(DEVICE, devices),
        totals=room(TOTALS, 1),
        earned=room(np.float64, aps),
        granted=room(np.int16, slots, aps, subwindows),
        powers=room(np.float64, slots, aps, subwindows),
        attached=room(np.int16, slots, devices),
    )


def new_decisions(aps: int, devices: int, subwindows: int, *count: int) -> Decision:
    """One decision to do nothing, or `count` of them."""
    grants = (*count, aps, subwindows)
    return Decision(
        np.full(grants, -1, np.int64), np.zeros(grants), np.full((*count, devices), -1, np.int64)
    )


def load(instance: NetworkInstance, episode: Episode, view: View) -> None:
    """Write what the instance fixes into one episode's arrays, and into its view."""
    slots, gains = instance.n_slots, subwindow_gains(instance)
    tx_gain, rx_gain, side_gain, blocked_gain = (
        10 ** (decibels / 10)
        for decibels in (
            instance.tx_gain_dbi,
            instance.rx_gain_dbi,
            instance.side_lobe_dbi,
            -instance.blockage_loss_db,
        )
    )
    episode.settings[0] = (
        slots,
        instance.handover_slots,
        instance.slot_s,
        instance.ap_power_w,
        instance.subwindow_bandwidth_hz * instance.slot_s,
        blocked_gain,
        1 - 2 / tx_gain - 1e-15,
        1 - 2 / rx_gain - 1e-15,
        side_gain / tx_gain,
        side_gain / rx_gain,
    )
    episode.subwindows["gain"], episode.subwindows["absorption"] = gains, instance.absorption_per_m
    episode.aps[:] = instance.ap_positions_m
    episode.positions[:slots] = instance.device_positions_m
    episode.clearances[:slots] = clearances_m(instance)
    episode.arrivals[episode.slot[0] :].view(np.int64).fill(0)
    starts = instance.request_arrivals, instance.request_devices
    episode.arrivals["bits"][starts] = instance.request_bits
    episode.arrivals["worth"][starts] = instance.request_worths
    episode.arrivals["deadline"][starts] = instance.request_deadlines
    equal_w = instance.ap_power_w / instance.n_subwindows
    episode.qualities[:] = spectral_efficiency(
        gains[:, None, None],
        instance.absorption_per_m[:, None, None],
        np.array([[equal_w], [equal_w * blocked_gain]]),
        _TABLE_DISTANCES_M,
    ).mean(axis=0)
    view.hall[0] = (
        slots,
        instance.slot_s,
        instance.handover_slots,
        instance.ap_power_w,
        instance.blockage_loss_db,
    )
    view.subwindows["absorption_per_m"] = instance.absorption_per_m
    view.subwindows["snr_db"] = 10 * np.log10(gains * equal_w)


def rewind(instance: NetworkInstance, episode: Episode) -> None:
    """Put a loaded episode before its first slot. `slots.begin_slot` then shows that."""
    for array in episode.slot, episode.devices, episode.totals, episode.earned:
        array[:] = 0
    episode.devices["ap"], episode.devices["arrival"] = first_aps(instance), -1
