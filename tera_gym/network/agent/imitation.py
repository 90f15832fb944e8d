"""Learning `replan`'s judgement in the states that the policy itself reaches (DAgger)."""

import numpy as np
import torch
from torch import Tensor

from tera_gym._arrays import Array
from tera_gym.network.agent.perceptron import LOG_WEIGHT, MOVE_GAIN, Weights, act
from tera_gym.network.agent.teacher import lesson
from tera_gym.network.envs import NetworkEnv, NetworkVectorEnv
from tera_gym.network.methods.replan import Replan
from tera_gym.network.scenario import Setting

ENVS = 32
_SLOTS_PER_LESSON = 8  # neighbouring slots teach much the same
_KEPT_BYTES = 100_000_000
_BATCH_DEVICES = 576
# Past these, a target says only "at least so low" or "at least so high".
_LOWEST, _HIGHEST = torch.tensor([-9.0, -3.0]), torch.tensor([9.0, 3.0])


class Lessons:
    """A batch of one scenario's envs, and the latest lessons from it."""

    def __init__(self, scenario: Setting, sensing: bool, seed: int) -> None:
        self._envs = NetworkVectorEnv(ENVS, scenario=scenario, autoreset_mode="same_step")
        self._envs.reset(seed=seed)
        self._views = [self._envs._simulator.view(i) for i in range(ENVS)]
        self._teacher, self._sensing = Replan(NetworkEnv(scenario=scenario)), sensing
        self._plans = [self._teacher.new_memory(view) for view in self._views]
        self._generator, self._slots, self._count = np.random.default_rng(seed), 0, 0
        first = lesson(self._views[0], sensing, self._teacher.numbers, self._plans[0])
        room = max(1, _KEPT_BYTES // first[0].nbytes)
        self._kept: list[Array] = [np.empty((room, *part.shape), part.dtype) for part in first]

    def play(self, weights: Weights) -> None:
        """Take a lesson in some of the envs, and play one slot in all."""
        for i in range(self._slots % _SLOTS_PER_LESSON, ENVS, _SLOTS_PER_LESSON):
            parts: tuple[Array, ...] = lesson(
                self._views[i], self._sensing, self._teacher.numbers, self._plans[i]
            )
            for kept, part in zip(self._kept, parts, strict=True):
                kept[self._count % len(kept)] = part
            self._count += 1
        actions = [act(view, weights, self._sensing).ravel() for view in self._views]
        self._slots += 1
        if self._envs.step(np.array(actions))[2].any():  # all episodes end together
            self._plans = [self._teacher.new_memory(view) for view in self._views]

    def sample(self) -> list[Tensor]:
        """A batch of inputs, APs and targets."""
        room, devices = self._kept[1].shape
        size = max(1, _BATCH_DEVICES // devices)
        chosen = self._generator.integers(min(self._count, room), size=size)
        return [torch.from_numpy(kept[chosen]) for kept in self._kept]


def imitation_loss(outputs: Tensor, aps: Tensor, targets: Tensor) -> Tensor:
    """Regression on the moves' gains, and on who should be served first at each AP."""
    bounded = targets.clamp(_LOWEST, _HIGHEST)
    beyond = ((bounded <= _LOWEST) & (outputs < _LOWEST)) | (
        (bounded >= _HIGHEST) & (outputs > _HIGHEST)
    )
    errors = torch.where(targets.isnan() | beyond, 0, outputs - bounded.nan_to_num())
    misses = torch.nn.functional.huber_loss(errors, torch.zeros_like(errors), reduction="none")

    wanted = targets[:, 0, :, LOG_WEIGHT]
    waiting = ~wanted.isnan()
    rivals = (aps[:, :, None] == aps[:, None, :]) & waiting[:, None, :]
    teacher, student = (
        (logs - torch.where(rivals, logs[:, None, :], -1e4).logsumexp(-1))[waiting]
        for logs in (wanted.nan_to_num().clamp(min=-50), outputs[:, 0, :, LOG_WEIGHT])
    )
    divergence = (teacher.exp() * (teacher - student)).sum() / aps.numel()
    return misses[..., MOVE_GAIN].mean() + 0.1 * misses[..., LOG_WEIGHT].mean() + 12 * divergence
