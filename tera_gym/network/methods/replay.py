"""A whole schedule as a policy."""

from typing import Any

import numpy as np

from tera_gym._arrays import Ints
from tera_gym._observing import Reading, ReplayPolicy
from tera_gym.network.problem.instance import NetworkInstance, first_aps
from tera_gym.network.problem.schedule import Schedule


class Replay(ReplayPolicy):
    """Solves each of the env's episodes at once, and plays the schedule in the env's mode."""

    _plan: tuple[NetworkInstance, Schedule, Ints] | None = None

    def act(self, reading: Reading, row: int) -> Any:
        env = reading.env
        instance, t = env.instance, env.slot
        if t == instance.n_slots:
            raise ValueError(f"The episode ended after {t} slots; call reset() to start one.")
        if self._plan is None or self._plan[0] is not instance:
            schedule = self._solver(instance)
            self._plan = instance, schedule, handover_orders(instance, schedule.access_points)
        _, schedule, orders = self._plan
        shares = schedule.powers_w[t] / instance.ap_power_w
        return env.action_for(schedule.devices[t], shares, orders[t])


def handover_orders(instance: NetworkInstance, access_points: Ints) -> Ints:
    """The (T, K) targets, or -1, that give these attachments.

    A schedule does not say where a handover leads if another one or the episode's end follows at
    once. Any other AP does as well there.
    """
    length, orders = instance.handover_slots, np.full(access_points.shape, -1)
    for k, at in enumerate(first_aps(instance).tolist()):
        path, t = [*access_points[:, k].tolist(), *[-1] * 2 * length], 0
        while t < instance.n_slots:
            if path[t] == at:
                t += 1
                continue
            target = path[t + length]
            if target < 0:
                others = [m for m in range(instance.n_aps) if m != at] or [at]
                target = next((m for m in others if m != path[t + 2 * length]), others[0])
            orders[t, k], at, t = target, target, t + max(length, 1)
    return orders
