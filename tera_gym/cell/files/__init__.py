"""Reading and writing devices, scenarios and allocations."""

from tera_gym.cell.files.allocations import allocation_rows, write_allocation
from tera_gym.cell.files.device_files import read_devices
from tera_gym.cell.files.devices import Devices, with_devices
from tera_gym.cell.files.scenarios import as_scenario

__all__ = [
    "Devices",
    "allocation_rows",
    "as_scenario",
    "read_devices",
    "with_devices",
    "write_allocation",
]
