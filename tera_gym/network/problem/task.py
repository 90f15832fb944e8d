"""The network family's one task."""

from tera_gym.family import Task

TASK = Task("network", "TeraIoT-Network-v0", online=True)
