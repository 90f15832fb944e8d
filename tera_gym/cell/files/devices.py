"""A list of devices, and a scenario with them in place of its own."""

import dataclasses
from dataclasses import dataclass
from typing import Any, TypeVar

from tera_gym import _checks
from tera_gym.cell.problem import SCENARIOS, Instance, Scenario
from tera_gym.channel import limits

Changed = TypeVar("Changed", bound=Scenario | Instance)

SPANS = {
    "distances_m": limits.DISTANCE_M,
    "min_rates_bps": (0.0, limits.MIN_RATE_BPS_PER_HZ[1] * limits.BANDWIDTH_HZ[1]),
    "min_rates_bps_per_hz": limits.MIN_RATE_BPS_PER_HZ,
}


@dataclass(frozen=True, kw_only=True)
class Devices:
    """K devices, with exactly one of the three lists of numbers, and perhaps with names."""

    names: tuple[str, ...] | None = None
    distances_m: tuple[float, ...] | None = None
    min_rates_bps: tuple[float, ...] | None = None
    min_rates_bps_per_hz: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        given = [field for field in SPANS if getattr(self, field) is not None]
        if len(given) != 1:
            raise ValueError(f"Devices has {len(given)} of {', '.join(SPANS)}; give exactly one.")
        values = _checks.vector(given[0], getattr(self, given[0]), *SPANS[given[0]])
        object.__setattr__(self, given[0], tuple(values.tolist()))
        if self.names is not None:
            object.__setattr__(self, "names", _checks.names("names", self.names, len(self)))

    def __len__(self) -> int:
        return len(self.distances_m or self.min_rates_bps or self.min_rates_bps_per_hz or ())

    @property
    def variable_distances(self) -> bool:
        """Whether distances are to be chosen, under minimum rates."""
        return self.distances_m is None


def with_devices(scenario: Changed, devices: Devices) -> Changed:
    """The scenario or instance with exactly these devices, in their order, in place of its own."""
    rates = _rates_bps(devices, scenario.subwindow_bandwidth_hz)
    changes: dict[str, Any] = {"min_rates_bps": rates, "distances_m": devices.distances_m}
    if isinstance(scenario, Scenario):
        changes = {f"listed_{field}": values for field, values in changes.items()}
        name = Scenario.name if scenario.name in SCENARIOS else scenario.name
        changes |= {"name": name, "devices": len(devices), "shuffle": False}
        changes["listed_names"] = devices.names
    return dataclasses.replace(scenario, **changes)


def _rates_bps(devices: Devices, bandwidth_hz: float) -> tuple[float, ...] | None:
    if devices.min_rates_bps_per_hz is None:
        return devices.min_rates_bps
    return tuple(rate * bandwidth_hz for rate in devices.min_rates_bps_per_hz)
