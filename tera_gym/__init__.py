"""Resource allocation in terahertz IoT networks. Importing this registers the Gymnasium envs."""

from tera_gym import envs as envs
from tera_gym._version import __version__
from tera_gym.channel import Atmosphere, Spectrum
from tera_gym.files import read_spectrum
from tera_gym.problem import SCENARIOS, Allocation, Instance, Scenario, check_allocation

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
