"""An allocation as a picture file."""

from collections.abc import Sequence

from tera_gym.cell.plots.panels import Panels, tops_for
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.plots.canvas import PathLike, format_of, own_settings, save_figure


def save_allocation(
    instance: Instance,
    allocation: Allocation,
    path: PathLike,
    names: Sequence[str] | None = None,
    title: str = "",
) -> None:
    """Draw the spectrum and each device's power, distance and rate, as PNG, PDF or SVG.

    Args:
        allocation: Of all the instance's devices, or of its first ones.
        names: One for each device. Up to 50 are written above the devices' columns.
        title: Such as the method's name.
    """
    format_of(path)
    check_belongs(instance, allocation, names)
    with own_settings():
        panels = Panels(instance, tops_for([allocation]), names, title)
        panels.show(instance, allocation)
        save_figure(panels.figure, path)


def check_belongs(instance: Instance, allocation: Allocation, names: Sequence[str] | None) -> None:
    """Refuse an allocation or names that cannot be drawn on this instance."""
    if names is not None and len(names) != instance.n_devices:
        raise ValueError(
            f"There are {len(names)} names and {instance.n_devices} devices; give one for each."
        )
    subwindows = allocation.subwindows
    outside = (subwindows < 0) | (subwindows >= instance.n_subwindows)
    if len(subwindows) > instance.n_devices or outside.any():
        raise ValueError(
            f"The allocation does not fit an instance of {instance.n_devices} devices and "
            f"{instance.n_subwindows} subwindows; give the instance that it was made for."
        )
