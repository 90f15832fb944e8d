"""The paper's methods, the proven optimum, and baselines for the online tasks."""

from tera_gym.cell.methods.table import make_policy, methods_for, solve

__all__ = ["make_policy", "methods_for", "solve"]
