"""Recorded and generated movement, in the formats that the field keeps it in."""

from tera_gym.files.trajectories.reader import read_trajectories
from tera_gym.files.trajectories.walks import Trajectories

__all__ = ["Trajectories", "read_trajectories"]
