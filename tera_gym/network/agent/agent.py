"""The trained policy as a callable, and as the contents of an agent file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tera_gym._arrays import Floats32
from tera_gym.agents.loading import env_attribute
from tera_gym.network.agent.perceptron import SHAPES, Weights, act
from tera_gym.network.envs.view import Layout
from tera_gym.network.task import TASK


class Agent:
    """A deterministic policy that reads nothing but the observation, or a batch of them."""

    task = TASK  # `score` refuses another

    def __init__(self, weights: Weights, sensing: bool, layout: Layout) -> None:
        self._weights, self._sensing, self._layout = weights, sensing, layout

    def __call__(self, observation: Any) -> Floats32:
        flat = observation["observations"] if isinstance(observation, Mapping) else observation
        if np.ndim(flat) == 2:
            return np.array([self(row) for row in flat])
        return act(self._layout.decode(flat), self._weights, self._sensing).ravel()


def policy_from(env: Any, settings: dict[str, Any], tensors: Mapping[str, Any]) -> Agent:
    """The agent that a file's contents describe, for an env of this size."""
    if {name: tuple(tensor.shape) for name, tensor in tensors.items()} != SHAPES:
        raise ValueError("The agent file's weights do not fit this policy; upgrade tera-gym.")
    weights = Weights(**{name: np.array(x.numpy(), np.float32) for name, x in tensors.items()})
    return Agent(weights, bool(settings["sensing"]), env_attribute(env, "layout"))
