"""The network task: several access points, people who walk through the beams, and deadlines."""

from typing import TYPE_CHECKING, Any

import gymnasium

from tera_gym._checks import require_extra
from tera_gym._moved import moved_attributes
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.links import line_of_sight_gains
from tera_gym.network.problem.named_scenarios import DEFAULT_SCENARIO, SCENARIOS
from tera_gym.network.problem.scenario import NetworkScenario
from tera_gym.network.problem.schedule import Schedule, check_schedule
from tera_gym.network.problem.task import DISPATCH, TASK

if TYPE_CHECKING:
    from tera_gym.network.envs.parallel import NetworkParallelEnv

__all__ = [
    "SCENARIOS",
    "NetworkInstance",
    "NetworkScenario",
    "Schedule",
    "check_schedule",
    "line_of_sight_gains",
    "parallel_env",
]
__getattr__ = moved_attributes(__name__)

gymnasium.register(
    TASK.env_id,
    entry_point="tera_gym.network.envs:NetworkEnv",
    vector_entry_point="tera_gym.network.envs:NetworkVectorEnv",
)
gymnasium.register(
    DISPATCH.env_id,
    entry_point="tera_gym.network.dispatch.envs:DispatchEnv",
    vector_entry_point="tera_gym.network.dispatch.envs:DispatchVectorEnv",
)


def parallel_env(scenario: Any = DEFAULT_SCENARIO, **options: Any) -> "NetworkParallelEnv":
    """The task as a PettingZoo env, in which each access point is an agent.

    Args:
        scenario: Anything that the single env takes.
        options: `action`, `observation` and `render_mode` as for the single env, and `reward`,
            which is "team" or "own".
    """
    require_extra("multiagent", "The multi-agent env", "pettingzoo")
    from tera_gym.network.envs.parallel import NetworkParallelEnv

    return NetworkParallelEnv(scenario, **options)
