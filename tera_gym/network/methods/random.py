"""`random`: each subwindow goes to any waiting device, at equal power."""

from typing import NamedTuple

import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Ints
from tera_gym._jit import kernel
from tera_gym._record import ABSENT
from tera_gym.family import Env
from tera_gym.keys import stream_of, uniform
from tera_gym.network.envs.state import Decision
from tera_gym.network.envs.view import View, serving_ap
from tera_gym.network.methods.classic import Handover, hand_over, measured
from tera_gym.network.methods.estimates import Estimates, new_estimates
from tera_gym.network.methods.rule import Rule


class Dice(NamedTuple):
    """The key of the random numbers, the handover's counts, and room for one AP's devices."""

    key: np.uint64
    outshone: Ints  # (K,)
    queue: Ints  # (K,)
    estimates: Estimates = ABSENT


@kernel
def decide(view: View, numbers: Handover, dice: Dice, decision: Decision) -> None:
    """One slot's decision."""
    view = measured(view, dice.estimates)
    hand_over(view, numbers.hysteresis_db, numbers.trigger_slots, dice.outshone, decision.targets)
    aps, subwindows = decision.devices.shape
    for m in range(aps):
        count = 0
        for k in range(len(view.devices)):
            if serving_ap(view, decision.targets, k) == m:
                dice.queue[count] = k
                count += 1
        for n in range(subwindows):
            draw = uniform(dice.key, (int(view.hall[0].slots_left) * aps + m) * subwindows + n)
            decision.devices[m, n] = dice.queue[int(draw * count)] if count else -1
            decision.shares[m, n] = 1 / subwindows if count else 0.0


class Random(Rule):
    """The same seed and the same episode give the same actions."""

    name, Numbers, decide = "random", Handover, decide
    uses_scheduler = False

    def __init__(self, env: Env, *, seed: int = 0, **numbers: float | None) -> None:
        super().__init__(env, **numbers)
        self._key = stream_of(np.random.default_rng(_checks.integer("seed", seed, 0)))

    def new_memory(self, view: View) -> Dice:
        outshone, queue = np.zeros((2, len(view.devices)), np.int64)
        return Dice(self._key, outshone, queue, new_estimates(view))
