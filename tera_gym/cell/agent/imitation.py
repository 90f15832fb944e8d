"""Imitation of the optimum, as a warm start.

The learner plays, and the teacher prices every action in the states that it reaches. The loss is
the policy's expected cost less its entropy at a falling temperature. Its minimum is a softmax of
the expected costs, so it also suits the online tasks, where the teacher knows the future.
"""

import numpy as np
import torch
from torch import Tensor

from tera_gym.cell.agent.network import SetNetwork, choose
from tera_gym.cell.agent.teacher import lesson_for
from tera_gym.cell.envs import TeraVectorEnv
from tera_gym.cell.envs.power_scale import N_LEVELS, power_levels

_LEARNING_RATE = 3e-3
_WARM_UP = 0.02  # of the imitation's steps
_FIRST_TEMPERATURE = 0.1  # in mean TC per device
# By whether the task is online, where costs are noisy and hindsight promises too much.
_LAST_TEMPERATURE = {False: 0.003, True: 0.01}
_LATER_WEIGHT = {False: 1.0, True: 0.93}


class Imitation:
    """Learns from one step of a vector env at a time. The env must reset in the same step."""

    def __init__(self, env: TeraVectorEnv, seed: int) -> None:
        self._env, self._levels = env, power_levels(env.task.variable)
        self._observations, _ = env.reset(seed=seed)
        self._updates = 0

    def update(self, network: SetNetwork, optimizer: torch.optim.Optimizer, progress: float) -> int:
        """One update, `progress` of the way through the imitation. Returns the env steps taken."""
        batch, online = self._env._simulator.batch, self._env.task.online
        size, n_subwindows = batch.free.shape
        encoding = network(torch.from_numpy(self._observations), n_subwindows)
        subwindow_log_probs = encoding.logits.log_softmax(dim=1)
        subwindows = choose(subwindow_log_probs, deterministic=False)
        level_log_probs = network.level_logits(encoding, subwindows)[:, 0].log_softmax(dim=1)
        levels = choose(level_log_probs, deterministic=False)

        lesson = lesson_for(batch, subwindows[:, 0].numpy(), self._levels, _LATER_WEIGHT[online])
        temperature = (
            _FIRST_TEMPERATURE * (_LAST_TEMPERATURE[online] / _FIRST_TEMPERATURE) ** progress
        )
        loss = _free_energy(subwindow_log_probs, torch.from_numpy(lesson.subwindows) / temperature)
        loss = loss + _free_energy(level_log_probs, torch.from_numpy(lesson.levels) / temperature)
        optimizer.param_groups[0]["lr"] = _LEARNING_RATE * min(progress / _WARM_UP, 1 - progress)
        optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()

        self._observations = self._env.step((subwindows * N_LEVELS + levels)[:, 0].numpy())[0]
        self._updates += 1
        if self._updates < n_subwindows:  # spread the envs over all stages of an episode
            restart = np.arange(size) * n_subwindows // size == self._updates
            self._observations, _ = self._env.reset(options={"reset_mask": restart})
        return size


def _free_energy(log_probs: Tensor, costs: Tensor) -> Tensor:
    return (log_probs.exp() * (costs + log_probs)).sum(dim=1).mean()
