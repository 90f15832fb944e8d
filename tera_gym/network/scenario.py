"""Distributions of network instances."""

import math
from dataclasses import dataclass

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.channel.band import BandScenario, Range, checked_range, ends
from tera_gym.keys import stream_of
from tera_gym.network import limits
from tera_gym.network.instance import SCALARS, NetworkInstance, check_side_lobe, positions

AP_SPACING_M = 8.0

# These pass to each instance as they are.
PASSED_ON = ("slot_s", "blocker_radius_m", "blocker_height_m", "blockage_loss_db", "side_lobe_dbi")
_NUMBERS = {
    **{name: SCALARS[name] for name in PASSED_ON},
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
        hall_m: The floor's sides. It spans from (0, 0) to this corner.
        ap_positions_m: Rows of x, y and perhaps the height. By default the hall is cut into
            rectangles of about 8 m, with an AP over each one's centre.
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
    hall_m: tuple[float, float] = (16.0, 8.0)
    ap_positions_m: tuple[tuple[float, ...], ...] | None = None
    ap_height_m: float = 3.0
    devices: int = 12
    device_height_m: float = 1.0
    device_speed_m_s: Range = (0.5, 1.5)
    blockers_per_m2: Range = (0.2, 0.4)
    blocker_speed_m_s: Range = (0.5, 1.5)
    blocker_radius_m: float = NetworkInstance.blocker_radius_m
    blocker_height_m: float = NetworkInstance.blocker_height_m
    blockage_loss_db: float = NetworkInstance.blockage_loss_db
    turn_rad: float = 0.05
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
        self._check("hall_m", _hall)
        if self.ap_positions_m is not None:
            self._check("ap_positions_m", _ap_rows)
        if ends(self.window_slots)[0] > self.slots:
            raise ValueError(
                f"window_slots is {self.window_slots}, so no request fits into {self.slots} "
                "slots; shorten the windows or add slots."
            )
        check_side_lobe(self.side_lobe_dbi, min(ends(self.tx_gain_dbi) + ends(self.rx_gain_dbi)))
        crowd = round(ends(self.blockers_per_m2)[1] * math.prod(self.hall_m))
        limits.check_sizes(self.slots, self.n_aps, self.devices, self.subwindows, crowd)
        if np.abs(self.aps_m[:, 2] - self.device_height_m).min() < limits.NEAREST_M:
            raise ValueError(
                f"An access point is at the devices' height of {self.device_height_m:g} m, so a "
                f"device could walk onto it; keep the heights {limits.NEAREST_M:g} m apart."
            )

    @property
    def _grid(self) -> list[int]:
        return [max(1, round(side / AP_SPACING_M)) for side in self.hall_m]

    @property
    def n_aps(self) -> int:
        """M."""
        return math.prod(self._grid) if self.ap_positions_m is None else len(self.ap_positions_m)

    @property
    def aps_m(self) -> Floats:
        """The (M, 3) positions of the APs, whether given or by default."""
        rows = self.ap_positions_m
        if rows is None:
            xs, ys = (
                (np.arange(count) + 0.5) * side / count
                for side, count in zip(self.hall_m, self._grid, strict=True)
            )
            rows = tuple((x, y) for x in xs for y in ys)
        return np.array([(*row, self.ap_height_m)[:3] for row in rows])

    def sample(self, seed: int | None = None) -> NetworkInstance:
        """The instance that the env plays after `reset(seed=seed)`."""
        from tera_gym.network.draws import draw_instance  # which reads scenarios

        seed = None if seed is None else _checks.integer("seed", seed, 0)
        return draw_instance(self, next_key(np.random.default_rng(seed)))


# What an env draws its episodes from. One instance stands for a scenario that never varies.
Setting = NetworkScenario | NetworkInstance


def next_key(generator: np.random.Generator) -> int:
    """The training key of an env's next episode."""
    return int(stream_of(generator)) >> 2


def _hall(name: str, value: object) -> tuple[float, ...]:
    sides = _checks.array(name, value, 0.1, 1e5)
    if sides.shape != (2,):
        raise ValueError(f"{name} is {value!r:.60}; give the floor's two sides, such as [16, 8].")
    return tuple(sides.tolist())


def _ap_rows(name: str, value: object) -> tuple[tuple[float, ...], ...]:
    given = _checks.array(name, value, *limits.POSITION_M)
    columns = 2 if given.shape[-1:] == (2,) else 3
    return tuple(map(tuple, positions(name, given, ("M", columns)).tolist()))
