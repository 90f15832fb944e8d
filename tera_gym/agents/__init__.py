"""Training and loading agents. Only this and each family's `agent` folder import torch."""

from typing import TYPE_CHECKING

from tera_gym._checks import require_extra
from tera_gym._moved import moved_attributes

require_extra(
    "agents",
    "Training or loading an agent",
    "torch",
    "stable_baselines3",
    "sb3_contrib",
    "safetensors",
    "tensorboard",
)

from tera_gym.agents.loading import load_policy  # noqa: E402
from tera_gym.agents.seeds import train_seeds  # noqa: E402
from tera_gym.agents.training import train  # noqa: E402
from tera_gym.agents.vec_env import make_vec_env  # noqa: E402

if TYPE_CHECKING:
    from tera_gym.cell.agent.agent import save_agent
    from tera_gym.cell.agent.policy import SetPolicy

__all__ = ["SetPolicy", "load_policy", "make_vec_env", "save_agent", "train", "train_seeds"]
__getattr__ = moved_attributes(__name__)
