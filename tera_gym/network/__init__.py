"""The network task: several access points, people who walk through the beams, and deadlines."""

import gymnasium

from tera_gym.network.instance import NetworkInstance
from tera_gym.network.named_scenarios import SCENARIOS
from tera_gym.network.scenario import NetworkScenario
from tera_gym.network.schedule import Schedule, check_schedule
from tera_gym.network.task import TASK

__all__ = ["SCENARIOS", "NetworkInstance", "NetworkScenario", "Schedule", "check_schedule"]

gymnasium.register(
    TASK.env_id,
    entry_point="tera_gym.network.envs:NetworkEnv",
    vector_entry_point="tera_gym.network.envs:NetworkVectorEnv",
)
