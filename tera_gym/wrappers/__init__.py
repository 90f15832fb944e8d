"""Gymnasium wrappers: a denser reward for training, and the forms that RL libraries expect."""

from tera_gym._moved import moved_attributes
from tera_gym.cell.wrappers import RegretShaping, TianshouObservation, VectorRegretShaping

__all__ = ["RegretShaping", "TianshouObservation", "VectorRegretShaping"]
__getattr__ = moved_attributes(__name__)
