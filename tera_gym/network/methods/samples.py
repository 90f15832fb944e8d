"""The futures that `replan` tries its choices on, drawn once from a scenario.

A link's future is that of a link that looked like it, in length, clearance and closing speed, in
one of the scenario's training episodes. A device's is a stream of the scenario's requests. A user's
function or list gives both from its first training instances.
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tera_gym._arrays import Array, Floats, Floats32
from tera_gym._jit import kernel
from tera_gym.channel.band import ends
from tera_gym.network.problem.blockage import clearances_m
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.scenario import NetworkScenario, draw_instance
from tera_gym.network.problem.traffic import draw_requests
from tera_gym.sources import SAMPLED, Source

HORIZON = 48  # slots
LANES = 128  # futures in a batch. A constant, so that loops over them run on vector units.
BLOCKAGE_BATCHES = 4
TRAFFIC_BATCHES = 32
NEVER = 255

# A link belongs to the kind with the nearest of each of these.
_CLEARANCES_M = np.array([-22, -17, -12, -7, -2, 2, 7, 13, 20, 29, 40, 55, 80, 120, 190]) / 100
_CLOSINGS_M_S = np.array([-2.0, -1.3, -0.8, -0.45, -0.2, 0.0, 0.2, 0.45, 0.8, 1.3, 2.0])
_DISTANCES_M = np.array([3.0, 4.5, 6.5])

_EXAMPLES = 600_000  # of a link in a slot, to choose from
_MOST_EPISODES = 400
_NEAREST_APS = 3
_FORESIGHT = 10  # the slots ahead at which a sampled blockage becomes known


class Samples(NamedTuple):
    """Each last axis holds two numbers for each of a batch's futures, one row after the other."""

    # (kinds, BLOCKAGE_BATCHES, HORIZON, 2 * LANES) uint8: the slots until the link's present or
    # next blockage starts, and until it ends. NEVER where none is in sight.
    blockages: Array
    # (TRAFFIC_BATCHES, HORIZON, 2 * LANES), counted from a deadline: an arriving request's bits
    # for each slot of its window, in the view's unit at one device for each AP, and that window.
    arrivals: Floats32
    shortest_window: int


@functools.lru_cache(maxsize=4)
def samples_of(scenario: NetworkScenario | Source) -> Samples:
    """The same scenario always gives the same samples."""
    if isinstance(scenario, NetworkScenario):
        shortest = int(ends(scenario.window_slots)[0])
        return Samples(_blockages(_episodes(scenario)), _arrivals(scenario), shortest)
    drawn = [scenario.draw(key) for key in range(SAMPLED)]
    crowded = [instance for instance in drawn if instance.n_blockers]
    blockages = _blockages(crowded or _episodes(NetworkScenario(slot_s=scenario.first.slot_s)))
    windows = np.concatenate([each.request_deadlines - each.request_arrivals for each in drawn])
    return Samples(blockages, _own_arrivals(drawn), int(windows.min(initial=HORIZON)))


@kernel
def kind_of(clearance_m: float, closing_m_s: float, distance_m: float) -> int:
    """A link's row of `Samples.blockages`."""
    kind = _nearest(_CLEARANCES_M, clearance_m) * len(_CLOSINGS_M_S)
    kind = (kind + _nearest(_CLOSINGS_M_S, closing_m_s)) * len(_DISTANCES_M)
    return kind + _nearest(_DISTANCES_M, distance_m)


@kernel
def _nearest(values: Floats, value: float) -> int:
    place = 0
    while place + 1 < len(values) and 2 * value >= values[place] + values[place + 1]:
        place += 1
    return place


def _episodes(scenario: NetworkScenario) -> Iterator[NetworkInstance]:
    if not scenario.most_blockers:  # an instance given to `reset` may have a crowd all the same
        scenario = NetworkScenario(slot_s=scenario.slot_s)
    if scenario.trajectories is None and scenario.slots < 4 * HORIZON:
        scenario = dataclasses.replace(scenario, slots=4 * HORIZON)
    return (draw_instance(scenario, key) for key in range(_MOST_EPISODES))


def _blockages(instances: Iterable[NetworkInstance]) -> Array:
    looks, futures = [], []
    for instance in instances:
        look, future = _examples(instance)
        looks.append(look)
        futures.append(future)
        if len(look) * len(looks) >= _EXAMPLES:
            break
    kinds = np.array(list(itertools.product(_CLEARANCES_M, _CLOSINGS_M_S, _DISTANCES_M)))
    tree = KDTree(_likeness(np.vstack(looks)), balanced_tree=False)
    count = min(BLOCKAGE_BATCHES * LANES, tree.n)
    alike = tree.query(_likeness(kinds), np.arange(1, count + 1))[1]
    # Every batch gets near and far examples, in an order of its kind's own.
    order = np.random.default_rng(0).random((len(kinds), BLOCKAGE_BATCHES * LANES)).argsort()
    chosen = np.take_along_axis(alike, order % count, axis=1)
    packed = np.vstack(futures)[chosen.reshape(len(kinds), BLOCKAGE_BATCHES, LANES)]
    return _spells(np.moveaxis(np.unpackbits(packed, axis=-1) > 0, -1, 0))


