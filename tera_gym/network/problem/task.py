"""The network's task, and the same behind an interface for learning."""

from tera_gym.family import Task

TASK = Task("network", "TeraIoT-Network-v0", online=True)
DISPATCH = Task("dispatch", "TeraIoT-Dispatch-v0", online=True)
