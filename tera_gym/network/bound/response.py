"""What one device buys at given prices: `priced_bound`'s inner problem, compiled and smoothed."""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats32, Ints
from tera_gym._jit import kernel
from tera_gym.network.bound.market import Demand, Market, Quotes

NO_PATH = np.float32(-1e30)
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_FAST = {"contract", "nnan", "ninf", "nsz", "reassoc"}


class Desk(NamedTuple):
    """Scratch space. S counts the states, and L is S rounded up to whole vector registers."""

    log_power: Floats32  # (M, T) ln μ
    per_power: Floats32  # (M, T) 1 / μ
    widths: Floats32  # (M, N, T) of the margin over which a grant goes from unwanted to wanted
    per_width: Floats32  # (M, N, T)
    data: Floats32  # (J, T) the ν of the request that is waiting
    log_data: Floats32  # (J, T)
    earnings: Floats32  # (J, C, T)
    attached: Floats32  # (C, L) by the state at the stage's start
    landing: Floats32  # (T + H + 1, L)
    completing: Floats32  # (S, L) by the states at the stage's end and start
    tightest: Floats32  # (S, L) the j that gives `completing`
    profits: Floats32  # (2, S)
    choices: Ints  # (most requests, S, 2) the best start and j (-1 to miss) for each end
    trail: Floats32  # (T + 1, C)


