"""`dispatch-index`: the ideas of the network's `index`, from an AP's rows and offers alone.

docs/dispatch.md says how it differs.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from tera_gym._arrays import Array, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.network.dispatch.board import Board

_HORIZON_SLOTS = 20.0  # over which a link is judged for the requests to come


class RuleNumbers(NamedTuple):
    """The rule's parameters. The defaults are only where tuning starts."""

    # Blockage
    reach_m: Annotated[float, 0.1, 4.0] = 0.7
    width_m: Annotated[float, 0.1, 2.0] = 1.1
    drift_m_s: Annotated[float, 0.01, 1.0] = 0.1
    # A request's weight
    urgency: Annotated[float, 0.0, 4.0] = 1.8
    size_bonus: Annotated[float, 0.0, 3.0] = 1.4
    hopeless_need: Annotated[float, 0.5, 1.5] = 0.95
    doubt: Annotated[float, 0.01, 0.4] = 0.05
    crowding: Annotated[float, 0.0, 1.2] = 0.35
    # An AP's value to a device
    recovery: Annotated[float, 0.5, 3.0] = 1.5
    request_weight: Annotated[float, 0.0, 0.06] = 0.015
    time_price: Annotated[float, 0.0, 50.0] = 20.0
    safe_need: Annotated[float, 0.2, 1.5] = 0.9
    risk: Annotated[float, 0.02, 0.6] = 0.25
    rate_power: Annotated[float, 0.2, 4.0] = 1.0
    blockage_cost: Annotated[float, 0.0, 3.0] = 0.5
    load_cost: Annotated[float, 0.0, 1.5] = 0.5
    crowd_cost: Annotated[float, 0.0, 0.6] = 0.2
    move_cost: Annotated[float, 0.0, 1.5] = 0.6


@compiled
def choose(boards: Board, numbers: RuleNumbers) -> Ints:
    """The row and the offer for each of a batch of boards."""
    pairs = np.zeros((len(boards.hall), 2), np.int64)
    for i in range(len(pairs)):
        board = Board(boards.hall[i], boards.aps[i], boards.requests[i], boards.offers[i])
        best_weight, best_gain = -math.inf, 0.0
        for j in range(len(board.requests)):
            if board.requests[j].present:
                weight = _log_weight(board.requests, numbers, j)
                if weight > best_weight:
                    pairs[i, 0], best_weight = j, weight
        for j in range(len(board.offers)):
            if board.offers[j].present:
                gain = _move_gain(board, numbers, j)
                if gain > best_gain:
                    pairs[i, 1], best_gain = j + 1, gain
    return pairs


@kernel
def _usable(
    numbers: RuleNumbers, gap: float, closing: float, enters: float, start: float, end: float
) -> float:
    """A link's slots from `start` to `end`, less those that the nearest body is expected to take.

    The body's times are counted in slots of 25 ms, the only length that the rule was tuned for.
    """
    pace = (abs(closing) + numbers.drift_m_s) * 0.025
    if gap < 0:
        depth = max(gap + numbers.width_m, -gap) if closing > 0 else -gap
        chance, leaves = 1.0, max(1.0, depth / pace)
    else:
        chance, leaves = math.exp(-gap / numbers.reach_m), enters + numbers.width_m / pace
    return max(0.0, end - start) - chance * max(0.0, min(end, leaves) - max(start, enters))


@kernel
def _log_weight(rows: Array, numbers: RuleNumbers, j: int) -> float:
    row, ahead = rows[j], 0.0
    for other in range(len(rows)):
        rival = rows[other]
        if rival.present and rival.need < 1 and rival.worth_per_slot > row.worth_per_slot:
            ahead += rival.slots_needed * min(1.0, row.slots_left / max(rival.slots_left, 1.0))
    usable = _usable(
        numbers, row.clearance_m, row.closing_m_s, row.clear_slots, 0.0, row.slots_left
    )
    need = (row.slots_needed + numbers.crowding * ahead) / max(usable, 1e-3)
    excess = (need - numbers.hopeless_need) / numbers.doubt
    slots = max(row.slots_needed, 1.0)
    return (
        math.log(max(row.worth_per_slot, 1e-30))
        + numbers.size_bonus * math.log(slots)
        - numbers.urgency * math.log(max(usable, 1.0))
        - math.log1p(math.exp(min(excess, 10.0)))
        - (10.0 if row.clearance_m < 0 and row.need > 1 else 0.0)
    )


@kernel
def _move_gain(board: Board, numbers: RuleNumbers, j: int) -> float:
    """What the device of offer j gains by its handover."""
    hall, ap, offer = board.hall[0], board.aps[0], board.offers[j]
    if hall.slots_left <= hall.handover_slots:
        return -math.inf
    # The rate of a blocked link, once it is clear again, is guessed from the other link's.
    rate = offer.quality
    if offer.clearance_m < 0:
        rate = max(rate, numbers.recovery * offer.target_quality)
    load = max(ap.load - (offer.need if offer.need <= 1 else 0.0), 0.0)
    here = offer.clearance_m, offer.closing_m_s, offer.clear_slots
    there = offer.target_clearance_m, offer.target_closing_m_s, offer.target_clear_slots
    stay = _value(board, numbers, j, here, rate, load, ap.devices - 1, 0.0)
    rate, load, crowd = offer.target_quality, offer.target_load, offer.target_devices
    move = _value(board, numbers, j, there, rate, load, crowd, hall.handover_slots)
    return move - numbers.move_cost - stay


@kernel
def _value(
    board: Board,
    numbers: RuleNumbers,
    j: int,
    link: tuple[float, float, float],
    rate: float,
    load: float,
    crowd: float,
    delay: float,
) -> float:
    """What an AP offers the device: for the requests to come, and for the one that waits."""
    hall, offer, (gap, closing, enters) = board.hall[0], board.offers[j], link
    rate, start = max(rate, 1e-3), max(offer.slots_left, hall.handover_slots)
    clear = _usable(numbers, gap, closing, enters, start, start + _HORIZON_SLOTS) / _HORIZON_SLOTS
    value = (
        numbers.rate_power * math.log(rate)
        + numbers.blockage_cost * clear
        - numbers.load_cost * load
        - numbers.crowd_cost * crowd
    )
    value *= min(1.0, (hall.slots_left - offer.slots_left) / _HORIZON_SLOTS)
    slots = offer.need * offer.quality * offer.slots_left / rate
    need = slots / max(_usable(numbers, gap, closing, enters, delay, offer.slots_left), 1e-9)
    if offer.worth > 0 and need < 2:
        profit = offer.worth - numbers.time_price * load / (1 + load) * slots
        chance = 1 / (1 + math.exp((need - numbers.safe_need) / numbers.risk))
        value += numbers.request_weight * chance * max(profit, 0.0)
    return value
