"""Reading and writing what users keep: spectra, devices, scenarios, instances and allocations."""

from typing import TYPE_CHECKING

from tera_gym._moved import moved_attributes
from tera_gym.files.csv_output import write_csv
from tera_gym.files.records import from_dict, read_json, to_dict, write_json
from tera_gym.files.spectra import read_spectrum

if TYPE_CHECKING:
    from tera_gym.cell.files.allocations import allocation_rows, write_allocation
    from tera_gym.cell.files.devices import Devices, read_devices, with_devices
    from tera_gym.cell.files.scenarios import as_scenario

__all__ = [
    "Devices",
    "allocation_rows",
    "as_scenario",
    "from_dict",
    "read_devices",
    "read_json",
    "read_spectrum",
    "to_dict",
    "with_devices",
    "write_allocation",
    "write_csv",
    "write_json",
]
__getattr__ = moved_attributes(__name__)
