"""Reading and writing what users keep: spectra, devices, scenarios, instances and allocations."""

from tera_gym.files.csv_output import write_csv
from tera_gym.files.scenarios import as_scenario, to_dict
from tera_gym.files.spectra import read_spectrum

__all__ = ["as_scenario", "read_spectrum", "to_dict", "write_csv"]
