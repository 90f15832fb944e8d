"""Distributions of instances."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym._record import ADDED
from tera_gym.cell.problem.draws import Distribution, draw_demands, draw_instance
from tera_gym.cell.problem.instance import Instance, check_devices_fit, check_unshared
from tera_gym.cell.problem.task import Task, as_task, check_kind
from tera_gym.channel import limits
from tera_gym.channel.band import BandScenario, Range, checked_range, ends
from tera_gym.channel.link_budget import spreading_gain
from tera_gym.keys import stream_of, training_key
from tera_gym.sources import Source


@_checks.suggests_keywords
@dataclass(frozen=True, kw_only=True)
class Scenario(BandScenario):
    """A distribution of instances. A `Range` is one value, or (low, high) for a uniform draw.

    `BandScenario` has the fields for the band, the radios and the air.

    Attributes:
        devices: K. By default all listed devices, or else 60% to 100% of N, or with NOMA of 2N.
        min_rate_bps_per_hz: Drawn for each device, where distances are variable.
        cell_radius_m: Drawn for each episode, where distances are fixed. Devices are uniform
            over the disc.
        listed_min_rates_bps: If given, these devices replace drawn minimum rates.
        listed_distances_m: If given, these devices replace drawn distances.
        listed_names: For output only. They are dropped if the list is no longer as long.
        shuffle: Whether listed devices come in random order. An episode takes the first K.
        devices_per_subwindow: 2 allows K up to 2N, and makes it a scenario for the task "noma"
            alone. That task also plays any other scenario, with two devices on a subwindow.
    """

    devices: int | tuple[int, int] | None = None
    min_rate_bps_per_hz: Range = (1.0, 8.0)
    cell_radius_m: Range = (5.0, 35.0)
    listed_min_rates_bps: tuple[float, ...] | None = None
    listed_distances_m: tuple[float, ...] | None = None
    shuffle: bool = False
    listed_names: tuple[str, ...] | None = field(default=None, compare=False)
    devices_per_subwindow: int = field(default=1, metadata=ADDED)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("shuffle", _checks.flag)
        self._check(
            "min_rate_bps_per_hz", checked_range, _checks.number, *limits.MIN_RATE_BPS_PER_HZ
        )
        self._check("cell_radius_m", checked_range, _checks.number, *limits.CELL_RADIUS_M)
        fastest = limits.MIN_RATE_BPS_PER_HZ[1] * self.subwindow_bandwidth_hz
        for name, span in (
            ("listed_min_rates_bps", (0.0, fastest)),
            ("listed_distances_m", limits.DISTANCE_M),
        ):
            if getattr(self, name) is not None:
                self._check(name, lambda *given: tuple(_checks.vector(*given).tolist()), *span)
        if self.devices is not None:
            self._check("devices", checked_range, _checks.integer, 1, None)
        self._check("devices_per_subwindow", _checks.integer, 1, 2)
        if self.listed_min_rates_bps is not None:
            check_unshared(self.devices_per_subwindow, "listed_min_rates_bps")
        self._check_device_counts()
        count = len(self.listed_min_rates_bps or self.listed_distances_m or ())
        if isinstance(self.listed_names, tuple | list) and len(self.listed_names) != count:
            object.__setattr__(self, "listed_names", None)
        if self.listed_names is not None:
            self._check("listed_names", _checks.names, count)

    def _check_device_counts(self) -> None:
        for variable in True, False:
            most = self._device_range(variable, self.devices_per_subwindow)[1]
            listed = len(self._listed(variable))
            check_devices_fit(max(most, listed), self.subwindows, self.devices_per_subwindow)
            if 0 < listed < most:
                raise ValueError(
                    f"devices is {self.devices}, but only {listed} are listed; "
                    "lower it or list more."
                )

    def sample(self, task: str = "variable", seed: int | None = None) -> Instance:
        """The instance that the env of `task`, a name or an env id, plays after this seed."""
        return draw_instance(distribution_for(self, as_task(task)), _first_key(seed))

    def sample_names(self, task: str, seed: int) -> tuple[str, ...] | None:
        """The names of the devices of `sample(task, seed)`, in its order, if they have any."""
        distribution = distribution_for(self, as_task(task))
        if self.listed_names is None or len(self.listed_names) != len(distribution.listed):
            return None
        rows = np.arange(len(self.listed_names), dtype=np.float64)
        order = np.empty(len(rows))
        count = draw_demands(distribution._replace(listed=rows), _first_key(seed), order)
        return tuple(self.listed_names[int(row)] for row in order[:count])

    def _listed(self, variable: bool) -> Floats:
        if variable:
            return np.array(self.listed_min_rates_bps or ()) / self.subwindow_bandwidth_hz
        return np.array(self.listed_distances_m or ())

    def _device_range(self, variable: bool, per_subwindow: int) -> tuple[int, int]:
        most = per_subwindow * self.subwindows
        drawn = (math.ceil(most * 3 / 5), most)
        return ends(self.devices or len(self._listed(variable)) or drawn)


def _first_key(seed: int | None) -> np.uint64:
    seed = None if seed is None else _checks.integer("seed", seed, 0)
    return np.uint64(training_key(stream_of(np.random.default_rng(seed)), 0))


# What an env draws its episodes from. One instance stands for a scenario that never varies.
Setting = Scenario | Instance | Source


def distribution_for(scenario: Scenario, task: Task) -> Distribution:
    """What this task draws from the scenario."""
    if scenario.devices_per_subwindow > task.devices_per_subwindow:
        raise task.sharing_refusal(scenario.devices_per_subwindow, "The scenario")
    return distribution_of(scenario, task.variable, task.devices_per_subwindow)


@functools.lru_cache(maxsize=32)
def distribution_of(scenario: Scenario, variable: bool, per_subwindow: int = 1) -> Distribution:
    """The scenario as `draws` reads it. Its arrays are shared: do not write to them."""
    drawn = "min_rate_bps_per_hz" if variable else "cell_radius_m"
    unsaid = getattr(scenario, drawn) == getattr(Scenario, drawn) and not len(
        scenario._listed(variable)
    )
    if unsaid and len(scenario._listed(not variable)):
        check_kind(variable, not variable, "The scenario", f"give {drawn} a range of its own")
    ranges = (
        scenario._device_range(variable, per_subwindow),
        scenario.power_dbm,
        scenario.tx_gain_dbi,
        scenario.rx_gain_dbi,
        scenario.noise_dbm_per_hz,
        scenario.min_rate_bps_per_hz if variable else scenario.cell_radius_m,
    )
    return Distribution(
        variable=variable,
        shuffle=scenario.shuffle,
        bandwidth_hz=scenario.subwindow_bandwidth_hz,
        ranges=np.array([ends(value) for value in ranges], dtype=np.float64),
        frequencies_hz=scenario.frequencies_hz,
        spreading=spreading_gain(scenario.frequencies_hz),
        absorption_series=scenario._absorption_series(),
        listed=scenario._listed(variable),
        devices_per_subwindow=per_subwindow,
    )
