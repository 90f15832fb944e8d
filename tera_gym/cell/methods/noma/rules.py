"""The baselines for pairs."""

import dataclasses

import numpy as np
from scipy.optimize import linear_sum_assignment

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled
from tera_gym.cell.methods.optimal import optimal
from tera_gym.cell.methods.table_size import check_table_fits
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.cell.problem.instance import Links, links_of
from tera_gym.cell.problem.noma import FAR, NEAR, NOBODY, pair_capacity, split_in_pairs, take_seat
from tera_gym.cell.problem.splits import allocate_powers, exact_split
from tera_gym.channel import limits
from tera_gym.channel.link_budget import spectral_efficiency
from tera_gym.solvers.loops import rising_order


def near_far(instance: Instance) -> Allocation:
    """The near-far rule, with the best powers."""
    return exact_split(instance, near_far_subwindows(links_of(instance)))


@compiled
def near_far_subwindows(links: Links) -> Ints:
    """The farthest device takes the clearest subwindow, and the nearest joins it, and so on."""
    nearest_first = rising_order(links.demands)
    clearest_first = rising_order(links.absorption)
    subwindows = np.empty(len(nearest_first), np.int64)
    for rank, device in enumerate(nearest_first):
        farther = len(subwindows) - 1 - rank
        subwindows[device] = clearest_first[farther if farther < len(clearest_first) else rank]
    return subwindows


def two_stage(instance: Instance) -> Allocation:
    """The paper's idea for pairs: assign at equal power, and then water-fill."""
    check_table_fits(instance)
    return exact_split(instance, two_stage_subwindows(links_of(instance)))


def two_stage_subwindows(links: Links) -> Ints:
    """The Hungarian method gives each subwindow a device, and then the others their partners."""
    _, gains, absorption, distances, budget = links
    power_w = budget / min(len(distances), len(gains))
    alone = distances[:, None] * spectral_efficiency(gains, absorption, power_w, distances[:, None])
    holders, taken = linear_sum_assignment(alone, maximize=True)
    others = np.setdiff1d(np.arange(len(distances)), holders)
    added = _pair_capacities(links, others, holders, taken, power_w) - alone[holders, taken]
    # Many partners add nothing at equal power. Their own links break that tie, and not rounding.
    added += 1e-6 * alone[np.ix_(others, taken)]
    subwindows = np.empty(len(distances), np.int64)
    subwindows[holders] = taken
    subwindows[others] = taken[linear_sum_assignment(added, maximize=True)[1]]
    return subwindows


@compiled
def _pair_capacities(
    links: Links, others: Ints, holders: Ints, taken: Ints, power_w: float
) -> Floats:
    """The TC of each of the `others` beside each holder, on that one's subwindow."""
    table = np.empty((len(others), len(holders)))
    for row, other in enumerate(others):
        for column, n in enumerate(taken):
            pair = links.demands[other], links.demands[holders[column]]
            table[row, column] = pair_capacity(links.gains[n], links.absorption[n], *pair, power_w)
    return table


def greedy(instance: Instance) -> Allocation:
    """Each device brings the same power to the subwindow where that adds most TC."""
    links, share_w = links_of(instance), instance.total_power_w / instance.n_devices
    subwindows = _greedy_subwindows(links, share_w)
    powers = split_in_pairs(links, subwindows, np.full(instance.n_devices, share_w))
    return allocate_powers(instance, subwindows, powers)


@compiled
def _greedy_subwindows(links: Links, share_w: float) -> Ints:
    _, gains, absorption, distances, _ = links
    seats, subwindows = np.full((len(gains), 2), NOBODY), np.empty(len(distances), np.int64)
    carried, reached = np.zeros(len(gains)), np.empty(len(gains))
    for k, distance in enumerate(distances):
        for n, holder in enumerate(seats[:, FAR]):
            other_m, total_w = (distance, share_w)
            if holder != NOBODY:
                other_m, total_w = distances[holder], 2 * share_w
            reached[n] = pair_capacity(gains[n], absorption[n], distance, other_m, total_w)
        added = np.where(seats[:, NEAR] == NOBODY, reached - carried, -np.inf)
        subwindows[k] = n = int(np.argmax(added))
        carried[n] = reached[n]
        take_seat(seats[n], distances, k)
    return subwindows


def oma(instance: Instance) -> Allocation:
    """The optimum of orthogonal multiple access, in which no two devices with power share.

    It chooses which N devices to serve. The others are listed on a subwindow with no power.
    """
    size, spare = instance.n_subwindows, max(instance.n_devices - instance.n_subwindows, 0)
    # The exact solver needs a subwindow for each device, so the spare ones get opaque subwindows.
    padded = dataclasses.replace(
        instance,
        frequencies_hz=np.append(instance.frequencies_hz, [limits.FREQUENCY_HZ[1]] * spare),
        absorption_per_m=np.append(instance.absorption_per_m, [limits.ABSORPTION_PER_M[1]] * spare),
        devices_per_subwindow=1,
    )
    best = optimal(padded)
    powers = np.where(best.subwindows < size, best.powers_w, 0.0)
    allocation = allocate_powers(instance, best.subwindows % size, powers)
    return dataclasses.replace(allocation, converged=best.converged)
