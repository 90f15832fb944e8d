"""The trained policy as a callable, and as the contents of an agent file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tera_gym._arrays import Floats32
from tera_gym.agents.loading import env_attribute
from tera_gym.network.agent.forecast import Memory, forecast, new_memory
from tera_gym.network.agent.perceptron import Layers
from tera_gym.network.agent.policy import SIZES, Weights, act
from tera_gym.network.envs.view import Layout, View
from tera_gym.network.methods.view_policy import Seen, ViewPolicy
from tera_gym.network.problem.task import TASK

_Seen = Seen  # its name in released pickles


class Agent(ViewPolicy):
    """A deterministic policy that decides from observations, or batches of them.

    Args:
        env: The single env or the batch whose wrappers it looks through.
    """

    task = TASK  # `score` refuses another
    takes_batches, action_mode = True, "priorities"

    def __init__(self, weights: Weights, sensing: bool, layout: Layout, env: Any = None) -> None:
        super().__init__(env)
        self._weights, self._sensing, self._layout = weights, sensing, layout

    def new_memory(self, view: View) -> Memory:
        return new_memory(view)

    def action_for(self, view: View, memory: Memory) -> Floats32:
        links = forecast(view, memory, self._sensing, self._weights.blockage)
        return act(view, links, self._weights).ravel()


def policy_from(env: Any, settings: dict[str, Any], tensors: Mapping[str, Any]) -> Agent:
    """The agent that a file's contents describe, for an env of this size."""
    shapes = {
        f"{network}.{name}": sizes[i : i + 2]
        for network, sizes in SIZES.items()
        for i, name in enumerate(Layers._fields)
    }
    if {name: tuple(tensor.shape) for name, tensor in tensors.items()} != shapes:
        raise ValueError("The agent file's weights do not fit this policy; upgrade tera-gym.")
    arrays = [np.array(tensors[name].numpy(), np.float32) for name in shapes]
    weights = Weights(*(Layers(*arrays[i : i + 3]) for i in range(0, len(arrays), 3)))
    return Agent(weights, bool(settings["sensing"]), env_attribute(env, "layout"), env)
