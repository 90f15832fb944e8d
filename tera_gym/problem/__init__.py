"""Instances, their distributions and their solutions."""

from tera_gym._moved import moved_attributes
from tera_gym.cell.problem import (
    SCENARIOS,
    Allocation,
    Instance,
    Prices,
    Scenario,
    check_allocation,
)

__all__ = ["SCENARIOS", "Allocation", "Instance", "Prices", "Scenario", "check_allocation"]
__getattr__ = moved_attributes(__name__)
