"""The Gymnasium environments, single and vector."""

from tera_gym._moved import moved_attributes
from tera_gym.cell.envs import Layout, TeraEnv, TeraVectorEnv

__all__ = ["Layout", "TeraEnv", "TeraVectorEnv"]
__getattr__ = moved_attributes(__name__)
