"""The arrays of an episode, and how an instance is laid into them."""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym._jit import record_type
from tera_gym._record import ABSENT
from tera_gym.network.envs.view import Layout, View
from tera_gym.network.problem.blockage import clearances_m
from tera_gym.network.problem.instance import NetworkInstance, first_aps
from tera_gym.network.problem.links import (
    antennas_of,
    blocked_gain,
    quality_table,
    radio_gain_of,
    subwindow_gains,
    table_snrs,
)

QUALITY_STEPS = 128  # of the table from which a line-of-sight link's quality is read


def _record(**fields: type) -> np.dtype:
    return record_type(list(fields.items()), align=True)


SETTINGS = _record(
    slots=np.int64,
    handover_slots=np.int64,
    slot_s=np.float64,
    power_w=np.float64,
    bits_per_efficiency=np.float64,  # of one subwindow in one slot
    blocked_gain=np.float64,
    tx_cone=np.float64,  # these four are two `Antenna`s
    rx_cone=np.float64,
    tx_side_gain=np.float64,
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

NO_GAINS = (0, 0, 0, 0)  # the shape of `Episode.gains` while no instance has its own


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
    # An instance's own path gains, as SNRs per watt. These take no room until one has some.
    has_gains: Array = ABSENT  # (1,) bool
    gains: Floats = ABSENT  # (T, K, M, N), or 1 for an axis along which they do not change
    present_gains: Floats = ABSENT  # (K, M, N)


class Decision(NamedTuple):
    """One slot's decision, or a batch of them along a first axis."""

    devices: Ints  # (M, N); -1 where idle
    shares: Floats  # (M, N) of each AP's power
    targets: Ints  # (K,) the AP to be handed over to; -1 to stay


def new_episodes(
    slots: int,
    aps: int,
    devices: int,
    subwindows: int,
    *count: int,
    gains_shape: tuple[int, ...] = NO_GAINS,
) -> Episode:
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
        has_gains=room(np.bool_, 1),
        gains=room(np.float64, *gains_shape),
        present_gains=room(np.float64, devices if all(gains_shape) else 0, aps, subwindows),
    )


def gains_shape_of(instance: NetworkInstance) -> tuple[int, ...]:
    """The room that an instance needs in `Episode.gains`."""
    return NO_GAINS if instance.path_gains is None else instance.path_gains.shape


def loaded(instance: NetworkInstance) -> tuple[Episode, View]:
    """An episode of its own for this instance, before its first slot, and its view."""
    sizes = instance.n_aps, instance.n_devices, instance.n_subwindows
    episode = new_episodes(instance.n_slots, *sizes, gains_shape=gains_shape_of(instance))
    view = Layout(*sizes).new_views()
    load(instance, episode, view)
    rewind(instance, episode)
    return episode, view


def new_decisions(aps: int, devices: int, subwindows: int, *count: int) -> Decision:
    """One decision to do nothing, or `count` of them."""
    grants = (*count, aps, subwindows)
    return Decision(
        np.full(grants, -1, np.int64), np.zeros(grants), np.full((*count, devices), -1, np.int64)
    )


def load(instance: NetworkInstance, episode: Episode, view: View) -> None:
    """Write what the instance fixes into one episode's arrays, and into its view."""
    slots, gains = instance.n_slots, subwindow_gains(instance)
    tx, rx = antennas_of(instance)
    episode.settings[0] = (
        slots,
        instance.handover_slots,
        instance.slot_s,
        instance.ap_power_w,
        instance.subwindow_bandwidth_hz * instance.slot_s,
        blocked_gain(instance.blockage_loss_db),
        tx.cone,
        rx.cone,
        tx.side_gain,
        rx.side_gain,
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
    episode.has_gains[0] = instance.path_gains is not None
    if instance.path_gains is not None:
        np.multiply(instance.path_gains, radio_gain_of(instance), out=episode.gains[:slots])
    snrs = gains * (instance.ap_power_w / instance.n_subwindows)
    episode.qualities[:] = quality_table(
        table_snrs(snrs, instance.absorption_per_m, instance.blockage_loss_db, QUALITY_STEPS)
    )
    view.hall[0] = (
        slots,
        instance.slot_s,
        instance.handover_slots,
        instance.ap_power_w,
        instance.blockage_loss_db,
    )
    view.subwindows["absorption_per_m"] = instance.absorption_per_m
    view.subwindows["snr_db"] = 10 * np.log10(snrs)


def rewind(instance: NetworkInstance, episode: Episode) -> None:
    """Put a loaded episode before its first slot. `slots.begin_slot` then shows that."""
    for array in episode.slot, episode.devices, episode.totals, episode.earned:
        array[:] = 0
    episode.devices["ap"], episode.devices["arrival"] = first_aps(instance), -1
