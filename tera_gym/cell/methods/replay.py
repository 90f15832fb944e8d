"""The adapter that turns a method's allocation into an env's actions."""

from typing import Any

from tera_gym._observing import Reading, ReplayPolicy
from tera_gym.cell.problem import Allocation, Instance


class Replay(ReplayPolicy):
    """Solve each episode's instance once, and take the action nearest to each of its grants."""

    _solved: tuple[Instance, Allocation] | None = None

    def act(self, reading: Reading, row: int) -> Any:
        env = reading.env
        if self._solved is None or self._solved[0] is not env.instance:
            self._solved = env.instance, self._solver(env.instance)
        plan, k = self._solved[1], env.served
        if k == len(plan.subwindows):
            raise ValueError(f"The episode ended after {k} steps; call reset() to start one.")
        # Asking for the planned share of what is left spreads the rounding of discrete levels
        # over all later devices.
        planned_w = plan.powers_w[k:].sum()
        power_w = env.power_left_w * (plan.powers_w[k] / planned_w) if planned_w > 0 else 0.0
        return env.action_for(plan.subwindows[k], power_w, plan.distances_m[k])
