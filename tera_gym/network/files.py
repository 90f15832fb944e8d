"""Network scenarios from names and dicts."""

from typing import Any

from tera_gym import _checks
from tera_gym.network.instance import NetworkInstance
from tera_gym.network.named_scenarios import SCENARIOS
from tera_gym.network.scenario import NetworkScenario, Setting


def as_scenario(scenario: Any) -> Setting:
    """The scenario or the instance that an env's `scenario=` stands for."""
    if isinstance(scenario, NetworkScenario | NetworkInstance):
        return scenario
    if isinstance(scenario, dict):
        return NetworkScenario(**scenario)
    return SCENARIOS[_checks.choice("scenario", scenario, SCENARIOS)]
