"""The Lagrangian bound for pairs: with prices on power and devices, each subwindow chooses alone.

Any prices that are not negative give a proven bound. The lowest is that of the linear relaxation of
packing devices and pairs onto subwindows. To approach it, each subwindow chooses by a softmax whose
temperature falls, and the devices' prices follow.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled
from tera_gym.cell.problem.instance import Links
from tera_gym.cell.problem.noma import crossover_w, pair_gain, priced_pair
from tera_gym.channel.best_link import priced_link
from tera_gym.channel.link_budget import snr_per_w
from tera_gym.solvers.loops import rising_order

_MOST_ENTRIES = 30_000_000
_BYTES_PER_ENTRY = 20  # for the values, and for the options while it is hot
_HOTTEST = 0.1  # the first temperature, as a share of the best choice's value
_REACH = 12.0  # in temperatures: a choice that loses more has no weight
_STEP, _MOMENTUM = 0.8, 0.85
_USUAL_OPTIONS = 100  # per subwindow. Where it is hot there are more, and fewer iterations.
_FEWEST_ITERATIONS = 20


class Dual(NamedTuple):
    """Prices in m·bit/s/Hz, and the bound that they prove."""

    bound: float
    power: float  # per watt
    devices: Floats  # (K,)
    subwindows: Floats  # (N,) the value of each one's choice, less its devices' prices
    options: Ints  # (M, 3) two devices and a subwindow, the likeliest choices first
    spent_w: float  # by the choices, in expectation


def check_pairs_fit(n_devices: int, n_subwindows: int) -> None:
    """Refuse an instance whose table of pairs would take gigabytes."""
    entries = n_devices**2 * n_subwindows
    if entries > _MOST_ENTRIES:
        raise ValueError(
            f"The pairs of {n_devices} devices on {n_subwindows} subwindows take "
            f"{_BYTES_PER_ENTRY * entries / 1e9:.1f} GB or more; keep K² × N at or below "
            f"{_MOST_ENTRIES:,}. 'two-stage' and 'near-far' solve larger instances, with no bound."
        )


@compiled
def pair_values(links: Links, price: float) -> Floats:
    """The (K + 1, K + 1, N) TC less the price of power of each pair. Device K is nobody."""
    distances, count, size = links.demands, len(links.demands), len(links.gains)
    values = np.zeros((count + 1, count + 1, size))
    snrs, powers, alone = np.empty((count, size)), np.empty((count, size)), values[count]
    for k, distance in enumerate(distances):
        for n, gain in enumerate(links.gains):
            snrs[k, n] = snr_per_w(gain, links.absorption[n], distance)
            powers[k, n], alone[k, n] = priced_link(
                False, gain, links.absorption[n], price, distance
            )
            values[k, count, n] = alone[k, n]
    for i in range(count):
        for j in range(i):
            near, far = (i, j) if distances[i] < distances[j] else (j, i)
            for n in range(size):
                pair = distances[near], distances[far], snrs[near, n], snrs[far, n]
                near_w, value = crossover_w(*pair), alone[near, n]
                if near_w < powers[far, n]:
                    value = alone[far, n] + pair_gain(*pair, near_w)
                values[i, j, n] = values[j, i, n] = value
    return values


@compiled
def _surpluses(values: Floats, prices: Floats) -> Floats:
    """The (N,) most that each subwindow makes of a pair, a device or nobody, less their prices."""
    surpluses = np.zeros(values.shape[2])
    for i in range(len(prices)):
        for j in range(i):
            cost, row = prices[i] + prices[j], values[i, j]
            for n in range(len(surpluses)):
                surpluses[n] = max(surpluses[n], row[n] - cost)
    return surpluses


@compiled
def _options(values: Floats, prices: Floats, temperature: float) -> tuple[Ints, Floats]:
    """The (M, 3) two devices and subwindow of each choice near the best, and its softmax weight."""
    nobody, surpluses = len(prices) - 1, _surpluses(values, prices)
    size = len(surpluses) * (1 + len(prices) * nobody // 2)
    options, weights, count = np.empty((size, 3), np.int64), np.empty(size), 0
    for i in range(len(prices)):
        for j in range(i + (i == nobody)):
            for n, surplus in enumerate(surpluses):
                loss = surplus - (values[i, j, n] - prices[i] - prices[j])
                # A pair that is no better than one of its devices alone adds nothing but ties.
                if loss < _REACH * temperature and (
                    i == nobody or values[i, j, n] > max(values[nobody, i, n], values[nobody, j, n])
                ):
                    options[count, 0], options[count, 1], options[count, 2] = i, j, n
                    weights[count] = math.exp(-loss / temperature)
                    count += 1
    return options[:count], weights[:count]


@compiled
def _balance(
    options: Ints, weights: Floats, size: int, prices: Floats, temperature: float, iterations: int
) -> Floats:
    """Sinkhorn's iteration, with momentum: move the `prices` until each device is chosen once.

    Returns the probability of each option. Only a device that costs nothing is chosen less.
    """
    scales, shares = np.ones(len(prices)), np.empty(len(weights))
    cuts, moves = np.zeros((2, len(prices)))  # of the prices, in temperatures
    for _ in range(iterations):
        totals, loads = np.zeros(size), np.zeros(len(prices))
        for m, weight in enumerate(weights):
            shares[m] = weight * scales[options[m, 0]] * scales[options[m, 1]]
            totals[options[m, 2]] += shares[m]
        for m in range(len(weights)):
            shares[m] /= totals[options[m, 2]]
            loads[options[m, 0]] += shares[m]
            loads[options[m, 1]] += shares[m]
        for k in range(len(prices) - 1):
            cut = cuts[k] + _MOMENTUM * moves[k] - _STEP * math.log(max(loads[k], 0.01))
            cut = max(min(cut, prices[k] / temperature, _REACH / 2), -2 * _REACH)
            moves[k], cuts[k], scales[k] = cut - cuts[k], cut, math.exp(cut)
    for k, cut in enumerate(cuts):
        prices[k] = max(prices[k] - temperature * cut, 0.0)
    return shares


@compiled
def _spent_w(links: Links, price: float, options: Ints, shares: Floats) -> float:
    """The expected power of the subwindows' choices."""
    nobody, spent_w = len(links.demands), 0.0
    for (i, j, n), share in zip(options, shares):  # noqa: B905 - Numba has no `strict`
        if j != nobody:
            pair = links.demands[j], links.demands[j if i == nobody else i]
            power_w, _ = priced_pair(links.gains[n], links.absorption[n], *pair, price, 0.0)
            spent_w += share * power_w
    return spent_w


@compiled
def anneal(links: Links, price: float, values: Floats, coldest: float, iterations: int) -> Dual:
    """The devices' prices for this `price` of power, whose `pair_values` are `values`.

    Args:
        coldest: The last temperature, as a share of a subwindow's mean value.
        iterations: Sinkhorn's at each temperature, at the most.
    """
    size, prices = len(links.gains), np.zeros(len(links.demands) + 1)
    worth = np.maximum(_surpluses(values, prices), 1e-290)
    temperature = _HOTTEST * worth.max()
    while True:
        options, weights = _options(values, prices, temperature)
        affordable = max(iterations * _USUAL_OPTIONS * size // len(weights), _FEWEST_ITERATIONS)
        shares = _balance(options, weights, size, prices, temperature, min(iterations, affordable))
        if temperature <= coldest * worth.mean():
            break
        temperature /= 2
    surpluses = _surpluses(values, prices)
    bound = price * links.power + surpluses.sum() + prices.sum()
    likeliest = rising_order(-shares)[: _USUAL_OPTIONS * size]
    options, shares = options[likeliest], shares[likeliest]
    spent_w = _spent_w(links, price, options, shares)
    return Dual(bound, price, prices[:-1], surpluses, options, spent_w)
