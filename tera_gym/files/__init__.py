"""Reading and writing what users keep: spectra, devices, scenarios, instances and allocations."""

from typing import TYPE_CHECKING

from tera_gym._moved import moved_attributes
from tera_gym.files.csv_output import write_csv
from tera_gym.files.records import from_dict, read_json, to_dict, write_json
from tera_gym.files.spectra import read_spectrum
from tera_gym.files.trajectories import Trajectories, read_trajectories

if TYPE_CHECKING:
    from tera_gym.cell.files.allocations import allocation_rows, write_allocation
    from tera_gym.cell.files.device_files import read_devices
    from tera_gym.cell.files.devices import Devices, with_devices
    from tera_gym.cell.files.scenarios import as_scenario

__all__ = [
    "Devices",
    "Trajectories",
    "allocation_rows",
    "as_scenario",
    "from_dict",
    "read_devices",
    "read_json",
    "read_spectrum",
    "read_trajectories",
    "to_dict",
    "with_devices",
    "write_allocation",
    "write_csv",
    "write_json",
]
__getattr__ = moved_attributes(__name__)
