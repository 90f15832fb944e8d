"""Random network instances, drawn the same way by envs and test suites.

An instance is a pure function of a scenario and a 64-bit key. Each quantity reads its own block of
the key's numbers, so changing the crowd, say, leaves the devices and their requests as they were.
"""

import functools
import math
from typing import Any

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled
from tera_gym.channel.absorption_series import evaluate_series
from tera_gym.channel.band import Range, ends
from tera_gym.channel.link_budget import dbm_to_w
from tera_gym.keys import uniform
from tera_gym.network.problem import recorded
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.scenario import PASSED_ON, NetworkScenario
from tera_gym.network.problem.walking import walk

# Where each block of the key's numbers starts.
EPISODE, DEVICES, DEVICE_TURNS, BLOCKERS, BLOCKER_TURNS, LOAD, REQUESTS, RECORDING = (
    b << 40 for b in range(8)
)


def draw_instance(scenario: NetworkScenario, key: int) -> NetworkInstance:
    """The instance with this key."""
    frequencies, series, aps = _constants(scenario)
    power, tx_gain, rx_gain, noise, density, *air = uniforms(key, EPISODE, 8).tolist()
    absorption = np.empty(scenario.subwindows)
    evaluate_series(series, 2 * air[0] - 1, 2 * air[1] - 1, 2 * air[2] - 1, absorption)
    devices, blockers = _draw_people(scenario, key, density)
    return NetworkInstance.unchecked(
        frequencies_hz=frequencies,
        absorption_per_m=absorption,
        subwindow_bandwidth_hz=scenario.subwindow_bandwidth_hz,
        ap_power_w=dbm_to_w(between(scenario.power_dbm, power)),
        ap_positions_m=aps,
        device_positions_m=devices,
        blocker_positions_m=blockers,
        handover_slots=scenario.handover_slots,
        tx_gain_dbi=between(scenario.tx_gain_dbi, tx_gain),
        rx_gain_dbi=between(scenario.rx_gain_dbi, rx_gain),
        noise_dbm_per_hz=between(scenario.noise_dbm_per_hz, noise),
        **{name: getattr(scenario, name) for name in PASSED_ON},
        **draw_requests(scenario, key, scenario.slots),
    )


def _draw_people(scenario: NetworkScenario, key: int, density: float) -> tuple[Floats, Floats]:
    """The (T, K, 3) devices and the (T, B, 2) blockers: listed, recorded or walking at random."""
    walks, use = scenario.trajectories, scenario.trajectories_for
    devices = np.full((scenario.slots, scenario.devices, 3), scenario.device_height_m)
    if walks is not None:
        shares = uniforms(key, RECORDING, 1 + (0 if use == "crowd" else 2 * scenario.devices))
        carried, blockers = recorded.draw_window(
            walks, use, recorded.split_of(key), scenario.slots, scenario.slot_s, shares
        )
    if use != "crowd":
        devices[..., :2] = carried
    elif scenario.device_positions_m is not None:
        devices[:] = scenario.standing_m
    else:
        _walk_at_random(scenario, key, DEVICES, DEVICE_TURNS, scenario.device_speed_m_s, devices)
    if not scenario.has_recorded_crowd:
        crowd = round(between(scenario.blockers_per_m2, density) * math.prod(scenario.sides_m))
        blockers = np.empty((scenario.slots, crowd, 2))
        _walk_at_random(
            scenario, key, BLOCKERS, BLOCKER_TURNS, scenario.blocker_speed_m_s, blockers
        )
    return devices, blockers


def _walk_at_random(
    scenario: NetworkScenario, key: int, first: int, turns: int, speeds_m_s: Range, out: Floats
) -> None:
    hall, shares = scenario.floor_m, uniforms(key, first, out.shape[1], 4)
    steps = draw_steps(speeds_m_s, scenario.slot_s, shares[:, 2:])
    places = hall[0] + shares[:, :2] * scenario.sides_m
    walk(key, turns, places, steps, hall, scenario.turn_rad, out)


@functools.lru_cache(maxsize=32)
def _constants(scenario: NetworkScenario) -> tuple[Floats, Floats, Floats]:
    return scenario.frequencies_hz, scenario._absorption_series(), scenario.aps_m


def draw_steps(speeds_m_s: Range, slot_s: float, shares: Floats) -> Floats:
    """The (W, 2) moves in one slot, in any direction, from (W, 2) uniform numbers."""
    headings = 2 * np.pi * shares[:, 0]
    lengths = between(speeds_m_s, shares[:, 1]) * slot_s
    return np.column_stack([lengths * np.cos(headings), lengths * np.sin(headings)])


def draw_requests(
    scenario: NetworkScenario, key: int, slots: int, free_from: Ints | None = None
) -> dict[str, Any]:
    """The `request_` fields of an instance.

    A device's first request arrives within the shortest window, or a pause after its slot in
    `free_from`. A window ends with the episode, and is left out if that makes it too short.
    """
    shortest, longest = ends(scenario.window_slots)
    shares = uniforms(key, REQUESTS, slots // shortest + 1, scenario.devices, 4).T
    windows = shortest + (shares[0] * (longest - shortest + 1)).astype(np.int64)
    staying = scenario.pause_slots / (1 + scenario.pause_slots)
    pauses = (np.log1p(-shares[1]) / math.log(staying or 1e-300)).astype(np.int64)
    if free_from is None:
        pauses[:, 0] = shares[1, :, 0] * min(shortest, slots - shortest + 1)
    else:
        pauses[:, 0] += free_from
    deadlines = (pauses + windows).cumsum(axis=1)
    arrivals = deadlines - windows
    kept = arrivals <= slots - shortest
    arrivals, deadlines = arrivals[kept], np.minimum(deadlines[kept], slots)
    normals = np.sqrt(-2 * np.log1p(-shares[2][kept])) * np.cos(2 * np.pi * shares[3][kept])
    load = between(scenario.load_bps_per_hz, uniforms(key, LOAD, 1)[0])
    band_hz = scenario.band_hz[1] - scenario.band_hz[0]
    bits_per_slot = load * scenario.slot_s * band_hz * scenario.n_aps / scenario.devices
    factors = np.exp(scenario.size_sigma * normals)
    return {
        "request_devices": np.nonzero(kept)[0].astype(np.int64),
        "request_arrivals": arrivals,
        "request_deadlines": deadlines,
        "request_bits": bits_per_slot * (deadlines - arrivals) * factors,
    }


def between(span: Range, share: Any) -> Any:
    """The point that lies this share of the way through a range."""
    low, high = ends(span)
    return low + share * (high - low)


def uniforms(key: int, first: int, *shape: int) -> Floats:
    """The key's numbers in [0, 1), from the `first` on."""
    out = np.empty(math.prod(shape))
    _fill(np.uint64(key), first, out)
    return out.reshape(shape)


@compiled
def _fill(key: np.uint64, first: int, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = uniform(key, first + j)
