"""A rule's priorities as an action, and whole episodes of a rule in compiled code."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from tera_gym._arrays import Floats32, Ints
from tera_gym._jit import compiled, is_compiled, kernel
from tera_gym.channel.link_budget import REWARD_UNIT
from tera_gym.network.envs import scheduler
from tera_gym.network.envs.slots import begin_slot, play_slot
from tera_gym.network.envs.state import Decision, Episode
from tera_gym.network.envs.view import View, is_servable, own_ap

_KEPT_GAP = 1.5  # below an AP's highest priority. Larger gaps keep only their order.


@kernel
def write_action(view: View, targets: Ints, priorities: Floats32, action: Floats32) -> None:
    """Write the (K, 2) action, with each AP's highest priority at 1.

    A device that seems to have no request may have one if the observation is late. It ranks behind
    the promising requests, and before the hopeless.
    """
    for k in range(len(targets)):
        action[k, 0], action[k, 1] = 1 - _KEPT_GAP, -1.0
    for m in range(len(view.aps)):
        highest = -np.inf
        for k in range(len(targets)):
            if view.links[k, m].own and is_servable(view.devices[k]):
                highest = max(highest, priorities[k])
        for k in range(len(targets)):
            if view.links[k, m].own and is_servable(view.devices[k]):
                action[k, 0] = _squeezed(highest - priorities[k])
    for k in range(len(targets)):
        if targets[k] >= 0 and targets[k] != own_ap(view, k) and not view.devices[k].handover_left:
            action[k, 0], action[k, 1] = -1.0, scheduler.forcing_value(view, k, targets[k])


@kernel
def _squeezed(gap: float) -> float:
    """The priority that is so far behind the highest. It never releases a device."""
    beyond, room = max(gap - _KEPT_GAP, 0.0), 1 - _KEPT_GAP - scheduler.RELEASED
    return 1 - min(gap, _KEPT_GAP) - room * beyond / (beyond + 1)


@functools.cache
def episode_loop(decide: Callable[..., None]) -> Callable[..., float]:
    """A function that plays an episode from its first view and returns the TC.

    It is compiled if the rule is. If `priorities` is empty, the rule's decisions are carried out as
    they are. Otherwise the rule writes there, and the env's scheduler decides.
    """

    def play(
        episode: Episode,
        view: View,
        numbers: Any,
        memory: Any,
        decision: Decision,
        priorities: Floats32,
    ) -> float:
        action, total = np.empty((len(priorities), 2), np.float32), 0.0
        scratch = scheduler.new_scratch(len(view.devices), len(view.subwindows))
        for _ in range(episode.settings[0]["slots"]):
            decide(view, numbers, memory, decision)
            if len(priorities):
                write_action(view, decision.targets, priorities, action)
                scheduler.decide(view, episode.present_gains, action, decision, scratch)
            total += play_slot(episode, decision)
            begin_slot(episode, view)
        return total * REWARD_UNIT

    return compiled(play) if is_compiled(decide) else play
