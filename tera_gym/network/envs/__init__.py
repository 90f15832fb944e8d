"""The network task's simulator, and the single and the vector env over it."""

from tera_gym.network.envs.single import NetworkEnv
from tera_gym.network.envs.vector import NetworkVectorEnv

__all__ = ["NetworkEnv", "NetworkVectorEnv"]
