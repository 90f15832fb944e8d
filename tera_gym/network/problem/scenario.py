"""Distributions of network instances."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.channel.absorption_series import evaluate_series
from tera_gym.channel.band import BandScenario, Range, checked_range, ends
from tera_gym.channel.link_budget import dbm_to_w
from tera_gym.files.trajectories import Trajectories
from tera_gym.keys import stream_of
from tera_gym.network.problem import draws, floor, limits, recorded
from tera_gym.network.problem.draws import between, uniforms
from tera_gym.network.problem.instance import (
    SCALARS,
    NetworkInstance,
    check_clear_of_aps,
    check_side_lobe,
    positions,
)
from tera_gym.network.problem.traffic import Traffic, draw_requests
from tera_gym.network.problem.walking import walk
from tera_gym.sources import Source, example_of

# These pass to each instance as they are.
_PASSED_ON = ("slot_s", "blocker_radius_m", "blocker_height_m", "blockage_loss_db", "side_lobe_dbi")
_NUMBERS = {
    **{name: SCALARS[name] for name in _PASSED_ON},
    "ap_height_m": limits.HEIGHT_M,
    "device_height_m": limits.HEIGHT_M,
    "turn_rad": (0.0, math.pi),
    "size_sigma": (0.0, 3.0),
    "pause_slots": (0.0, limits.MAX_SLOTS),
}
_RANGES = {
    "tx_gain_dbi": limits.MAIN_LOBE_DBI,
    "rx_gain_dbi": limits.MAIN_LOBE_DBI,
    "device_speed_m_s": (0.0, 100.0),
    "blocker_speed_m_s": (0.0, 100.0),
    "blockers_per_m2": (0.0, 10.0),
    "load_bps_per_hz": (1e-6, 200.0),
}


@_checks.suggests_keywords
@dataclass(frozen=True, kw_only=True)
class NetworkScenario(BandScenario):
    """A distribution of network instances. The defaults are those of `small`.

    A `Range` is one value, or (low, high) for a uniform draw. `BandScenario` has the fields for
    the band, the radios and the air; `power_dbm` is each AP's.

    Attributes:
        hall_m: The floor's sides. By default it spans the recording, or else the listed
            positions, or else 16 × 8 m.
        corner_m: The floor's lowest x and y. By default (0, 0), or where the hall is centred on a
            recording or on listed devices that it would otherwise miss.
        ap_positions_m: Rows of x, y and perhaps the height. By default the hall is cut into
            rectangles of about 8 m, with an AP over each one's centre.
        device_positions_m: If given, rows like those, of devices that stand still. They set K.
        trajectories: Recorded movement, of which each episode plays a window of time.
        trajectories_for: Who follows the recording: "crowd", "devices" or "both".
        device_speed_m_s: Drawn for each device, as `blocker_speed_m_s` is for each blocker.
        turn_rad: The standard deviation of a walker's turn in one slot.
        window_slots: From a request's arrival to its deadline, drawn for each request.
        load_bps_per_hz: Drawn for each episode. A request's bits are
            load × window × slot_s × band × M / K, times exp(size_sigma × a standard normal).
        pause_slots: The mean of the geometric pause between a deadline and the next arrival.
    """

    subwindows: int = 8
    power_dbm: Range = (27.0, 33.0)
    side_lobe_dbi: float = NetworkInstance.side_lobe_dbi
    hall_m: tuple[float, float] | None = None
    corner_m: tuple[float, float] | None = None
    ap_positions_m: tuple[tuple[float, ...], ...] | None = None
    ap_height_m: float = 3.0
    devices: int = 12
    device_positions_m: tuple[tuple[float, ...], ...] | None = None
    device_names: tuple[str, ...] | None = field(default=None, compare=False)
    device_height_m: float = 1.0
    device_speed_m_s: Range = (0.5, 1.5)
    blockers_per_m2: Range = (0.2, 0.4)
    blocker_speed_m_s: Range = (0.5, 1.5)
    blocker_radius_m: float = NetworkInstance.blocker_radius_m
    blocker_height_m: float = NetworkInstance.blocker_height_m
    blockage_loss_db: float = NetworkInstance.blockage_loss_db
    turn_rad: float = 0.05
    trajectories: Trajectories | None = None
    trajectories_for: str = "crowd"
    slots: int = 200
    slot_s: float = NetworkInstance.slot_s
    handover_slots: int = NetworkInstance.handover_slots
    window_slots: int | tuple[int, int] = (8, 40)
    load_bps_per_hz: Range = (5.5, 7.0)
    size_sigma: float = 0.6
    pause_slots: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, span in _NUMBERS.items():
            self._check(name, _checks.number, *span)
        for name, span in _RANGES.items():
            self._check(name, checked_range, _checks.number, *span)
        self._check("devices", _checks.integer, 1, limits.MAX_DEVICES)
        self._check("slots", _checks.integer, 1, limits.MAX_SLOTS)
        self._check("handover_slots", _checks.integer, 0, limits.MAX_SLOTS)
        self._check("window_slots", checked_range, _checks.integer, 1, limits.MAX_SLOTS)
        self._check_lists()
        self._check_recording()
        self._check_hall()
        if ends(self.window_slots)[0] > self.slots:
            raise ValueError(
                f"window_slots is {self.window_slots}, so no request fits into {self.slots} "
                "slots; shorten the windows or add slots."
            )
        check_side_lobe(self.side_lobe_dbi, min(ends(self.tx_gain_dbi) + ends(self.rx_gain_dbi)))
        limits.check_sizes(
            self.slots, self.n_aps, self.devices, self.subwindows, self.most_blockers
        )
        if self.standing_m is not None:
            check_clear_of_aps(self.standing_m[None], self.aps_m)
        elif np.abs(self.aps_m[:, 2] - self.device_height_m).min() < limits.NEAREST_M:
            raise ValueError(
                f"An access point is at the devices' height of {self.device_height_m:g} m, so a "
                f"device could walk onto it; keep the heights {limits.NEAREST_M:g} m apart."
            )
        if self.is_placed:
            self._check_reach()

    def _check_reach(self) -> None:
        walks, places = self.trajectories, {}
        if self.standing_m is not None:
            places["a device"] = self.standing_m
        elif walks is not None and self.trajectories_for != "crowd":
            places["a device"] = walks.points_m
        else:
            low, high = self.floor_m
            places["a device"] = np.random.default_rng(0).uniform(low, high, (500, 2))
        if walks is not None and self.hall_m is None:  # a given hall may be a part of the site
            places["a walker"] = walks.points_m
        floor.warn_if_out_of_reach(places, self.aps_m, self.sides_m)

    def _check_lists(self) -> None:
        for name in "ap_positions_m", "device_positions_m":
            if getattr(self, name) is not None:
                self._check(name, _rows)
        if self.device_positions_m is not None:
            object.__setattr__(self, "devices", len(self.device_positions_m))
        if self.device_names is not None:
            self._check("device_names", _checks.names, self.devices)

    def _check_recording(self) -> None:
        use = _checks.choice("trajectories_for", self.trajectories_for, recorded.USES)
        if self.trajectories is None:
            if use != "crowd":
                raise ValueError(f"trajectories_for is {use!r}; give the trajectories too.")
            return
        if not isinstance(self.trajectories, Trajectories):
            raise ValueError(
                f"trajectories is {self.trajectories!r:.60}; give what read_trajectories returns."
            )
        if use != "crowd" and self.device_positions_m is not None:
            raise ValueError(
                "The devices are both listed by position and to follow the recording; leave out "
                "the list, or use the recording for the crowd only."
            )
        _checks.array("The recording's extent", self.trajectories.extent_m, *limits.POSITION_M)
        recorded.check_recording(self.trajectories, use, self.slots, self.slot_s)

    def _check_hall(self) -> None:
        if self.corner_m is not None:
            self._check("corner_m", floor.pair, *limits.POSITION_M)
        if self.hall_m is not None:
            self._check("hall_m", floor.pair, *floor.SIDE_M)
        _checks.array("The hall's sides in metres", self.sides_m, *floor.SIDE_M)
        if not self.has_recorded_crowd and self.most_blockers > limits.MAX_BLOCKERS:
            raise ValueError(
                f"A hall of {self.sides_m[0]:.0f} × {self.sides_m[1]:.0f} m would hold up to "
                f"{self.most_blockers:,} blockers, past the limit of {limits.MAX_BLOCKERS:,}; "
                "lower blockers_per_m2 or hall_m."
            )

    @functools.cached_property
    def _floor(self) -> tuple[floor.Pair, floor.Pair]:
        """The hall's lowest corner and its sides."""
        recording = np.empty((0, 2)) if self.trajectories is None else self.trajectories.extent_m
        occupied = floor.extent([*recording, *(self.device_positions_m or ())])
        if self.hall_m is None:
            return floor.around(occupied, self.ap_positions_m, self.corner_m)
        return self.corner_m or floor.corner_for(self.hall_m, occupied), self.hall_m

    @property
    def sides_m(self) -> tuple[float, float]:
        """The hall's sides, whether given or by default."""
        return self._floor[1]

    @property
    def floor_m(self) -> Floats:
        """The hall's lowest and highest corner, as (2, 2)."""
        return np.cumsum(self._floor, axis=0)

    @property
    def is_placed(self) -> bool:
        """Whether a recording or a list of positions is given."""
        given = self.trajectories, self.ap_positions_m, self.device_positions_m
        return any(each is not None for each in given)

    @property
    def has_recorded_crowd(self) -> bool:
        """Whether the blockers follow the recording."""
        return self.trajectories is not None and self.trajectories_for != "devices"

    @property
    def most_blockers(self) -> int:
        """The largest B of any episode."""
        if self.trajectories is not None and self.has_recorded_crowd:
            return recorded.busiest(self.trajectories, self.slots * self.slot_s)
        return round(ends(self.blockers_per_m2)[1] * math.prod(self.sides_m))

    @property
    def n_aps(self) -> int:
        """M."""
        if self.ap_positions_m is None:
            return math.prod(floor.grid(self.sides_m))
        return len(self.ap_positions_m)

    @property
    def aps_m(self) -> Floats:
        """The (M, 3) positions of the APs, whether given or by default."""
        rows = self.ap_positions_m or floor.grid_centres(*self._floor)
        return np.array([(*row, self.ap_height_m)[:3] for row in rows])

    @property
    def standing_m(self) -> Floats | None:
        """The (K, 3) positions of the devices, if they are listed."""
        rows = self.device_positions_m
        return (
            None if rows is None else np.array([(*row, self.device_height_m)[:3] for row in rows])
        )

    @property
    def traffic(self) -> Traffic:
        """What its requests are drawn from."""
        return Traffic(
            window_slots=self.window_slots,
            load_bps_per_hz=self.load_bps_per_hz,
            size_sigma=self.size_sigma,
            pause_slots=self.pause_slots,
            devices=self.devices,
            aps=self.n_aps,
            bandwidth_hz=self.band_hz[1] - self.band_hz[0],
            slot_s=self.slot_s,
        )

    def sample(self, seed: int | None = None) -> NetworkInstance:
        """The instance that the env plays after `reset(seed=seed)`."""
        seed = None if seed is None else _checks.integer("seed", seed, 0)
        return draw_instance(self, next_key(np.random.default_rng(seed)))


