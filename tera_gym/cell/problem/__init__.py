"""Instances, their distributions and their solutions."""

from tera_gym.cell.problem.allocation import Allocation, Prices, check_allocation
from tera_gym.cell.problem.instance import Instance
from tera_gym.cell.problem.named_scenarios import SCENARIOS
from tera_gym.cell.problem.scenario import Scenario, Setting

__all__ = [
    "SCENARIOS",
    "Allocation",
    "Instance",
    "Prices",
    "Scenario",
    "Setting",
    "check_allocation",
]
