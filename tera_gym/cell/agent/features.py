"""What the set network reads from an observation: one token per free subwindow, and a summary.

Nothing here depends on the order or the number of subwindows and devices. Each token describes its
subwindow for the current device and for the device of the same rank. Agent files were trained on
exactly these numbers, so changing one needs a new version of their format.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.cell.agent.pairing import TINY, Pairing, pair_by_rank, priced
from tera_gym.cell.envs import observations as slots
from tera_gym.cell.envs.episode import REWARD_UNIT
from tera_gym.cell.envs.observations import read_bandwidth, section_starts
from tera_gym.channel.best_link import link

TOKEN_SIZE = 26
SUMMARY_SIZE = 14
SUGGESTED_X = 0  # in a token: the power that the rough price suggests, on the power scale
CAPACITY_LEFT, SHARE_LEFT = 0, 1  # in the summary: the scales of the value function


class Features(NamedTuple):
    """B observations with T free subwindows in all. Each observation's tokens lie together."""

    tokens: Floats32  # (T, TOKEN_SIZE)
    summaries: Floats32  # (B, SUMMARY_SIZE)
    owners: Ints  # (T,) the observation that a token belongs to
    subwindows: Ints  # (T,) the subwindow that it stands for
    homes: Ints  # (B,) the token whose rank is the current device's


@compiled
def features_of(observations: Floats32, n_subwindows: int) -> Features:
    """The features of (B, size) observations."""
    starts = np.zeros(len(observations) + 1, np.int64)
    for b in range(len(observations)):
        starts[b + 1] = starts[b] + max(_count_free(observations[b], n_subwindows), 1)
    tokens = np.zeros((starts[-1], TOKEN_SIZE), np.float32)
    summaries = np.zeros((len(observations), SUMMARY_SIZE), np.float32)
    owners, subwindows = np.empty(starts[-1], np.int64), np.zeros(starts[-1], np.int64)
    homes = starts[:-1].copy()
    for b in range(len(observations)):
        own = slice(starts[b], starts[b + 1])
        owners[own] = b
        if observations[b, slots.DEMAND] >= 0:  # a finished episode keeps one blank token
            homes[b] += _describe(
                observations[b], n_subwindows, tokens[own], summaries[b], subwindows[own]
            )
    return Features(tokens, summaries, owners, subwindows, homes)


@compiled
def _count_free(view: Floats32, n_subwindows: int) -> int:
    """The number of free subwindows. What no env could have shown is refused."""
    _, _, first_free, first_device = section_starts(n_subwindows)
    n_free = n_listed = n_inside = 0
    for j, entry in enumerate(view):
        n_inside += abs(entry) <= 1
        n_free += first_free <= j < first_device and entry > 0
        n_listed += first_device <= j and entry >= 0
    servable = min(n_listed, n_free) > 0 and (view[slots.ONLINE] > 0 or n_listed <= n_free)
    fits = first_device < len(view) <= first_device + n_subwindows and n_inside == len(view)
    if not (fits and (servable or view[slots.DEMAND] < 0)):
        raise ValueError(
            "The observation is not one that the env returns; the set network needs it as it is, "
            "so leave out wrappers that normalize or stack observations."
        )
    return n_free


@kernel
def _soft(value: float, scale: float) -> float:
    """Linear within `scale` of zero and logarithmic beyond, so that small and large both show."""
    return math.copysign(math.log(1 + min(abs(value) / scale, 1e4)), value) / 3


