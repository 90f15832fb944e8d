"""One episode of the network task: all that does not depend on the actions."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats, Ints
from tera_gym._record import ADDED, Record
from tera_gym.channel import limits as channel_limits
from tera_gym.channel.link_budget import (
    ANTENNA_GAIN_DBI,
    NOISE_DBM_PER_HZ,
)
from tera_gym.network.problem import limits
from tera_gym.network.problem.path_gains import checked_path_gains

SCALARS = {
    "subwindow_bandwidth_hz": channel_limits.BANDWIDTH_HZ,
    "ap_power_w": channel_limits.POWER_W,
    "slot_s": limits.SLOT_S,
    "blocker_radius_m": limits.BLOCKER_RADIUS_M,
    "blocker_height_m": limits.HEIGHT_M,
    "blockage_loss_db": limits.BLOCKAGE_LOSS_DB,
    "tx_gain_dbi": limits.MAIN_LOBE_DBI,
    "rx_gain_dbi": limits.MAIN_LOBE_DBI,
    "side_lobe_dbi": channel_limits.ANTENNA_GAIN_DBI,
    "noise_dbm_per_hz": channel_limits.NOISE_DBM_PER_HZ,
}
_REQUEST_SLOTS = ("request_devices", "request_arrivals", "request_deadlines")
_OWN_MODEL = ("path_gains", "request_weights")


@_checks.suggests_keywords
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NetworkInstance(Record):
    """M access points, K devices, B blockers and R requests, over T slots and N subwindows.

    Request r is `request_bits[r]` for device `request_devices[r]`, to be sent in the slots
    `request_arrivals[r] <= t < request_deadlines[r]`. Lists are copied into read-only arrays.

    Attributes:
        path_gains: Linear power gains between isotropic antennas, in an array that broadcasts to
            (T, K, M, N). They replace spreading and absorption on all links. Blockers and the
            antennas' lobes still apply.
        request_weights: A request is worth its bits times its weight. By default that is the
            distance from its device to the nearest access point when it arrives.
    """

    frequencies_hz: Floats  # (N,) the subwindows' centres
    absorption_per_m: Floats  # (N,)
    subwindow_bandwidth_hz: float
    ap_power_w: float  # of each AP
    ap_positions_m: Floats  # (M, 3)
    device_positions_m: Floats  # (T, K, 3)
    blocker_positions_m: Floats  # (T, B, 2); NaN while absent
    request_devices: Ints  # (R,)
    request_arrivals: Ints  # (R,)
    request_deadlines: Ints  # (R,)
    request_bits: Floats  # (R,)
    handover_slots: int = 8
    slot_s: float = 0.025
    blocker_radius_m: float = 0.25
    blocker_height_m: float = 1.8
    blockage_loss_db: float = 30.0
    tx_gain_dbi: float = ANTENNA_GAIN_DBI
    rx_gain_dbi: float = ANTENNA_GAIN_DBI
    side_lobe_dbi: float = -10.0
    noise_dbm_per_hz: float = NOISE_DBM_PER_HZ
    path_gains: Floats | None = field(default=None, metadata=ADDED)  # (T, K, M, N), or 1s
    request_weights: Floats | None = field(default=None, metadata=ADDED)  # (R,)

    def __post_init__(self) -> None:
        for name, span in SCALARS.items():
            self._check(name, _checks.number, *span)
        self._check("handover_slots", _checks.integer, 0, limits.MAX_SLOTS)
        self._check("frequencies_hz", _checks.vector, *channel_limits.FREQUENCY_HZ)
        self._check("absorption_per_m", _checks.vector, *channel_limits.ABSORPTION_PER_M)
        if len(self.absorption_per_m) != self.n_subwindows:
            raise ValueError(
                f"absorption_per_m has {len(self.absorption_per_m)} entries and frequencies_hz "
                f"has {self.n_subwindows}; give one of each for every subwindow."
            )
        check_side_lobe(self.side_lobe_dbi, min(self.tx_gain_dbi, self.rx_gain_dbi))
        self._check_positions()
        self._check_requests()
        self._check_own_model()
        self._freeze()

    @classmethod
    def unchecked(cls, **fields: Any) -> Self:
        """An instance from all its fields, for values that are known to be sound."""
        instance = object.__new__(cls)
        instance.__setstate__(fields)
        return instance

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)
        self._freeze()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it never changes, and Gymnasium often copies an env's keywords

    def _freeze(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def _check(self, name: str, check: Any, *arguments: Any) -> None:
        object.__setattr__(self, name, check(name, getattr(self, name), *arguments))

    def _check_positions(self) -> None:
        self._check("ap_positions_m", positions, ("M", 3))
        self._check("device_positions_m", positions, ("T", "K", 3))
        self._check("blocker_positions_m", _blockers, self.n_slots)
        limits.check_sizes(
            self.n_slots, self.n_aps, self.n_devices, self.n_subwindows, self.n_blockers
        )
        check_clear_of_aps(self.device_positions_m, self.ap_positions_m)

    def _check_requests(self) -> None:
        self._check("request_bits", _checks.array, *limits.REQUEST_BITS)
        ranges = (0, self.n_devices - 1), (0, self.n_slots - 1), (1, self.n_slots)
        for name, span in zip(_REQUEST_SLOTS, ranges, strict=True):
            self._check(name, whole_numbers, *span)
        shapes = {name: getattr(self, name).shape for name in (*_REQUEST_SLOTS, "request_bits")}
        if len(set(shapes.values())) > 1 or self.request_bits.ndim != 1:
            raise ValueError(
                f"The requests have the shapes {shapes}; give four flat lists, with one entry "
                "in each for every request."
            )
        devices, arrivals, deadlines = (getattr(self, name) for name in _REQUEST_SLOTS)
        for r in np.flatnonzero(deadlines <= arrivals)[:1]:
            raise ValueError(
                f"Request {r} arrives in slot {arrivals[r]} and has its deadline at "
                f"{deadlines[r]}; give a deadline after the arrival."
            )
        order = np.lexsort((arrivals, devices))
        early, late = order[:-1], order[1:]
        overlapping = (devices[early] == devices[late]) & (arrivals[late] < deadlines[early])
        for i in np.flatnonzero(overlapping)[:1]:
            raise ValueError(
                f"Requests {early[i]} and {late[i]} of device {devices[late[i]]} overlap: one "
                f"arrives in slot {arrivals[late[i]]}, before the other's deadline at "
                f"{deadlines[early[i]]}. Give a device one request at a time."
            )

    def _check_own_model(self) -> None:
        if self.path_gains is not None:
            sizes = self.n_slots, self.n_devices, self.n_aps, self.n_subwindows
            self._check("path_gains", checked_path_gains, sizes)
        if self.request_weights is not None:
            self._check("request_weights", _checks.array, *limits.REQUEST_WEIGHT)
            if self.request_weights.shape != self.request_bits.shape:
                raise ValueError(
                    f"request_weights has shape {self.request_weights.shape} and request_bits "
                    f"{self.request_bits.shape}; give one weight for every request."
                )

    @property
    def n_aps(self) -> int:
        """M."""
        return len(self.ap_positions_m)

    @property
    def n_devices(self) -> int:
        """K."""
        return self.device_positions_m.shape[1]

    @property
    def n_subwindows(self) -> int:
        """N."""
        return len(self.frequencies_hz)

    @property
    def n_slots(self) -> int:
        """T."""
        return len(self.device_positions_m)

    @property
    def n_blockers(self) -> int:
        """B."""
        return self.blocker_positions_m.shape[1]

    @property
    def request_worths(self) -> Floats:
        """Each request's bits times its weight. With the default weights that is in m·bit."""
        if self.request_weights is not None:
            return self.request_bits * self.request_weights
        places = self.device_positions_m[self.request_arrivals, self.request_devices]
        return self.request_bits * distances_to(self.ap_positions_m, places).min(axis=-1)

    @property
    def own_model(self) -> list[str]:
        """Which of "path_gains" and "request_weights" replace the default model's."""
        return [name for name in _OWN_MODEL if getattr(self, name) is not None]

    def __repr__(self) -> str:
        own = f", with its own {' and '.join(self.own_model)}" if self.own_model else ""
        return (
            f"<NetworkInstance of {self.n_aps} APs, {self.n_devices} devices, "
            f"{self.n_subwindows} subwindows, {self.n_blockers} blockers and "
            f"{len(self.request_bits)} requests in {self.n_slots} slots{own}>"
        )