# What an env draws its episodes from. One instance stands for a scenario that never varies.
Setting = NetworkScenario | NetworkInstance | Source


def next_key(generator: np.random.Generator) -> int:
    """The training key of an env's next episode."""
    return int(stream_of(generator)) >> 2


def sizes_of(setting: Setting) -> tuple[int, int, int, int]:
    """T, M, K and N. A source's instances may differ in T."""
    example = example_of(setting)
    if isinstance(example, NetworkInstance):
        return example.n_slots, example.n_aps, example.n_devices, example.n_subwindows
    return example.slots, example.n_aps, example.devices, example.subwindows


def draw_instance(scenario: Setting, key: int) -> NetworkInstance:
    """The instance with this key."""
    if not isinstance(scenario, NetworkScenario):
        return scenario.draw(key) if isinstance(scenario, Source) else scenario
    frequencies, series, aps = _constants(scenario)
    power, tx_gain, rx_gain, noise, density, *air = uniforms(key, draws.EPISODE, 8).tolist()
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
        **{name: getattr(scenario, name) for name in _PASSED_ON},
        **draw_requests(scenario.traffic, key, scenario.slots),
    )


def _draw_people(scenario: NetworkScenario, key: int, density: float) -> tuple[Floats, Floats]:
    """The (T, K, 3) devices and the (T, B, 2) blockers: listed, recorded or walking at random."""
    walks, use = scenario.trajectories, scenario.trajectories_for
    devices = np.full((scenario.slots, scenario.devices, 3), scenario.device_height_m)
    if walks is not None:
        shares = uniforms(key, draws.RECORDING, 1 + (0 if use == "crowd" else 2 * scenario.devices))
        carried, blockers = recorded.draw_window(
            walks, use, recorded.split_of(key), scenario.slots, scenario.slot_s, shares
        )
    if use != "crowd":
        devices[..., :2] = carried
    elif scenario.device_positions_m is not None:
        devices[:] = scenario.standing_m
    else:
        _walk_at_random(
            scenario, key, draws.DEVICES, draws.DEVICE_TURNS, scenario.device_speed_m_s, devices
        )
    if not scenario.has_recorded_crowd:
        crowd = round(between(scenario.blockers_per_m2, density) * math.prod(scenario.sides_m))
        blockers = np.empty((scenario.slots, crowd, 2))
        _walk_at_random(
            scenario, key, draws.BLOCKERS, draws.BLOCKER_TURNS, scenario.blocker_speed_m_s, blockers
        )
    return devices, blockers


def _walk_at_random(
    scenario: NetworkScenario, key: int, first: int, turns: int, speeds_m_s: Range, out: Floats
) -> None:
    hall, shares = scenario.floor_m, uniforms(key, first, out.shape[1], 4)
    steps = draws.draw_steps(speeds_m_s, scenario.slot_s, shares[:, 2:])
    places = hall[0] + shares[:, :2] * scenario.sides_m
    walk(key, turns, places, steps, hall, scenario.turn_rad, out)


@functools.lru_cache(maxsize=32)
def _constants(scenario: NetworkScenario) -> tuple[Floats, Floats, Floats]:
    return scenario.frequencies_hz, scenario._absorption_series(), scenario.aps_m


def _rows(name: str, value: object) -> tuple[tuple[float, ...], ...]:
    given = _checks.array(name, value, *limits.POSITION_M)
    columns = 2 if given.shape[-1:] == (2,) else 3
    return tuple(map(tuple, positions(name, given, ("rows", columns)).tolist()))
