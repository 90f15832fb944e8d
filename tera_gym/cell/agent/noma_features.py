"""What the set network reads with NOMA: one token for each subwindow that has room, and a summary.

All values are closed-form link budgets at a rough price of power, as in `methods.pairing`. A value
is the TC that a device would add, less the price of the power that it would bring, in units of a
subwindow's mean TC. Power is counted in units of 1/N of the budget. Agent files were trained on
exactly these numbers, so changing one needs a new version of their format.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.cell.agent.features import Features, blank_features, refuse_observation, soft
from tera_gym.cell.envs import observations as slots
from tera_gym.cell.envs.observations import pair_starts, read_demand, section_starts
from tera_gym.cell.methods.pairing import TINY
from tera_gym.cell.problem.noma import pair_capacity, priced_pair
from tera_gym.channel.link_budget import LN2, REWARD_UNIT, snr_per_w
from tera_gym.solvers.loops import rising_order

_RIVALS = 5  # quantiles of the later devices' distances


class NomaToken(NamedTuple):
    """One subwindow with room. It has no more columns than `Token`, and the same first one."""

    suggested_x: float
    # The device that is already here, if any.
    held: float
    holder_distance: float
    held_power: float
    # The subwindow's rank, alone and against the current device's.
    rank: float
    far_offset: float  # 0 where the near-far rule puts it as the farther device
    near_offset: float  # 0 where that rule puts it as the nearer one
    fine_offset: float  # the one of those two that applies
    empty_offset: float  # as far_offset, among the waiting devices and the empty subwindows
    # The current device here.
    value: float
    behind_best: float
    pairing_gain: float  # over the better of the two alone
    power: float
    optical_depth: float
    # Its value against that of the later devices, and against the best of them after each one's
    # mean over the subwindows is taken off.
    over_nearest: float
    over_median: float
    over_farthest: float
    advantage: float
    # The subwindow itself.
    absorption: float
    gain: float
    best_rival: float


class NomaSummary(NamedTuple):
    """One observation as a whole. It has no more columns than `Summary`, and the same first two."""

    capacity_left: float
    share_left: float
    inverse_count: float
    crowding: float
    empty_share: float
    spare_empty: float
    rank: float  # the current device's among all, from the farthest
    rank_among_waiting: float
    distance: float
    power_left: float
    power_wanted: float  # by the waiting devices at the rough price, over what is left
    power_price: float


class _Cell(NamedTuple):
    """An observation in physical units."""

    gains: Floats  # (N,)
    absorption: Floats  # (N,)
    ranks: Ints  # (N,) from the best subwindow
    room: Array  # (N,) booleans
    holders: Floats  # (N,) the distance of the farther or only device, or 0
    held: Floats  # (N,) the power on each subwindow
    distance: float  # the current device's
    waiting: Floats  # the distances of those to serve, the current one included, farthest first
    everyone: Floats  # (K,) all distances, farthest first
    power_left: float


@compiled
def noma_features_of(observations: Floats32, n_subwindows: int) -> Features:
    """The features of (B, size) observations."""
    first_free, first_device = section_starts(n_subwindows)[2:]
    room = observations[:, first_free:first_device] > 0
    features, starts = blank_features(room.sum(axis=1))
    for b, view in enumerate(observations):
        if np.abs(view).max() <= 1 and view[slots.DEMAND] < 0:
            continue
        if not ((np.abs(view) <= 1).all() and room[b].any()):
            refuse_observation()
        cell, subwindows = _cell_of(view, room[b]), np.flatnonzero(room[b])
        offers = _offers_for(cell, subwindows)
        for t, n in enumerate(subwindows):
            features.subwindows[starts[b] + t] = n
            for column, entry in enumerate(_token(cell, offers, t, int(n))):
                features.tokens[starts[b] + t, column] = entry
        bandwidth = slots.read_bandwidth(view[slots.BANDWIDTH])
        for column, entry in enumerate(_summary(cell, offers, bandwidth)):
            features.summaries[b, column] = entry
        features.homes[b] += np.argmin(np.abs(cell.ranks[subwindows] - offers.home_rank))
    return features


@compiled
def _distances(entries: Floats32) -> Floats:
    """Those of the devices that the entries show, farthest first."""
    distances = np.array([max(read_demand(entry, False), 1e-9) for entry in entries if entry >= 0])
    return distances[rising_order(-distances)]


@compiled
def _cell_of(view: Floats32, room: Array) -> _Cell:
    size = len(room)
    first_gain, first_absorption, _, first_device = section_starts(size)
    first_far, _, first_power = pair_starts(len(view), size)
    gains, absorption, holders, held = np.empty((4, size))
    for n in range(size):
        gains[n] = max(slots.read_gain(view[first_gain + n]), TINY)
        absorption[n] = slots.read_absorption(view[first_absorption + n])
        holders[n] = max(read_demand(view[first_far + n], False), 0.0)
        held[n] = max(view[first_power + n], 0.0) * size
    waiting = _distances(view[first_device:first_far])
    if not len(waiting):
        refuse_observation()
    everyone = _distances(view[first_device:first_power])
    ranks = np.empty(size, np.int64)
    for rank, n in enumerate(
        rising_order(absorption * everyone[len(everyone) // 2] - np.log(gains))
    ):
        ranks[n] = rank
    distance = max(read_demand(view[slots.DEMAND], False), 1e-9)
    power_left = max(np.float64(view[slots.POWER_LEFT]), 1e-12) * size
    return _Cell(
        gains, absorption, ranks, room, holders, held, distance, waiting, everyone, power_left
    )


@kernel
def _rough_price(cell: _Cell) -> tuple[float, float]:
    """The mean TC and the mean marginal TC of the near-far rule's subwindows, at equal powers."""
    count, used = len(cell.everyone), min(len(cell.everyone), len(cell.gains))
    power, capacity, marginal = len(cell.gains) / used, 0.0, 0.0
    for n, rank in enumerate(cell.ranks):
        if rank < used:
            pair = cell.everyone[rank], cell.everyone[count - 1 - rank]
            capacity += pair_capacity(cell.gains[n], cell.absorption[n], *pair, power)
            steepest = 0.0
            for distance in pair:
                snr = snr_per_w(cell.gains[n], cell.absorption[n], distance)
                steepest = max(steepest, distance * snr / (1 + power * snr) / LN2)
            marginal += steepest
    return capacity / used + TINY, marginal / used + TINY


