"""Learned agents. This is the only part of the package that imports torch."""

from tera_gym._checks import require_extra

require_extra(
    "agents",
    "Training or loading an agent",
    "torch",
    "stable_baselines3",
    "sb3_contrib",
    "safetensors",
    "tensorboard",
)

from tera_gym.agents.training import train  # noqa: E402
from tera_gym.agents.vec_env import make_vec_env  # noqa: E402
from tera_gym.cell.agent.agent import load_policy, save_agent  # noqa: E402
from tera_gym.cell.agent.policy import SetPolicy  # noqa: E402

__all__ = ["SetPolicy", "load_policy", "make_vec_env", "save_agent", "train"]
