"""The set agent's inputs, followed with no network: what its score owes to them alone.

Each device takes the subwindow at which cutting into the rank pairing gains most, with the power
that the pairing's rough price suggests. The rule reads only the observation.
"""

from typing import Any

import numpy as np

from tera_gym._arrays import Floats32
from tera_gym._jit import compiled
from tera_gym._observing import BuiltInPolicy, Reading
from tera_gym.cell.envs import TeraEnv
from tera_gym.cell.envs.power_scale import power_share
from tera_gym.cell.methods.offers import offers_for
from tera_gym.cell.methods.pairing import pair_by_rank
from tera_gym.cell.methods.sound_observation import measured_in
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.cell.problem.task import Task


class RankRule(BuiltInPolicy):
    """The rule as a policy, for any task and action mode."""

    def act(self, reading: Reading, row: int) -> Any:
        env = self.reader.env
        powers_w, free = env.level_powers_w(), env.free
        view = measured_in(env, reading)
        subwindow, x = _best_offer(view, len(free), int(free.sum()))
        power_w = env.power_left_w * power_share(x, env.devices_left)
        return env.action_for(subwindow, min(max(power_w, powers_w[0]), powers_w[-1]))


def rank_rule(instance: Instance) -> Allocation:
    """The allocation that the rule reaches with continuous actions."""
    task = Task.of(instance.variable_distances, online=False)
    env = TeraEnv(task, scenario=instance, action="continuous")
    policy, (observation, _) = RankRule(env), env.reset(seed=0)
    for _ in range(instance.n_devices):
        observation = env.step(policy(observation))[0]
    return env.allocation


@compiled
def _best_offer(view: Floats32, n_subwindows: int, n_free: int) -> tuple[int, float]:
    subwindows = np.empty(n_free, np.int64)
    offers = offers_for(pair_by_rank(view, n_subwindows, subwindows))
    best = np.argmax(offers.gains)
    return subwindows[best], offers.suggested_x[best]
