"""Reading and writing what users keep: spectra, devices, scenarios, instances and allocations."""

from tera_gym._moved import moved_attributes
from tera_gym.files.csv_output import write_csv
from tera_gym.files.records import from_dict, read_json, to_dict, write_json
from tera_gym.files.spectra import read_spectrum
from tera_gym.files.trajectories import Trajectories, read_trajectories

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
# Some of these names were released here and now live with their family.
__getattr__ = moved_attributes(__name__)
