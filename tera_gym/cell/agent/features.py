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
from tera_gym.cell.agent.columns import SUMMARY_SIZE, TOKEN_SIZE, Summary, Token
from tera_gym.cell.envs import observations as slots
from tera_gym.cell.envs.links import REWARD_UNIT
from tera_gym.cell.envs.observations import read_bandwidth, section_starts
from tera_gym.cell.methods.offers import Offers, offers_for
from tera_gym.cell.methods.pairing import TINY, Pairing, pair_by_rank, priced
from tera_gym.channel.best_link import link


class Features(NamedTuple):
    """B observations with T free subwindows in all. Each observation's tokens lie together."""

    tokens: Floats32  # (T, TOKEN_SIZE)
    summaries: Floats32  # (B, SUMMARY_SIZE)
    owners: Ints  # (T,) the observation that a token belongs to
    subwindows: Ints  # (T,) the subwindow that it stands for
    homes: Ints  # (B,) the token whose rank is the current device's


@compiled
def blank_features(counts: Ints) -> tuple[Features, Ints]:
    """Zeros for observations with so many tokens, and where each one's tokens start and end.

    A finished episode keeps one blank token.
    """
    starts = np.zeros(len(counts) + 1, np.int64)
    for b, count in enumerate(counts):
        starts[b + 1] = starts[b] + max(count, 1)
    tokens = np.zeros((starts[-1], TOKEN_SIZE), np.float32)
    summaries = np.zeros((len(counts), SUMMARY_SIZE), np.float32)
    owners, subwindows = np.empty(starts[-1], np.int64), np.zeros(starts[-1], np.int64)
    for b in range(len(counts)):
        owners[starts[b] : starts[b + 1]] = b
    return Features(tokens, summaries, owners, subwindows, starts[:-1].copy()), starts


@compiled
def features_of(observations: Floats32, n_subwindows: int) -> Features:
    """The features of (B, size) observations."""
    features, starts = blank_features(
        np.array([_count_free(view, n_subwindows) for view in observations], np.int64)
    )
    tokens, summaries, _, subwindows, homes = features
    for b, view in enumerate(observations):
        own = slice(starts[b], starts[b + 1])
        if view[slots.DEMAND] >= 0:
            homes[b] += _describe(view, n_subwindows, tokens[own], summaries[b], subwindows[own])
    return features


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
        refuse_observation()
    return n_free


@compiled
def refuse_observation() -> None:
    """Raise the error for what no env could have shown."""
    raise ValueError(
        "The observation is not one that the env returns; the set network needs it as it is, "
        "so leave out wrappers that normalize or stack observations."
    )


@kernel
def soft(value: float, scale: float) -> float:
    """Linear within `scale` of zero and logarithmic beyond, so that small and large both show."""
    return math.copysign(math.log(1 + min(abs(value) / scale, 1e4)), value) / 3


@compiled
def _token(pairing: Pairing, offers: Offers, rank: int, best_cut_in: float) -> Token:
    links, devices_left, demand, first, last, home, price, unit, powers, values, up, _ = pairing
    absorption, equal_power = links.absorption[rank], links.power / devices_left
    paired, rival = rank < len(links.demands), links.demands[min(rank, len(links.demands) - 1)]
    value, cut_in = offers.values[rank], offers.gains[rank]
    distance, efficiency = link(links.variable, links.gains[rank], absorption, equal_power, demand)
    rival_moves = priced(links, price, rival, home)[1] - values[rank] if paired else 0.0
    front_cuts_in = priced(links, price, links.demands[0], rank)[1] - values[0] + up[rank + 1]
    offset = rank - min(max(rank, first), last)
    margin_or_depth = efficiency - demand if links.variable else absorption * rival
    return Token(
        suggested_x=offers.suggested_x[rank],
        rank_among_devices=min((rank + 0.5) / devices_left, 3.0) - 1,
        rank_among_free=2 * (rank + 0.5) / len(values) - 1,
        paired=np.float64(paired),
        offset=min(offset / devices_left, 2.0),
        fine_offset=soft(offset / devices_left, 0.03),
        offset_in_ranks=offset / (1 + abs(offset)),
        at_home=np.float64(offset == 0),
        optical_depth=soft(absorption * distance, 0.2),
        efficiency=soft(efficiency, 0.3),
        capacity=soft(distance * efficiency / unit, 0.1),
        value=soft(value / unit, 0.05),
        power=min(offers.powers[rank] / equal_power, 5.0) - 1,
        rival_demand=(rival - demand) / (rival + demand + TINY),
        rival_value=soft(values[rank] / unit, 0.05),
        rival_power=min(powers[rank] / equal_power, 5.0) - 1,
        fine_cut_in=soft(cut_in, 0.003),
        cut_in=min(max(cut_in, -2.0), 2.0),
        swap=soft((value - values[home] + rival_moves) / unit, 0.01),
        front_cuts_in=soft(front_cuts_in / unit, 0.03),
        rival_at_front=soft(priced(links, price, rival, 0)[1] / unit, 0.05),
        later_move_up=soft((up[-1] - up[rank + 1]) / unit, 0.05),
        absorption=soft(absorption, 0.01) - 0.5,
        gain=soft(links.gains[rank] / links.gains[0] - 1, 0.1),
        rate_margin_or_rival_depth=soft(margin_or_depth, 0.2),
        near_best_cut_in=1 - soft(best_cut_in - cut_in, 0.002),
    )


@compiled
def _summary(pairing: Pairing, view: Floats32, n_subwindows: int, best_cut_in: float) -> Summary:
    links, devices_left, n_free = pairing.links, pairing.devices_left, len(pairing.values)
    served, equal_power = view[slots.SERVED] * n_subwindows, links.power / devices_left
    capacity_left = pairing.unit * devices_left * read_bandwidth(view[slots.BANDWIDTH])
    fewest, most = view[slots.FEWEST_LEFT], view[slots.MOST_LEFT]
    return Summary(
        capacity_left=min(capacity_left / REWARD_UNIT, 1e6),
        share_left=devices_left / (devices_left + served),
        inverse_count=1 / devices_left,
        inverse_root_count=1 / math.sqrt(devices_left),
        crowding=2 * devices_left / n_free - 1,
        spare_subwindows=soft(n_free - devices_left, 1.0) / (1 + soft(devices_left, 1.0)),
        count_spread=np.float64((most - fewest) / most),
        online_doubt=view[slots.ONLINE] / math.sqrt(1 + served),
        home_rank=2 * (pairing.home + 0.5) / len(links.demands) - 1,
        demand=4 * view[slots.DEMAND] - 2,
        best_snr=soft(math.log(links.gains[0] * equal_power / 1000), 0.5),
        largest_demand=soft(links.demands.max(), 1.0) - 1,
        power_price=soft(pairing.price * equal_power / pairing.unit, 0.1),
        best_cut_in=soft(best_cut_in, 0.01),
    )


@compiled
def _describe(
    view: Floats32, n_subwindows: int, tokens: Floats32, summary: Floats32, subwindows: Ints
) -> int:
    """Write one observation's features, and return the current device's rank."""
    pairing = pair_by_rank(view, n_subwindows, subwindows)
    offers = offers_for(pairing)
    best_cut_in = offers.gains.max()
    for rank in range(len(tokens)):
        for column, entry in enumerate(_token(pairing, offers, rank, best_cut_in)):
            tokens[rank, column] = entry
    for column, entry in enumerate(_summary(pairing, view, n_subwindows, best_cut_in)):
        summary[column] = entry
    return pairing.home