@kernel
def _offer(cell: _Cell, n: int, distance: float, price: float) -> tuple[float, float]:
    """The power that a device at this distance would bring to subwindow n, and its value."""
    gain, absorption, held = cell.gains[n], cell.absorption[n], cell.held[n]
    holder = cell.holders[n] or distance
    total, value = priced_pair(gain, absorption, distance, holder, price, held)
    return total - held, value + price * held - pair_capacity(
        gain, absorption, holder, holder, held
    )


@kernel
def _power_wanted(cell: _Cell, price: float) -> float:
    """By the holders, and by the farthest waiting devices on the empty subwindows, rank by rank."""
    wanted = 0.0
    for n, holder in enumerate(cell.holders):
        rank = _rank_among_empty(cell, n)
        if holder and cell.room[n]:
            wanted += _offer(cell, n, holder, price)[0]
        elif not holder and rank < len(cell.waiting):
            wanted += _offer(cell, n, cell.waiting[rank], price)[0]
    return wanted


@kernel
def _rank_among_empty(cell: _Cell, n: int) -> int:
    rank = 0
    for other, holder in enumerate(cell.holders):
        rank += holder == 0 and cell.ranks[other] < cell.ranks[n]
    return rank


class _Offers(NamedTuple):
    """What devices would do on the T subwindows with room, at the rough price."""

    unit: float
    price: float
    powers: Floats  # (T,) the current device's
    values: Floats  # (1 + _RIVALS, T) the current device's, and the rivals' from the nearest
    means: Floats  # (1 + _RIVALS,) of the values
    wanted: float  # the power for all waiting devices
    far_rank: int  # the current device's among all, from the farthest
    turn: int  # the same among those waiting
    home_rank: int  # of its subwindow under the near-far rule


