"""What each link will carry in the coming slots, with a learned guess at its blockage.

The guess reads the link's last few slots, and the device's other links, which see the same crowd.
No action changes a forecast, so episodes on one instance can share theirs.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym._jit import compiled, kernel, record_type
from tera_gym._record import ABSENT
from tera_gym.network.agent.columns import CLUES, Clue
from tera_gym.network.agent.perceptron import Layers, outputs_of, soft
from tera_gym.network.envs.view import View
from tera_gym.network.methods.estimates import AVERAGE_SLOTS, Estimates, estimate, new_estimates
from tera_gym.network.methods.outlook import rate_at, rate_table

# The network guesses the blocked share of the slots between each two of these.
EDGES = (0, 1, 3, 6, 9, 13, 18, 24, 31, 40)
SPANS, HORIZON = len(EDGES) - 1, EDGES[-1]
_JUMP_M = 0.006  # a larger change in a slot's closing means that another body is now the nearest

_HISTORY = record_type(
    [(name, np.float32) for name in ("distance", "step", "quick", "slow", "age")]
)
LINK = record_type(
    [
        ("rate", np.float32),  # bit/s/Hz with the AP to itself and water-filling, while clear
        ("blocked_rate", np.float32),
        ("rate_now", np.float32),  # `rate` in this slot, without the average over fading
        ("weight", np.float32),  # expected of its device's next request
        ("trend", np.float32),  # the change in its distance over the last slot
        ("blocked", np.float32, SPANS),
        ("bits", np.float32, HORIZON + 1),  # expected in the next 0, 1, 2... slots
    ]
)


class Memory(NamedTuple):
    """What the policy keeps through an episode."""

    rates: Floats  # as in `Outlook`
    history: Array  # (K, M); `quick` and `slow` are running means of the change in `step`
    estimates: Estimates = ABSENT


def new_memory(view: View) -> Memory:
    """The memory before the first slot that the policy sees."""
    return Memory(rate_table(view), np.zeros(view.links.shape, _HISTORY), new_estimates(view))


@compiled
def forecast(view: View, memory: Memory, sensing: bool, layers: Layers) -> Array:
    """The (K, M) forecasts. Call it once in each slot."""
    devices, aps = view.links.shape
    links, clues = np.empty((devices, aps), LINK), np.empty((devices, aps, CLUES), np.float32)
    watch(view, memory, sensing, links, clues)
    foresee(links.reshape(-1), clues.reshape(-1, CLUES), layers)
    return links


@compiled(allocates=False)
def watch(view: View, memory: Memory, sensing: bool, links: Array, clues: Floats32) -> None:
    """Take in a slot, and write the links' present rates and the network's inputs.

    Without `sensing`, those show of the crowd only which links are blocked.
    """
    estimates = memory.estimates
    estimate(view, AVERAGE_SLOTS, estimates)
    for k in range(len(view.devices)):
        for m in range(len(view.aps)):
            seen, past, link = view.links[k, m], memory.history[k, m], links[k, m]
            link.rate = rate_at(memory.rates, 0, estimates.lengths_m[k, m])
            link.blocked_rate = rate_at(memory.rates, 1, estimates.lengths_m[k, m])
            link.rate_now = rate_at(memory.rates, 0, estimates.links[k, m].distance_m)
            link.weight = estimates.weights[k]
            link.trend = seen.distance_m - past.distance if past.distance > 0 else 0.0
            step = seen.closing_m_s * view.hall[0].slot_s if sensing else 0.0
            change = step - past.step
            if abs(change) > _JUMP_M or past.distance == 0:
                past.quick = past.slow = past.age = 0.0
            else:
                past.age += 1
                past.quick += (change - past.quick) * max(0.3, 1 / (past.age + 0.5))
                past.slow += (change - past.slow) * max(0.08, 1 / (past.age + 1))
            past.distance, past.step = seen.distance_m, step
        for m in range(len(view.aps)):
            _write_clues(view, memory.history, sensing, k, m, links[k, m].trend, clues[k, m])


@kernel
def _gap(view: View, sensing: bool, k: int, m: int) -> float:
    gap = float(view.links[k, m].clearance_m)
    return gap if sensing else -0.1 if gap < 0 else 0.3


@kernel
def _write_clues(
    view: View, history: Array, sensing: bool, k: int, m: int, trend: float, clues: Floats32
) -> None:
    gap, past = _gap(view, sensing, k, m), history[k, m]
    crossing = gap * past.step > 0  # toward the edge of a blockage, from either side
    clues[Clue.ONE], clues[Clue.BLOCKED] = 1.0, gap < 0
    clues[Clue.NEAR_CLEARANCE], clues[Clue.FAR_CLEARANCE] = soft(gap, 0.25), 2 * soft(gap, 1.0)
    clues[Clue.STEP] = 1.5 * soft(past.step, 0.025)
    clues[Clue.CROSSING_SOON] = 1 - soft(gap / past.step, 12.0) if crossing else 0.0
    clues[Clue.DISTANCE] = 4 * soft(past.distance, 6.0) - 2
    clues[Clue.DISTANCE_TREND] = 2 * soft(trend, 0.03)
    clues[Clue.QUICK_ACCELERATION] = soft(past.quick, 0.001)
    clues[Clue.SLOW_ACCELERATION] = soft(past.slow, 0.001)
    clues[Clue.TRACK_AGE] = soft(past.age, 8.0)
    clues[Clue.CURVATURE] = soft(past.slow * (gap + 0.25), 0.0005)
    # Of the device's other links, the one that a body is nearest to, and the one least near.
    low = high = m
    for other in range(len(view.aps)):
        if other != m:
            theirs = _gap(view, sensing, k, other)
            low = other if low == m or theirs < _gap(view, sensing, k, low) else low
            high = other if high == m or theirs > _gap(view, sensing, k, high) else high
    for shift, other in ((0, low), (Clue.HIGH_CLEARANCE.value - Clue.LOW_CLEARANCE.value, high)):
        theirs, their_past, group = _gap(view, sensing, k, other), history[k, other], clues[shift:]
        group[Clue.LOW_CLEARANCE] = soft(theirs, 0.25)
        group[Clue.LOW_CLEARANCE_LEAD] = soft(theirs - gap, 0.1)
        group[Clue.LOW_SAME_CLEARANCE] = abs(theirs - gap) < 1e-4
        group[Clue.LOW_STEP] = 1.5 * soft(their_past.step, 0.025)
        group[Clue.LOW_ACCELERATION] = soft(their_past.slow, 0.001)
        group[Clue.LOW_DISTANCE] = 4 * soft(their_past.distance, 6.0) - 2


@compiled
def foresee(links: Array, clues: Floats32, layers: Layers) -> None:
    """Complete a row of links that `watch` has begun."""
    logits = outputs_of(clues, layers)
    for i in range(len(links)):
        link = links[i]
        link.bits[0] = total = 0.0
        # The rate falls by about half a bit for each metre.
        rate_trend = min(max(0.09 * link.trend, -0.01), 0.01)
        for span in range(SPANS):
            blocked = 1 / (1 + math.exp(-logits[i, span])) if span else clues[i][Clue.BLOCKED]
            link.blocked[span] = blocked
            rate = link.rate + blocked * (link.blocked_rate - link.rate)
            for t in range(EDGES[span], EDGES[span + 1]):
                total += rate * (1 - rate_trend * t)
                link.bits[t + 1] = total


@kernel
def expected_bits(links: Array, k: int, m: int, start: float, end: float) -> float:
    """What the link should carry from `start` to `end`, in whole slots from now."""
    if end <= start:
        return 0.0
    bits = links[k, m].bits
    beyond = max(end - HORIZON, 0.0) - max(start - HORIZON, 0.0)
    within = bits[int(min(end + 0.5, HORIZON))] - bits[int(min(start + 0.5, HORIZON))]
    return within + beyond * (bits[HORIZON] - bits[HORIZON - 1])


def blocked_shares(blocked: Array, chosen: Ints) -> Floats32:
    """What the network should guess for these entries of (T, K, M) flags; NaN past the end."""
    links = blocked[0].size
    later = np.concatenate([blocked.ravel(), np.full(HORIZON * links, np.nan)], dtype=np.float32)
    ahead = later[chosen[:, None] + links * np.arange(HORIZON)]
    return (np.add.reduceat(ahead, EDGES[:-1], axis=1) / np.diff(EDGES)).astype(np.float32)