@compiled
def _write_token(pairing: Pairing, rank: int, others_power: float, token: Floats32) -> float:
    """Returns what the pairing gains if the current device cuts in at this rank."""
    links, devices_left, demand, first, last, home, price, unit, powers, values, up, down = pairing
    absorption, equal_power = links.absorption[rank], links.power / devices_left
    paired, rival = rank < len(links.demands), links.demands[min(rank, len(links.demands) - 1)]
    power, value = priced(links, price, demand, rank)
    distance, efficiency = link(links.variable, links.gains[rank], absorption, equal_power, demand)
    others_make_way = up[rank + 1] - up[home + 1] if rank > home else down[home] - down[rank]
    cut_in = (value - values[home] + others_make_way) / unit
    swap = value - values[home] + paired * (priced(links, price, rival, home)[1] - values[rank])
    front_cuts_in = priced(links, price, links.demands[0], rank)[1] - values[0] + up[rank + 1]
    offset = rank - min(max(rank, first), last)

    token[SUGGESTED_X] = (power - others_power) / (power + others_power + TINY)
    # The rank, alone and against the current device's.
    token[1] = min((rank + 0.5) / devices_left, 3.0) - 1
    token[2] = 2 * (rank + 0.5) / len(values) - 1
    token[3] = paired
    token[4] = min(offset / devices_left, 2.0)
    token[5] = _soft(offset / devices_left, 0.03)
    token[6] = offset / (1 + abs(offset))
    token[7] = offset == 0
    # The current device's link here, at an equal power and at the price.
    token[8] = _soft(absorption * distance, 0.2)
    token[9] = _soft(efficiency, 0.3)
    token[10] = _soft(distance * efficiency / unit, 0.1)
    token[11] = _soft(value / unit, 0.05)
    token[12] = min(power / equal_power, 5.0) - 1
    # The device that is paired with this subwindow.
    token[13] = (rival - demand) / (rival + demand + TINY)
    token[14] = _soft(values[rank] / unit, 0.05)
    token[15] = min(powers[rank] / equal_power, 5.0) - 1
    # What single changes to the pairing would gain.
    token[16] = _soft(cut_in, 0.003)
    token[17] = min(max(cut_in, -2.0), 2.0)
    token[18] = _soft(swap / unit, 0.01)
    token[19] = _soft(front_cuts_in / unit, 0.03)
    token[20] = _soft(priced(links, price, rival, 0)[1] / unit, 0.05)
    token[21] = _soft((up[-1] - up[rank + 1]) / unit, 0.05)
    # The subwindow itself.
    token[22] = _soft(absorption, 0.01) - 0.5
    token[23] = _soft(links.gains[rank] / links.gains[0] - 1, 0.1)
    token[24] = _soft((efficiency - demand) if links.variable else absorption * rival, 0.2)
    return cut_in


@compiled
def _write_summary(pairing: Pairing, view: Floats32, n_subwindows: int, summary: Floats32) -> None:
    links, devices_left, n_free = pairing.links, pairing.devices_left, len(pairing.values)
    served, equal_power = view[slots.SERVED] * n_subwindows, links.power / devices_left
    capacity_left = pairing.unit * devices_left * read_bandwidth(view[slots.BANDWIDTH])
    summary[CAPACITY_LEFT] = min(capacity_left / REWARD_UNIT, 1e6)
    summary[SHARE_LEFT] = devices_left / (devices_left + served)
    # How many devices are left, how crowded the band is, and how sure that is.
    summary[2] = 1 / devices_left
    summary[3] = 1 / math.sqrt(devices_left)
    summary[4] = 2 * devices_left / n_free - 1
    summary[5] = _soft(n_free - devices_left, 1.0) / (1 + _soft(devices_left, 1.0))
    summary[6] = (view[slots.MOST_LEFT] - view[slots.FEWEST_LEFT]) / view[slots.MOST_LEFT]
    summary[7] = view[slots.ONLINE] / math.sqrt(1 + served)
    # The current device, the largest demand, and how scarce power is.
    summary[8] = 2 * (pairing.home + 0.5) / len(links.demands) - 1
    summary[9] = 4 * view[slots.DEMAND] - 2
    summary[10] = _soft(math.log(links.gains[0] * equal_power / 1000), 0.5)
    summary[11] = _soft(links.demands.max(), 1.0) - 1
    summary[12] = _soft(pairing.price * equal_power / pairing.unit, 0.1)


@compiled
def _describe(
    view: Floats32, n_subwindows: int, tokens: Floats32, summary: Floats32, subwindows: Ints
) -> int:
    """Write one observation's features, and return the current device's rank."""
    pairing = pair_by_rank(view, n_subwindows, subwindows)
    others = max(len(pairing.links.demands) - 1, 1)
    others_power = max(pairing.powers.sum() - pairing.powers[pairing.home], 0.0) / others
    gains = np.empty(len(tokens))
    for rank in range(len(tokens)):
        gains[rank] = _write_token(pairing, rank, others_power, tokens[rank])
    _write_summary(pairing, view, n_subwindows, summary)
    best = gains.max()
    for rank in range(len(tokens)):
        tokens[rank, -1] = 1 - _soft(best - gains[rank], 0.002)
    summary[-1] = _soft(best, 0.01)
    return pairing.home
