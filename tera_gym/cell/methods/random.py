"""Any valid action: a uniform free subwindow, and a uniform x on the envs' power scale."""

from typing import Any

import gymnasium
import numpy as np

from tera_gym import _checks
from tera_gym.cell.envs.power_scale import power_share
from tera_gym.cell.methods.online import OnlinePolicy, View
from tera_gym.cell.methods.seeding import generator_for
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.cell.problem.instance import links_of
from tera_gym.cell.problem.noma import split_in_pairs
from tera_gym.cell.problem.splits import allocate_powers

_WIDEST_X = 1 - 1e-6  # at the very ends a device, or those after it, would get no power


def _power_w(uniform: float, power_left_w: float, devices_left: float) -> float:
    return power_left_w * power_share((2 * uniform - 1) * _WIDEST_X, devices_left)


def random(instance: Instance, *, seed: int = 0) -> Allocation:
    """The same seed and instance give the same allocation.

    Distances are the best ones, and so is each pair's split of its power.
    """
    links, size = links_of(instance), instance.n_subwindows
    generator = generator_for(_checks.integer("seed", seed, 0), links)
    count, left_w = instance.n_devices, instance.total_power_w
    subwindows = generator.random(instance.devices_per_subwindow * size).argsort()[:count] % size
    powers = np.empty(count)
    for k, uniform in enumerate(generator.random(count)):
        powers[k] = _power_w(uniform, left_w, count - k)
        left_w -= powers[k]
    if instance.devices_per_subwindow > 1:
        powers = split_in_pairs(links, subwindows, powers)
    return allocate_powers(instance, subwindows, powers)


class OnlineRandom(OnlinePolicy):
    """The same seed and the same devices so far give the same action."""

    def __init__(self, env: gymnasium.Env[Any, Any], *, seed: int = 0) -> None:
        super().__init__(env)
        self.seed = _checks.integer("seed", seed, 0)

    def grant(self, view: View) -> tuple[int, float]:
        which, how_much = generator_for(self.seed, view.links).random(2)
        power_w = _power_w(how_much, view.power_left_w, view.devices_left)
        return view.free[int(which * len(view.free))], power_w