def new_desk(market: Market, quotes: Quotes) -> Desk:
    """Scratch space for this market."""
    _, aps, _, slots = market.log_snrs.shape
    states, columns = aps + market.handover_slots, quotes.data.shape[1]
    lanes = -(-states // 8) * 8
    shapes = {
        **dict.fromkeys(("log_power", "per_power"), quotes.power.shape),
        **dict.fromkeys(("widths", "per_width"), quotes.subwindows.shape),
        **dict.fromkeys(("data", "log_data"), (columns, slots)),
        **dict.fromkeys(("completing", "tightest"), (states, lanes)),
        "earnings": (columns, aps, slots),
        "attached": (aps, lanes),
        "landing": (slots + market.handover_slots + 1, lanes),
        "profits": (2, states),
        "trail": (slots + 1, aps),
    }
    choices = np.zeros((market.queues.shape[1], states, 2), np.int64)
    return Desk(choices=choices, **{name: np.zeros(s, np.float32) for name, s in shapes.items()})


@kernel(forceinline=False)
def respond(
    market: Market, quotes: Quotes, k: int, desk: Desk, excess: Quotes, demand: Demand
) -> None:
    """Add device k's best purchases to `excess` and `demand`."""
    queue, profits, stages = market.queues[k], desk.profits, 0
    while stages < len(queue) and queue[stages] >= 0:
        stages += 1
    _fill_earnings(market, quotes, k, stages, desk)
    for state in range(profits.shape[1]):
        profits[0, state] = _ZERO if state == 0 else NO_PATH
    for i in range(stages):
        _price_stage(market, quotes, queue[i], desk)
        _choose(market, queue[i], desk, profits[i % 2], profits[1 - i % 2], desk.choices[i])
    end = 0
    for state in range(profits.shape[1]):
        end = state if profits[stages % 2, state] > profits[stages % 2, end] else end
    if profits[stages % 2, end] < NO_PATH / 2:
        return
    for i in range(stages - 1, -1, -1):
        start, j = desk.choices[i, end, 0], desk.choices[i, end, 1]
        if j >= 0:
            _buy_along_path(market, quotes, k, queue[i], j, start, end, desk, excess, demand)
        end = start


@kernel(fastmath=_FAST, forceinline=False)
def _fill_earnings(market: Market, quotes: Quotes, k: int, stages: int, desk: Desk) -> None:
    columns, aps, slots = desk.earnings.shape
    for j in range(columns):
        data, log_data = desk.data[j], desk.log_data[j]
        for t in range(slots):
            data[t], log_data[t] = _ZERO, _ZERO
        for i in range(stages):
            r = market.queues[k, i]
            price, log_price = quotes.data[r, j], math.log(quotes.data[r, j])
            for t in range(market.arrivals[r], market.deadlines[r]):
                data[t], log_data[t] = price, log_price
    for c in range(aps):
        m = market.aps[k, c]
        power, log_power, per_power = quotes.power[m], desk.log_power[m], desk.per_power[m]
        for j in range(columns):
            data, log_data, earnings = desk.data[j], desk.log_data[j], desk.earnings[j, c]
            for t in range(slots):
                earnings[t] = _ZERO
            for n in range(market.floors.shape[2]):
                log_snrs, floors = market.log_snrs[k, c, n], market.floors[k, c, n]
                ceilings, rents = market.ceilings[k, c, n], quotes.subwindows[m, n]
                widths, per_width = desk.widths[m, n], desk.per_width[m, n]
                for t in range(slots):
                    nats = _clip(log_snrs[t] + log_data[t] - log_power[t], ceilings[t])
                    spent = _clip(data[t] * per_power[t] - floors[t], _ONE)
                    margin = data[t] * nats - power[t] * spent - rents[t] + _HALF * widths[t]
                    share = _clip(margin * per_width[t], _ONE)
                    earnings[t] += share * (margin - _HALF * share * widths[t])


@kernel(fastmath=_FAST)
def _clip(value: np.float32, most: np.float32) -> float:
    value = value if value > _ZERO else _ZERO
    return value if value < most else most  # type: ignore[return-value]


@kernel(fastmath=_FAST, forceinline=False)
def _price_stage(market: Market, quotes: Quotes, r: int, desk: Desk) -> None:
    """`best_paths` for each of the request's prices, and the least profit of each pair."""
    attached, landing, handover = desk.attached, desk.landing, market.handover_slots
    (aps, lanes), first, last = attached.shape, market.starts[r], market.deadlines[r]
    for j in range(quotes.data.shape[1]):
        for state in range(aps + handover):
            row = attached[state] if state < aps else landing[first + state - aps]
            for lane in range(lanes):
                row[lane] = _ZERO if lane == state else NO_PATH
        for t in range(first, last):
            leaving, arriving = landing[t + handover], landing[t]
            for lane in range(lanes):
                leaving[lane] = NO_PATH
            for c in range(aps):
                row = attached[c]
                for lane in range(lanes):
                    leaving[lane] = row[lane] if row[lane] > leaving[lane] else leaving[lane]
            for c in range(aps):
                row, earned = attached[c], desk.earnings[j, c, t]
                for lane in range(lanes):
                    best = row[lane] if row[lane] > arriving[lane] else arriving[lane]
                    row[lane] = best + earned
        margin = np.float32(market.worths[r] - quotes.data[r, j] * market.needs[r])
        for state in range(aps + handover):
            row = attached[state] if state < aps else landing[last + state - aps]
            least, tightest = desk.completing[state], desk.tightest[state]
            for lane in range(lanes):
                lower = (j == 0) | (row[lane] + margin < least[lane])
                least[lane] = row[lane] + margin if lower else least[lane]
                tightest[lane] = np.float32(j) if lower else tightest[lane]


@kernel
def _choose(
    market: Market, r: int, desk: Desk, before: Floats32, after: Floats32, choices: Ints
) -> None:
    passable, sufficient = market.passable[r], market.sufficient[r]
    for end in range(len(after)):
        best, origin, j = NO_PATH, 0, -1
        for start in range(len(before)):
            if passable[start, end] and before[start] > best:
                best, origin, j = before[start], start, -1
            profit = before[start] + desk.completing[end, start]
            if sufficient[start, end] and profit > best:
                best, origin, j = profit, start, int(desk.tightest[end, start])
        after[end], choices[end, 0], choices[end, 1] = best, origin, j


@kernel(forceinline=False)
def _buy_along_path(
    market: Market,
    quotes: Quotes,
    k: int,
    r: int,
    j: int,
    start: int,
    end: int,
    desk: Desk,
    excess: Quotes,
    demand: Demand,
) -> None:
    """Find the best path between two states again, and buy on the way back."""
    trail, landing, earnings = desk.trail, desk.landing[:, 0], desk.earnings[j]
    aps, handover = trail.shape[1], market.handover_slots
    first, t = market.starts[r], market.deadlines[r]
    for c in range(aps):
        trail[first, c] = _ZERO if c == start else NO_PATH
    for d in range(handover):
        landing[first + d] = _ZERO if aps + d == start else NO_PATH
    for s in range(first, t):
        landing[s + handover] = trail[s, _best(trail[s])]
        for c in range(aps):
            trail[s + 1, c] = max(trail[s, c], landing[s]) + earnings[c, s]
    c, bought = end, 0.0
    if end >= aps:
        t += end - aps - handover
        c = _best(trail[max(t, first)])
    while t > market.arrivals[r]:
        t -= 1
        if earnings[c, t] > 0:
            nats = _buy(market, quotes, k, c, t, j, desk, excess)
            demand.nats[k, c, t] += nats
            bought += nats
        if landing[t] > trail[t, c]:
            t -= handover
            c = _best(trail[max(t, first)])
    excess.data[r, j] += 1 - bought / market.needs[r]
    demand.completed[r] += 1


@kernel
def _best(values: Floats32) -> int:
    best = 0
    for c in range(1, len(values)):
        best = c if values[c] > values[best] else best
    return best


@kernel(fastmath=_FAST)
def _buy(
    market: Market, quotes: Quotes, k: int, c: int, t: int, j: int, desk: Desk, excess: Quotes
) -> float:
    m, price, bought = market.aps[k, c], desk.data[j, t], 0.0
    log_level, level = desk.log_data[j, t] - desk.log_power[m, t], price * desk.per_power[m, t]
    for n in range(market.floors.shape[2]):
        nats = _clip(market.log_snrs[k, c, n, t] + log_level, market.ceilings[k, c, n, t])
        spent = _clip(level - market.floors[k, c, n, t], _ONE)
        margin = price * nats - quotes.power[m, t] * spent - quotes.subwindows[m, n, t]
        share = _clip(margin * desk.per_width[m, n, t] + _HALF, _ONE)
        excess.subwindows[m, n, t] += share
        excess.power[m, t] += share * spent
        bought += share * nats
    return bought
