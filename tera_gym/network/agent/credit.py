"""What each choice in an exploring episode is worth.

The team's reward is dealt out to the devices. A request earns its worth less a price for the
airtime that it takes, and an AP's devices share the price of its idle time. That changes the sum
by a constant only. But serving one request in place of another now nets to little in each of them,
and so adds little noise.
"""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32
from tera_gym._jit import compiled
from tera_gym.network.agent.rollouts import Trajectory


class _Kind(NamedTuple):
    """How a kind of choice is credited."""

    gae_lambda: float  # below 1, the critic stands in for what happens later
    far_share: float  # of the advantages at the APs that the choice does not touch
    entropy_coefficient: float  # it falls to a third over the run


_KINDS = {"moving": _Kind(0.99, 0.25, 0.0015), "serving": _Kind(0.98, 0.0, 0.003)}
PRICE = 0.7  # of what a slot of airtime earns on average
DISCOUNT = 0.97  # for each slot until a request arrives
_UNIT_SLOTS = 6.0  # rewards are counted in what so many slots earn, about a request's worth


def policy_gradients(
    trajectories: list[Trajectory], aps: int, left: float
) -> dict[str, tuple[Floats32, Floats]]:
    """For each network, rows of its inputs and the direction in which its outputs should change.

    Args:
        trajectories: Of one instance. A device's mean advantage in the other episodes is its
            baseline (leave-one-out), which removes the variance from the crowd and the traffic.
        left: The share of the run that is still to come.
    """
    rewards, gradients = (
        rewards_of(np.array([trajectory.steps for trajectory in trajectories]), aps),
        {},
    )
    for network, kind in _KINDS.items():
        pairs = zip(trajectories, rewards, strict=True)
        advantages = np.array(
            [advantages_of(trajectory.steps, r, kind.gae_lambda) for trajectory, r in pairs]
        )
        if network == "moving":
            errors = [
                each[trajectory.sampled]
                for trajectory, each in zip(trajectories, advantages, strict=True)
            ]
            gradients["critic"] = (
                np.vstack([trajectory.samples for trajectory in trajectories]),
                np.vstack(errors),
            )
        gains = advantages.sum(axis=-1)
        gains -= (gains.sum(axis=0) - gains) / (len(trajectories) - 1)
        rows, parts, entropy_weight = [], [], kind.entropy_coefficient * (1 + 2 * left) / 3
        for trajectory, gain in zip(trajectories, gains, strict=True):
            inputs, choices, _ = getattr(trajectory, network)
            credits = credits_of(trajectory.steps, gain, choices, aps, kind.far_share)
            rows.append(inputs)
            parts.append(
                choices["log_gradient"] * credits + entropy_weight * choices["entropy_gradient"]
            )
        gradients[network] = np.vstack(rows), np.concatenate(parts)[:, None]
    return gradients


def rewards_of(steps: Array, aps: int) -> Floats:
    """From the (E, T, K) steps of one instance's episodes, their (E, T, K, 2) rewards.

    The first goes to the device's waiting request, and the second to the device.
    """
    unit = steps["worth"].sum() / steps["airtime"].sum() if steps["worth"].any() else 1.0
    requests = steps["worth"] / unit - PRICE * steps["airtime"]
    idle = np.array([_idle_shares(episode, aps) for episode in steps])
    return np.stack([requests, -PRICE * idle], axis=-1) / _UNIT_SLOTS


@compiled
def _idle_shares(steps: Array, aps: int) -> Floats:
    """The (T, K) parts of the APs' idle time. That of an AP without devices is everyone's."""
    shares = np.empty(steps.shape)
    for t in range(len(steps)):
        idle, crowds = np.ones(aps), np.zeros(aps)
        for step in steps[t]:
            idle[step.ap] -= step.airtime
            crowds[step.ap] += 1
        deserted = (crowds == 0).sum() / steps.shape[1]
        for k, step in enumerate(steps[t]):
            shares[t, k] = idle[step.ap] / crowds[step.ap] + deserted
    return shares


@compiled
def advantages_of(steps: Array, rewards: Floats, gae_lambda: float) -> Floats:
    """One episode's (T, K, 2) advantages over the critic's two values, by GAE."""
    slots, devices = steps.shape
    advantages = np.zeros((slots, devices, 2))
    for k in range(devices):
        waiting = later = 0.0  # the returns from the next slot on
        for t in range(slots - 1, -1, -1):
            step = steps[t, k]
            arrives = t + 1 < slots and steps[t + 1, k].arrival == t + 1
            later = rewards[t, k, 1] + DISCOUNT * (later + (waiting if arrives else 0.0))
            waiting = rewards[t, k, 0] + (0.0 if arrives else waiting)
            if step.arrival >= 0:
                advantages[t, k, 0] = waiting - step.values[0]
            advantages[t, k, 1] = later - step.values[1]
            waiting -= (1 - gae_lambda) * advantages[t, k, 0]
            later -= (1 - gae_lambda) * advantages[t, k, 1]
    return advantages


@compiled
def credits_of(steps: Array, gains: Floats, choices: Array, aps: int, far_share: float) -> Floats:
    """Each choice's advantage, from the devices' (T, K) ones."""
    stakes = np.zeros((len(steps), aps + 2))  # then the sum, and a zero for the AP -1
    for t in range(len(steps)):
        for k in range(steps.shape[1]):
            stakes[t, steps[t, k].ap] += gains[t, k]
            stakes[t, aps] += gains[t, k]
    credits = np.empty(len(choices))
    for i, choice in enumerate(choices):
        near = stakes[choice.slot, choice.ap] + stakes[choice.slot, choice.other_ap]
        credits[i] = near + far_share * (stakes[choice.slot, aps] - near)
    return credits
