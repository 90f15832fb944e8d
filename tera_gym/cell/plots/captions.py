"""The lines of text on the picture of an allocation."""

from tera_gym.cell.problem import Allocation, Instance
from tera_gym.plots.wording import quantity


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
    taken = len(set(allocation.subwindows.tolist()))
    line = f"{taken} of {instance.n_subwindows} subwindows taken"
    if instance.devices_per_subwindow > 1:
        line += f", {served - taken} by a pair"
    if served >= instance.n_devices:
        return line
    if instance.min_rates_bps is not None:
        return f"{line}; device {served} needs {quantity(instance.min_rates_bps[served], 'bit/s')}"
    assert instance.distances_m is not None
    return f"{line}; device {served} waits at {quantity(instance.distances_m[served], 'm')}"