def checked_instance(instance: NetworkInstance) -> NetworkInstance:
    """Refuse what is not a network's instance."""
    if not isinstance(instance, NetworkInstance):
        raise ValueError(
            f"instance is {instance!r:.60}; give a NetworkInstance, such as a scenario's sample()."
        )
    return instance


def distances_to(ap_positions_m: Floats, places_m: Floats) -> Floats:
    """The (..., M) distances from (..., 3) places to each AP."""
    offsets = places_m[..., None, :] - ap_positions_m
    return np.sqrt(np.einsum("...i,...i->...", offsets, offsets))


def first_aps(instance: NetworkInstance) -> Ints:
    """The (K,) APs at which the devices start: the nearest, and of equals the first."""
    return distances_to(instance.ap_positions_m, instance.device_positions_m[0]).argmin(axis=-1)


def positions(name: str, values: Any, shape: tuple[str | int, ...]) -> Floats:
    """Checked coordinates. A letter in `shape` is a length of at least one."""
    result = _checks.array(name, values, *limits.POSITION_M)
    if result.ndim != len(shape) or result.shape[-1] != shape[-1] or not result.size:
        wanted = ", ".join(map(str, shape))
        raise ValueError(f"{name} has shape {result.shape}; give ({wanted}), in metres.")
    if shape[-1] == 3 and result[..., 2].min() < 0:
        raise ValueError(
            f"{name} has a height of {result[..., 2].min():g} m, below the floor; "
            "give x, y and the height above the floor."
        )
    return result


