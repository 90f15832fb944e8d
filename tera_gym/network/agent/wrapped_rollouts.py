"""Exploring episodes in an env with the user's wrappers, stepped from Python."""

import math
from typing import Any

import numpy as np

from tera_gym._arrays import Floats32
from tera_gym.benchmark.wrapped import check_takes_bare_actions
from tera_gym.channel.link_budget import REWARD_UNIT
from tera_gym.family import Env
from tera_gym.network.agent.agent import Agent
from tera_gym.network.agent.columns import CLUES
from tera_gym.network.agent.features import new_inputs
from tera_gym.network.agent.forecast import LINK, Memory, foresee, watch
from tera_gym.network.agent.perceptron import Layers
from tera_gym.network.agent.policy import Weights
from tera_gym.network.agent.rollouts import (
    Trajectory,
    explore,
    finished,
    new_records,
    new_trajectory,
    note_outcome,
)
from tera_gym.network.envs.state import Decision
from tera_gym.network.envs.view import View
from tera_gym.network.problem.instance import NetworkInstance

_STOCK = "use a stock algorithm, such as ppo"


class WrappedRollouts:
    """As `Rollouts`, but the policy sees what the wrappers show, and they may change its actions.

    What a choice earned, and which links were blocked, is read from the true episode.

    Args:
        seed: Of each reset, so that wrappers which draw from `np_random` repeat their noise.
    """

    def __init__(self, env: Env, instance: NetworkInstance, sensing: bool, seed: int) -> None:
        check_takes_bare_actions(env, "The graph learner")
        self._env, self._instance, self._sensing, self._seed = env, instance, sensing, seed

    def play(self, weights: Weights, critic: Layers, key: int) -> Trajectory:
        """One episode, with the choices that this key draws."""
        env = self._env
        observation, _ = env.reset(seed=self._seed, options={"instance": self._instance})
        explorer, total = _Explorer(env, weights, critic, self._sensing, key), 0.0
        core, slots = explorer.reader.env, len(explorer.clues)
        episode = explorer.episode
        decision = Decision(*(rows[0] for rows in core._simulator.decisions))
        for t, steps in enumerate(explorer.trajectory.steps):
            observation, reward, ended, cut, _ = env.step(explorer(observation))
            if core.slot != t + 1 or ((ended or cut) and t + 1 < slots):
                raise ValueError(
                    "The wrappers skip slots, or end or restart episodes, but the graph learner "
                    f"decides in every slot of an episode; leave them out, or {_STOCK}."
                )
            note_outcome(episode.arrivals, decision, t, steps)
            total += float(reward)
        if explorer.reader._undecodable:
            raise ValueError(
                "The graph learner cannot decode the observation under these wrappers; keep its "
                f"shape and its scale, or {_STOCK}."
            )
        if not math.isclose(total * REWARD_UNIT, core.schedule.transport_capacity, rel_tol=1e-5):
            raise ValueError(
                "The wrappers change the reward, but the graph learner learns from each request's "
                f"worth; give your objective as request_weights, or {_STOCK}."
            )
        self.clues, self.blocked = explorer.clues, episode.clearances[:slots] < 0
        return finished(explorer.trajectory)


class _Explorer(Agent):
    """The agent for one episode that has just begun, with sampled choices that it records."""

    def __init__(self, env: Any, weights: Weights, critic: Layers, sensing: bool, key: int) -> None:
        core = env.unwrapped
        super().__init__(weights, sensing, core.layout, env)
        self._critic, self._key, self.episode = critic, np.uint64(key), core._simulator.episode(0)
        slots, (devices, aps) = core.instance.n_slots, core.layout.shapes["links"]
        self.trajectory = new_trajectory(new_records(slots, devices), slots, devices, key)
        self.clues = np.zeros((slots, devices, aps, CLUES), np.float32)
        self._links, self._inputs = np.empty((devices, aps), LINK), new_inputs(aps, devices)

    def action_for(self, view: View, memory: Memory) -> Floats32:
        t, links, weights = self.reader.env.slot, self._links, self._weights
        watch(view, memory, self._sensing, links, self.clues[t])
        foresee(links.reshape(-1), self.clues[t].reshape(-1, CLUES), weights.blockage)
        seen = view, links, self._inputs
        truth = t, self.episode.devices
        return explore(*seen, *truth, weights, self._critic, self._key, self.trajectory).ravel()
