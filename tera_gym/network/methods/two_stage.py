"""`two-stage`: the paper's Section IV at each AP in every slot.

The paper gives each device one subwindow. Here an AP has more subwindows than waiting devices, so
a device takes part in the assignment with several rows, and rounds follow until none is idle.
"""

from typing import Annotated, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled
from tera_gym.network.envs.state import Decision
from tera_gym.network.envs.view import View, link_snr, serving_ap
from tera_gym.network.methods.classic import (
    HysteresisDb,
    Memory,
    TriggerSlots,
    hand_over,
    measured,
    new_memory,
)
from tera_gym.network.methods.rule import Rule
from tera_gym.solvers.water_filling import water_fill


class TwoStageNumbers(NamedTuple):
    """The handover's numbers, and the share of the subwindows that a device may win in a round.

    That is always at least one subwindow, so a `round_share` of 0 is the paper's rule.
    """

    hysteresis_db: HysteresisDb = 8.0
    trigger_slots: TriggerSlots = 4.0
    round_share: Annotated[float, 0.0, 1.0] = 0.8


def decide(view: View, numbers: TwoStageNumbers, memory: Memory, decision: Decision) -> None:
    """One slot's decision. The paper's distances are the devices' expected weights."""
    view = measured(view, memory.estimates)
    hand_over(view, numbers.hysteresis_db, numbers.trigger_slots, memory.outshone, decision.targets)
    subwindows = len(view.subwindows)
    most = max(1, round(numbers.round_share * subwindows))
    distances = memory.estimates.weights
    backlogs = view.devices["bits_left"].astype(float) * subwindows
    aps, snrs = _links(view, decision.targets)
    decision.devices[:], decision.shares[:] = -1, 0.0
    for m in set(aps.tolist()) - {-1}:
        queue = np.flatnonzero(aps == m)
        winners = _assign(np.log2(1 + snrs[queue]), distances[queue], backlogs[queue], most)
        used = np.flatnonzero(winners >= 0)
        served = decision.devices[m, used] = queue[winners[used]]
        shares, _ = water_fill(distances[served], snrs[served, used] * subwindows, 1.0)
        decision.shares[m, used] = shares


def _assign(rates: Floats, distances: Floats, backlogs: Floats, most: int) -> Ints:
    """Problem 10: each subwindow's device, or -1, for the most rate × distance at equal power."""
    winners, backlogs = np.full(rates.shape[1], -1), backlogs.copy()
    while len(free := np.flatnonzero(winners < 0)) and backlogs.max() > 0:
        offered = rates[:, free]
        # No more rows than the device could use, if it won its best subwindows.
        wanted = np.ceil(np.maximum(backlogs, 0) / np.maximum(offered.max(axis=1), 1e-30))
        rows = np.repeat(np.arange(len(rates)), np.minimum(wanted, most).astype(np.int64))
        picked, won = linear_sum_assignment((distances[:, None] * offered)[rows], maximize=True)
        winners[free[won]] = rows[picked]
        np.subtract.at(backlogs, rows[picked], offered[rows[picked], won])
    return winners


@compiled
def _links(view: View, targets: Ints) -> tuple[Ints, Floats]:
    """The AP that can serve each device, or -1, and the (K, N) SNRs from it at equal power."""
    aps, snrs = np.full(len(targets), -1), np.zeros((len(targets), len(view.subwindows)))
    for k in range(len(targets)):
        aps[k] = serving_ap(view, targets, k)
        if aps[k] >= 0:
            for n in range(len(view.subwindows)):
                snrs[k, n] = link_snr(view, k, aps[k], n)
    return aps, snrs


class TwoStage(Rule):
    """The Hungarian method, then weighted water-filling (equation 12)."""

    name, Numbers, decide = "two-stage", TwoStageNumbers, decide
    uses_scheduler = False
    new_memory = staticmethod(new_memory)
