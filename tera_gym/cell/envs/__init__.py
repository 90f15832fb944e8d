"""The Gymnasium environments, single and vector."""

import gymnasium

from tera_gym.cell.envs.observations import Layout
from tera_gym.cell.envs.single import TeraEnv
from tera_gym.cell.envs.vector import TeraVectorEnv
from tera_gym.cell.problem.task import TASKS

__all__ = ["Layout", "TeraEnv", "TeraVectorEnv"]

for _task in TASKS:
    gymnasium.register(
        _task.env_id,
        entry_point="tera_gym.envs:TeraEnv",
        vector_entry_point="tera_gym.envs:TeraVectorEnv",
        kwargs={"task": _task.name},
    )