@compiled
def _offers_for(cell: _Cell, subwindows: Ints) -> _Offers:
    unit, price = _rough_price(cell)
    powers, values = np.empty(len(subwindows)), np.empty((1 + _RIVALS, len(subwindows)))
    for t, n in enumerate(subwindows):
        powers[t], values[0, t] = _offer(cell, n, cell.distance, price)
        for row in range(1, 1 + _RIVALS):
            rival = cell.waiting[(len(cell.waiting) - 1) * (_RIVALS - row) // (_RIVALS - 1)]
            values[row, t] = _offer(cell, n, rival, price)[1]
    values /= unit
    means, wanted = values.sum(axis=1) / len(subwindows), _power_wanted(cell, price)
    far_rank, turn = (cell.everyone > cell.distance).sum(), (cell.waiting > cell.distance).sum()
    home_rank = far_rank if far_rank < len(cell.gains) else len(cell.everyone) - 1 - far_rank
    return _Offers(unit, price, powers, values, means, wanted, far_rank, turn, home_rank)


@compiled
def _token(cell: _Cell, offers: _Offers, t: int, n: int) -> NomaToken:
    size, distance, holder, rank = len(cell.gains), cell.distance, cell.holders[n], cell.ranks[n]
    channel, other = (cell.gains[n], cell.absorption[n]), holder or distance
    power, value, rivals = offers.powers[t], offers.values[0, t], offers.values[1:, t]
    total = power + cell.held[n]
    alone = max(
        pair_capacity(*channel, distance, distance, total),
        pair_capacity(*channel, other, other, total),
    )
    pairing_gain = pair_capacity(*channel, distance, other, total) - alone
    others_power = max(offers.wanted - power, 0.0) / max(len(cell.waiting) - 1, 1)
    empty_offset = 0 if holder else _rank_among_empty(cell, n) - offers.turn
    return NomaToken(
        suggested_x=(power - others_power) / (power + others_power + TINY),
        held=np.float64(holder > 0),
        holder_distance=(other - distance) / (other + distance),
        held_power=min(cell.held[n], 5.0) / 2,
        rank=2 * (rank + 0.5) / size - 1,
        far_offset=(rank - offers.far_rank) / size,
        near_offset=(rank - (len(cell.everyone) - 1 - offers.far_rank)) / size,
        fine_offset=soft(abs(rank - offers.home_rank) / size, 0.03),
        empty_offset=soft(empty_offset / size, 0.03),
        value=soft(value, 0.05),
        behind_best=soft(offers.values[0].max() - value, 0.02),
        pairing_gain=soft(pairing_gain / offers.unit, 0.02),
        power=min(power, 5.0) / 2,
        optical_depth=soft(cell.absorption[n] * distance, 0.2),
        over_nearest=soft(value - rivals[0], 0.02),
        over_median=soft(value - rivals[_RIVALS // 2], 0.02),
        over_farthest=soft(value - rivals[-1], 0.02),
        advantage=soft(value - offers.means[0] - (rivals - offers.means[1:]).max(), 0.02),
        absorption=soft(cell.absorption[n], 0.01) - 0.5,
        gain=soft(math.log(cell.gains[n] / cell.everyone[0] ** 2), 0.5),
        best_rival=soft(rivals.max(), 0.05),
    )


@compiled
def _summary(cell: _Cell, offers: _Offers, bandwidth: float) -> NomaSummary:
    size, count, left = len(cell.gains), len(cell.everyone), len(cell.waiting)
    capacity, empty = offers.unit * min(count, size) * bandwidth, (cell.holders == 0).sum()
    return NomaSummary(
        capacity_left=min(capacity * left / count / REWARD_UNIT, 1e6),
        share_left=left / count,
        inverse_count=1 / left,
        crowding=min(count / size, 2.0) - 1,
        empty_share=empty / len(offers.powers),
        spare_empty=min(empty / left, 3.0) - 1,
        rank=offers.far_rank / size - 1,
        rank_among_waiting=2 * (offers.turn + 0.5) / left - 1,
        distance=2 * cell.distance / cell.everyone[0] - 1,
        power_left=soft(cell.power_left / size * count / left - 1, 0.2),
        power_wanted=(offers.wanted - cell.power_left) / (offers.wanted + cell.power_left),
        power_price=soft(offers.price / offers.unit, 0.1),
    )
