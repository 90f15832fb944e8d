"""The search for low prices: each rises while more is wanted than there is, and falls otherwise.

This is subgradient descent with momentum on the prices' logarithms.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Floats32
from tera_gym._jit import compiled, kernel
from tera_gym.network.bound.market import Demand, Market, Quotes
from tera_gym.network.bound.response import Desk, new_desk, respond

MOMENTUM = 0.85
# The bound is nearly flat along the common level of many prices. A long memory finds that slope.
LONG_MOMENTUM, LONG_GAIN = 0.998, 15.0
SMOOTHING = 0.7  # the width of a margin as a share of the subwindow's price, in steps
DRIFT = 0.1  # of a request's idle prices toward the one in use, in steps
FLOOR = 0.2  # of a request's prices as a share of its worth per nat, in steps
OFFSET = 0.01  # lets a subwindow's price reach zero, and leave it
_LOWEST, _HIGHEST = 1e-20, 1e20


class Pace(NamedTuple):
    """A step is a share of a price. It shrinks geometrically over the rounds."""

    rounds: int
    first_step: float
    last_step: float
    floor: float = 0.0  # a least price of a nat, as a share of its worth


def descend(market: Market, quotes: Quotes, pace: Pace) -> tuple[Quotes, Demand]:
    """The prices after these rounds, and the mean demand in the second half of them."""
    quotes = Quotes(*(part.copy() for part in quotes))
    excess, recent, lasting = (Quotes(*map(np.zeros_like, quotes)) for _ in range(3))
    desk = new_desk(market, quotes)
    steps = np.geomspace(pace.first_step, pace.last_step, pace.rounds)
    for half in np.array_split(steps, 2):
        demand = Demand(np.zeros(len(market.needs)), np.zeros_like(market.floors[:, :, 0]))
        _run(market, quotes, half, pace.floor, desk, excess, recent, lasting, demand)
    return quotes, Demand(demand.completed / len(half), demand.nats / np.float32(len(half)))


@compiled(nogil=True)
def _run(
    market: Market,
    quotes: Quotes,
    steps: Floats,
    floor: float,
    desk: Desk,
    excess: Quotes,
    recent: Quotes,
    lasting: Quotes,
    demand: Demand,
) -> None:
    for step in steps:
        _open_round(quotes, step, desk, excess)
        for k in range(len(market.aps)):
            respond(market, quotes, k, desk, excess, demand)
        for m in range(len(quotes.power)):
            rents, wanted = quotes.subwindows[m], excess.subwindows[m]
            _move(rents, wanted, recent.subwindows[m], lasting.subwindows[m], step, OFFSET)
        _move(quotes.power, excess.power, recent.power, lasting.power, step, 0.0)
        _move(quotes.data, excess.data, recent.data, lasting.data, step, 0.0)
        _herd(market, quotes.data, excess.data, step, max(floor, FLOOR * step))


@kernel
def _open_round(quotes: Quotes, step: float, desk: Desk, excess: Quotes) -> None:
    aps, subwindows, slots = quotes.subwindows.shape
    width, offset = np.float32(SMOOTHING * step), np.float32(OFFSET)
    for m in range(aps):
        for t in range(slots):
            desk.log_power[m, t] = math.log(quotes.power[m, t])
            desk.per_power[m, t] = 1 / quotes.power[m, t]
            excess.power[m, t] = -1
        for n in range(subwindows):
            for t in range(slots):
                desk.widths[m, n, t] = width * (quotes.subwindows[m, n, t] + offset)
                desk.per_width[m, n, t] = np.float32(1) / desk.widths[m, n, t]
                excess.subwindows[m, n, t] = -1
    for r in range(len(excess.data)):
        for j in range(excess.data.shape[1]):
            excess.data[r, j] = 0


@kernel(forceinline=False, fastmath=True)
def _move(
    prices: Floats32,
    excess: Floats32,
    recent: Floats32,
    lasting: Floats32,
    step: float,
    offset: float,
) -> None:
    for i in range(len(prices)):
        for j in range(prices.shape[1]):
            recent[i, j] = _blend(recent[i, j], excess[i, j], MOMENTUM)
            lasting[i, j] = _blend(lasting[i, j], excess[i, j], LONG_MOMENTUM)
            change = min(max(step * (recent[i, j] + LONG_GAIN * lasting[i, j]), -1.0), 1.0)
            # Equal rises and falls cancel, so noise does not wear a price down.
            price = prices[i, j] + change / (1 - change / 2) * (prices[i, j] + offset)
            prices[i, j] = min(max(price, _LOWEST), _HIGHEST)


@kernel
def _blend(mean: float, value: float, memory: float) -> float:
    mean = memory * mean + (1 - memory) * value
    return mean if abs(mean) > _LOWEST else 0.0  # subnormal numbers are slow


@kernel
def _herd(market: Market, data: Floats32, excess: Floats32, step: float, share: float) -> None:
    """Keep a request's prices near the one in use, and off zero, which they would leave slowly."""
    for r in range(len(data)):
        floor = min(share * market.worths[r] / market.needs[r], _HIGHEST)
        for j in range(data.shape[1]):
            data[r, j] = max(data[r, j], floor)
            if excess[r, j] != 0:
                for other in range(data.shape[1]):
                    data[r, other] += DRIFT * step * (data[r, j] - data[r, other])
