"""The best schedule that can be found knowing the whole episode."""

from tera_gym.network.methods.hindsight.solver import hindsight

__all__ = ["hindsight"]