def whole_numbers(name: str, values: Any, low: int, high: int) -> Ints:
    """Checked integers of any shape. 3.0 counts as 3."""
    result = _checks.array(name, values, low, high)
    for value in result[result != np.rint(result)][:1]:
        raise ValueError(f"{name} has the entry {value:g}; give whole numbers.")
    return result.astype(np.int64)


def check_side_lobe(side_lobe_dbi: float, main_lobe_dbi: float) -> None:
    """Refuse an antenna that is stronger off its beam than on it."""
    if side_lobe_dbi > main_lobe_dbi:
        raise ValueError(
            f"side_lobe_dbi is {side_lobe_dbi:g}, above an antenna's gain of {main_lobe_dbi:g} "
            "dBi; lower it."
        )


def check_clear_of_aps(device_positions_m: Floats, ap_positions_m: Floats) -> None:
    """Refuse (T, K, 3) devices of which one is ever on an AP."""
    heights = device_positions_m[..., 2]
    for m, ap in enumerate(ap_positions_m):
        if np.abs(heights - ap[2]).min() < limits.NEAREST_M:
            near = distances_to(ap[None], device_positions_m)[..., 0] < limits.NEAREST_M
            for slot, device in np.argwhere(near)[:1]:
                raise ValueError(
                    f"Device {device} is on access point {m} in slot {slot}; keep them at least "
                    f"{limits.NEAREST_M:g} m apart."
                )


def _blockers(name: str, values: Any, slots: int) -> Floats:
    try:
        given = np.array(values, np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} is {values!r:.60}; give (T, B, 2) numbers.") from None
    if given.size == 0:
        return np.empty((slots, 0, 2))
    absent = np.isnan(given)
    positions(name, np.where(absent, 0.0, given), ("T", "B", 2))
    if len(given) != slots:
        raise ValueError(
            f"{name} has {len(given)} slots and device_positions_m has {slots}; give both for "
            "every slot, with NaN where a blocker is absent."
        )
    for slot, blocker in np.argwhere(absent[..., 0] != absent[..., 1])[:1]:
        raise ValueError(
            f"Blocker {blocker} has one NaN coordinate in slot {slot}; give both, or NaN for both."
        )
    return given
