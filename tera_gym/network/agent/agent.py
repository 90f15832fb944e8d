"""The trained policy as a callable, and as the contents of an agent file."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tera_gym._arrays import Floats32
from tera_gym.agents.loading import env_attribute
from tera_gym.network.agent.forecast import Memory, forecast, new_memory
from tera_gym.network.agent.perceptron import Layers
from tera_gym.network.agent.policy import SIZES, Weights, act
from tera_gym.network.envs.view import SCALES, Layout, View
from tera_gym.network.problem.task import TASK

_SIGNED = ("snr_db", "clearance_m", "closing_m_s")
_LONGEST_STEP_M = 1.0  # of a device in one slot


class _Seen(NamedTuple):
    """An env's last observation, and what the agent made of it."""

    view: View
    memory: Memory
    action: Floats32


class Agent:
    """A deterministic policy that reads nothing but observations, or batches of them.

    It remembers the last few slots of each row's links, and forgets them by itself whenever an
    observation does not follow the one before.
    """

    task = TASK  # `score` refuses another

    def __init__(self, weights: Weights, sensing: bool, layout: Layout) -> None:
        self._weights, self._sensing, self._layout = weights, sensing, layout
        self._seen: dict[int, _Seen] = {}
        floors = (
            np.tile([-1 if name in _SIGNED else 0 for name in SCALES[part]], math.prod(shape))
            for part, shape in layout.shapes.items()
        )
        self._floors = np.concatenate(list(floors), dtype=np.float32)

    def __call__(self, observation: Any) -> Floats32:
        flat = observation["observations"] if isinstance(observation, Mapping) else observation
        if np.ndim(flat) == 2:
            return np.array([self._act(each, row) for row, each in enumerate(flat)])
        return self._act(flat, 0)

    def _act(self, flat: Any, row: int) -> Floats32:
        view, last = self._decode(flat), self._seen.get(row)
        if last and _follows(view, last.view):
            memory = last.memory
        elif last and _repeats(view, last.view):
            return last.action.copy()
        else:
            memory = new_memory(view)
        links = forecast(view, memory, self._sensing, self._weights.blockage)
        action = act(view, links, self._weights).ravel()
        self._seen[row] = _Seen(view, memory, action.copy())
        return action

    def _decode(self, flat: Any) -> View:
        """Noise may make a distance or a time negative, and those index the policy's tables."""
        if np.shape(flat) == self._floors.shape:  # `decode` refuses any other
            if not np.isfinite(flat).all():
                raise ValueError("The observation holds NaN or infinity; give it as the env did.")
            flat = np.maximum(flat, self._floors)
        return self._layout.decode(flat)


def _follows(view: View, last: View) -> bool:
    passed = last.hall[0]["slots_left"] - view.hall[0]["slots_left"]
    if not 0.5 < passed < 1.5 or view.subwindows.tobytes() != last.subwindows.tobytes():
        return False
    return bool(np.abs(view.links["distance_m"] - last.links["distance_m"]).max() < _LONGEST_STEP_M)


def _repeats(view: View, last: View) -> bool:
    return all(ours.tobytes() == theirs.tobytes() for ours, theirs in zip(view, last, strict=True))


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
    return Agent(weights, bool(settings["sensing"]), env_attribute(env, "layout"))
