"""A solution to an instance, and the check of its constraints."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Array, Floats, Ints
from tera_gym._record import Record
from tera_gym.cell.problem.instance import Instance, links_of
from tera_gym.cell.problem.noma import efficiencies_of
from tera_gym.channel.link_budget import spectral_efficiency
from tera_gym.solvers.gap import gap


@dataclass(frozen=True, kw_only=True, eq=False)
class Prices(Record):
    """Dual prices. No link's TC exceeds its device's and subwindow's price plus that of its power.

    So `power * total_power_w + subwindows.sum() + devices.sum()` bounds the TC from above. With
    NOMA the same holds for a pair on a subwindow, with the prices of both its devices.
    """

    power: float  # m·bit/s per W
    subwindows: Floats  # (N,) m·bit/s, never negative
    devices: Floats  # (K,) m·bit/s

    def __post_init__(self) -> None:
        object.__setattr__(self, "power", float(self.power))
        for name in ("subwindows", "devices"):
            object.__setattr__(self, name, _frozen(name, getattr(self, name), np.float64))


@_checks.suggests_keywords
@dataclass(frozen=True, kw_only=True, eq=False)
class Allocation(Record):
    """What each device gets, in the instance's order.

    Attributes:
        converged: False if an iterative method stopped at its limit. The allocation is feasible
            all the same.
        upper_bound: A proven bound on any allocation's TC in m·bit/s, from the exact methods.
        prices: The dual prices, from `optimal`. Branching can bring `upper_bound` below theirs.
    """

    subwindows: Ints  # (K,) indices from 0
    powers_w: Floats  # (K,)
    distances_m: Floats  # (K,)
    rates_bps: Floats  # (K,)
    converged: bool = True
    upper_bound: float | None = None
    prices: Prices | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "subwindows", _frozen("subwindows", self.subwindows, np.int64))
        for name in ("powers_w", "distances_m", "rates_bps"):
            values = _frozen(name, getattr(self, name), np.float64)
            if len(values) != len(self.subwindows):
                raise ValueError(
                    f"{name} has {len(values)} entries and subwindows has {len(self.subwindows)}; "
                    "give one of each for every device."
                )
            object.__setattr__(self, name, values)

    @property
    def transport_capacity(self) -> float:
        """The sum of rate times distance, in m·bit/s (equation 8)."""
        return float((self.rates_bps * self.distances_m).sum())

    @property
    def gap(self) -> float | None:
        """The share of `upper_bound` that the TC falls short of it, if there is a bound."""
        return gap(self.transport_capacity, self.upper_bound)


def _frozen(name: str, values: Array, dtype: type) -> Array:
    given = np.asarray(values)
    whole = dtype is np.int64
    if given.ndim != 1 or (given.size and given.dtype.kind not in ("iu" if whole else "iuf")):
        raise ValueError(
            f"{name} is {values!r:.60}; give a flat list of {'whole ' * whole}numbers."
        )
    result: Array = given.astype(dtype)
    result.flags.writeable = False
    return result


def allocate(
    instance: Instance, subwindows: Ints, powers_w: Floats, distances_m: Floats
) -> Allocation:
    """The allocation with these choices, and the rates that follow from them."""
    rates = _rates_bps(instance, subwindows, powers_w, distances_m)
    return Allocation(
        subwindows=subwindows, powers_w=powers_w, distances_m=distances_m, rates_bps=rates
    )


def _rates_bps(
    instance: Instance, subwindows: Ints, powers_w: Floats, distances_m: Floats
) -> Floats:
    links = links_of(instance)
    if instance.devices_per_subwindow > 1:
        placed = links._replace(demands=np.array(distances_m))
        efficiencies = efficiencies_of(placed, np.array(subwindows), np.array(powers_w))
        return instance.subwindow_bandwidth_hz * efficiencies
    gains, absorption = links.gains[subwindows], links.absorption[subwindows]
    return instance.subwindow_bandwidth_hz * spectral_efficiency(
        gains, absorption, powers_w, distances_m
    )


def check_allocation(instance: Instance, allocation: Allocation, tolerance: float = 1e-9) -> None:
    """Raise a ValueError that names each constraint broken by more than the relative `tolerance`.

    Rates are computed anew from the channel, so a rate that the link cannot carry is caught.
    """
    tolerance = _checks.number("tolerance", tolerance, 0, 1)
    faults = list(_malformed(instance, allocation)) or list(
        _infeasible(instance, allocation, tolerance)
    )
    if faults:
        raise ValueError(f"The allocation is not feasible: {'; '.join(faults)}.")


def _first(broken: Array) -> list[int]:
    return np.flatnonzero(broken)[:1].tolist()


def _malformed(instance: Instance, allocation: Allocation) -> Iterator[str]:
    subwindows, powers, distances = (
        allocation.subwindows,
        allocation.powers_w,
        allocation.distances_m,
    )
    if len(subwindows) != instance.n_devices:
        yield f"it has {len(subwindows)} devices and the instance has {instance.n_devices}"
    for k in _first((subwindows < 0) | (subwindows >= instance.n_subwindows)):
        yield f"device {k} has subwindow {subwindows[k]}, outside 0 to {instance.n_subwindows - 1}"
    for k in _first(~(np.isfinite(powers) & (powers >= 0))):
        yield f"device {k} has power {powers[k]:g} W, which must be finite and not negative"
    for k in _first(~(np.isfinite(distances) & (distances > 0))):
        yield f"device {k} has distance {distances[k]:g} m, which must be finite and positive"


def _infeasible(instance: Instance, allocation: Allocation, tolerance: float) -> Iterator[str]:
    powers, distances, stated = allocation.powers_w, allocation.distances_m, allocation.rates_bps
    users = np.bincount(allocation.subwindows)
    for n in _first(users > instance.devices_per_subwindow):
        yield f"subwindow {n} is shared by {users[n]} devices"
        if instance.devices_per_subwindow > 1:
            return  # the model has no rates for three devices
    if powers.sum() > instance.total_power_w * (1 + tolerance):
        yield f"it spends {powers.sum():.12g} W of a budget of {instance.total_power_w:.12g} W"
    rates = _rates_bps(instance, allocation.subwindows, powers, distances)
    for k in _first(~np.isclose(stated, rates, rtol=tolerance, atol=1e-200)):
        yield f"device {k} is said to get {stated[k]:.12g} bit/s, but gets {rates[k]:.12g}"
    if (minimum := instance.min_rates_bps) is not None:
        for k in _first(rates < minimum * (1 - tolerance)):
            yield f"device {k} gets {rates[k]:.12g} bit/s, below its minimum of {minimum[k]:.12g}"
    if (given := instance.distances_m) is not None:
        for k in _first(np.abs(distances - given) > tolerance * given):
            yield f"device {k} is put at {distances[k]:.12g} m, but stands at {given[k]:.12g} m"
