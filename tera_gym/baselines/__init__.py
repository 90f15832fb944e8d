"""The paper's methods, the proven optimum, and baselines for the online tasks."""

from tera_gym._moved import moved_attributes
from tera_gym.methods import make_policy, methods_for, solve

__all__ = ["make_policy", "methods_for", "solve"]
__getattr__ = moved_attributes(__name__)
