"""Gymnasium wrappers: a denser reward for training, and the forms that RL libraries expect."""

from tera_gym.cell.wrappers.shaping import RegretShaping, VectorRegretShaping
from tera_gym.cell.wrappers.tianshou import TianshouObservation

__all__ = ["RegretShaping", "TianshouObservation", "VectorRegretShaping"]