def _examples(instance: NetworkInstance) -> tuple[Floats, Array]:
    """An episode's near links in every second slot: their looks, and their futures as bits."""
    offsets = instance.device_positions_m[:, :, None] - instance.ap_positions_m
    distances, gaps = np.linalg.norm(offsets, axis=-1), clearances_m(instance)
    closings = -np.diff(gaps, axis=0, prepend=gaps[:1]) / instance.slot_s
    blocked = np.pad(gaps < 0, ((0, HORIZON), (0, 0), (0, 0)), mode="edge")
    ahead = np.lib.stride_tricks.sliding_window_view(blocked, HORIZON, axis=0)
    slots = slice(min(1, len(gaps) - 1), max(len(gaps) - HORIZON, len(gaps) // 2 + 1), 2)
    near = distances[slots].argsort().argsort() < _NEAREST_APS
    look = np.stack([each[slots][near] for each in (gaps, closings, distances)], axis=-1)
    return look, np.packbits(ahead[: len(gaps)][slots][near], axis=-1)


def _likeness(looks: Floats) -> Floats:
    """Coordinates in which neighbouring kinds are about 1 apart, and blocked far from clear."""
    gaps, closings, distances = looks.T
    places = 8 * np.arcsinh(gaps / 0.3) + 100 * (gaps >= 0)
    return np.column_stack([places, 4 * np.arcsinh(closings), distances / 2])


def _spells(blocked: Array) -> Array:
    """`Samples.blockages`, from whether each future is blocked, with the slots first."""
    starts, stops = np.full((2, *blocked.shape[1:]), HORIZON, np.uint8)
    spells = np.empty((*blocked.shape[1:3], HORIZON, 2 * LANES), np.uint8)
    for t in reversed(range(HORIZON)):
        stops[blocked[t] & (starts != t + 1)] = t + 1
        starts[blocked[t]] = t
        unseen = (starts - t > _FORESIGHT) | (starts == HORIZON)
        spells[:, :, t, :LANES] = np.where(unseen, NEVER, starts - t)
        spells[:, :, t, LANES:] = np.where(unseen, NEVER, stops - t)
    return spells


def _arrivals(scenario: NetworkScenario) -> Floats32:
    # One AP for each device, with a band and a slot in which a bit is the view's unit.
    traffic = scenario.traffic._replace(
        load_bps_per_hz=sum(ends(scenario.load_bps_per_hz)) / 2,
        devices=LANES,
        aps=LANES,
        bandwidth_hz=1.0,
        slot_s=1.0,
    )
    slots = HORIZON + int(ends(scenario.window_slots)[1])
    arrivals = np.zeros((TRAFFIC_BATCHES, HORIZON, 2 * LANES), np.float32)
    for key, batch in enumerate(arrivals):
        drawn = draw_requests(traffic, key, slots, np.zeros(LANES, np.int64))
        soon = drawn["request_arrivals"] < HORIZON
        lanes, starts, deadlines, bits = (
            drawn[f"request_{name}"][soon] for name in ("devices", "arrivals", "deadlines", "bits")
        )
        batch[starts, lanes] = bits / (deadlines - starts)
        batch[starts, LANES + lanes] = deadlines - starts
    return arrivals


def _own_arrivals(instances: list[NetworkInstance]) -> Floats32:
    """What followed deadlines in these instances, chosen at random."""
    streams = np.concatenate([_after_deadlines(instance) for instance in instances])
    if not len(streams):
        return np.zeros((TRAFFIC_BATCHES, HORIZON, 2 * LANES), np.float32)
    chosen = np.random.default_rng(0).choice(streams, (TRAFFIC_BATCHES, LANES))
    return np.ascontiguousarray(chosen.transpose(0, 3, 2, 1)).reshape(TRAFFIC_BATCHES, HORIZON, -1)


def _after_deadlines(instance: NetworkInstance) -> Floats32:
    """The (streams, 2, HORIZON) arrivals after those deadlines that are not near the end."""
    devices, deadlines = instance.request_devices, instance.request_deadlines
    windows, slots = deadlines - instance.request_arrivals, instance.n_slots
    unit = instance.slot_s * instance.n_subwindows * instance.subwindow_bandwidth_hz
    unit *= instance.n_aps / instance.n_devices
    table = np.zeros((slots + HORIZON, instance.n_devices, 2), np.float32)
    needs = instance.request_bits / (windows * unit)
    table[instance.request_arrivals, devices] = np.column_stack([needs, windows])
    early = deadlines <= max(slots - HORIZON, slots // 2)
    ahead = np.lib.stride_tricks.sliding_window_view(table, HORIZON, axis=0)
    return ahead[deadlines[early], devices[early]]
