"""The network task: several access points, people who walk through the beams, and deadlines."""

from tera_gym.network.instance import NetworkInstance
from tera_gym.network.named_scenarios import SCENARIOS
from tera_gym.network.scenario import NetworkScenario
from tera_gym.network.schedule import Schedule, check_schedule

__all__ = ["SCENARIOS", "NetworkInstance", "NetworkScenario", "Schedule", "check_schedule"]
