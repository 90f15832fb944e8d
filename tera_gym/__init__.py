"""Resource allocation in terahertz IoT networks. Importing this registers the Gymnasium envs."""

from tera_gym import envs as envs
from tera_gym import network as network
from tera_gym import problem as problem
from tera_gym._version import __version__
from tera_gym.cell.problem import SCENARIOS, Allocation, Instance, Scenario, check_allocation
from tera_gym.channel import Atmosphere, Spectrum
from tera_gym.files import read_spectrum

__all__ = [
    "SCENARIOS",
    "Allocation",
    "Atmosphere",
    "Instance",
    "Scenario",
    "Spectrum",
    "__version__",
    "check_allocation",
    "read_spectrum",
]
