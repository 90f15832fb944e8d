"""Instances, their distributions and their solutions."""

from tera_gym.problem.allocation import Allocation, Prices, check_allocation
from tera_gym.problem.instance import Instance
from tera_gym.problem.named_scenarios import SCENARIOS
from tera_gym.problem.scenario import Scenario

__all__ = ["SCENARIOS", "Allocation", "Instance", "Prices", "Scenario", "check_allocation"]
