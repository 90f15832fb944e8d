"""Quantities and names as they are written on a picture."""

import math

from tera_gym.problem import Allocation, Instance

_PREFIXES = dict(zip(range(-5, 7), [*"fpnµm", "", *"kMGTPE"], strict=True))


def prefix_for(value: float) -> tuple[str, float]:
    """The SI prefix that brings `value` between 1 and 1000, and its size."""
    power = math.floor(math.log10(value) / 3) if value > 0 else 0
    power = min(max(power, min(_PREFIXES)), max(_PREFIXES))
    return _PREFIXES[power], 1000.0**power


def quantity(value: float, unit: str) -> str:
    """Such as "3.142 Gbit/s"."""
    rounded = float(f"{value:.4g}")
    prefix, size = prefix_for(rounded)
    return f"{rounded / size:.4g} {prefix}{unit}"


def short_name(name: object, length: int = 32) -> str:
    """The name on one line of at most `length` characters. Long names differ at either end."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(name)).split())
    if len(text) <= length:
        return text
    return text[: length // 2] + "…" + text[len(text) - (length - 1) // 2 :]


def power_left_w(instance: Instance, allocation: Allocation) -> float:
    """The budget that is not spent. A rounding error counts as nothing."""
    left = instance.total_power_w - float(allocation.powers_w.sum())
    return left if left > 1e-9 * instance.total_power_w else 0.0


def capacity_line(allocation: Allocation) -> str:
    """The TC so far."""
    return f"Transport capacity {quantity(allocation.transport_capacity, 'bit·m/s')}"


def budget_line(instance: Instance, allocation: Allocation) -> str:
    """The budget left."""
    left = quantity(power_left_w(instance, allocation), "W")
    return f"Power left: {left} of {quantity(instance.total_power_w, 'W')}"


def progress_line(instance: Instance, allocation: Allocation) -> str:
    """How far the episode is. It leaves out K, which an online task does not reveal."""
    served = len(allocation.subwindows)
    line = f"{served} of {instance.n_subwindows} subwindows taken"
    if served >= instance.n_devices:
        return line
    if instance.min_rates_bps is not None:
        return f"{line}; device {served} needs {quantity(instance.min_rates_bps[served], 'bit/s')}"
    assert instance.distances_m is not None
    return f"{line}; device {served} waits at {quantity(instance.distances_m[served], 'm')}"
