"""One episode of a policy, and what is measured on its allocation."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import gymnasium
import numpy as np
from numba.core import event

from tera_gym._arrays import Floats
from tera_gym.cell.envs import TeraEnv
from tera_gym.cell.problem import Allocation, Instance, check_allocation

Env = gymnasium.Env[Any, Any]
Policy = Callable[[Any], Any]

COMPILING = "numba:compiler_lock"  # the event that spans compiling, and loading from the cache


class Play(NamedTuple):
    """A contender's answer to one instance."""

    allocation: Allocation
    seconds: float  # spent deciding
    repaired: int = 0
    sees_future: bool = False


class Measurement(NamedTuple):
    """What a report keeps of a `Play`."""

    transport_capacity: float
    sum_rate_bps: float
    sum_distance_m: float
    fairness: float
    devices_served: int
    repaired_actions: int
    decision_time_s: float
    converged: bool
    sees_future: bool
    upper_bound: float | None  # if the contender proves one


def roll_out(env: Env, policy: Policy, instance: Instance, seed: int) -> Play:
    """Play the instance. Only the calls of the policy are timed."""
    core = cast(TeraEnv, env.unwrapped)
    observation, _ = env.reset(seed=seed, options={"instance": instance})
    env.action_space.seed(seed)
    seconds, repaired = 0.0, 0
    for served in range(instance.n_devices):
        action, taken = timed(policy, observation)
        seconds += taken
        if core.instance is not instance or core.served != served:
            raise ValueError(
                "The env left the episode that is being scored. A policy must not step or reset "
                "it, only a copy of it, and a wrapper must pass on reset's options and each step."
            )
        observation, _, _, _, info = env.step(action)
        repaired += bool(info["repaired"])
    return Play(core.allocation, seconds, repaired)


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    """The function's result, and the seconds that it took apart from Numba's compiling."""
    with event.install_listener(COMPILING, event.TimingListener()) as compiling:
        start = time.perf_counter()
        result = function(*arguments, **keywords)
        seconds = time.perf_counter() - start
    return result, seconds - (compiling.duration if compiling.done else 0.0)


def measure(instance: Instance, play: Play) -> Measurement:
    """Check the allocation against every constraint, and measure it."""
    allocation = play.allocation
    check_allocation(instance, allocation)
    return Measurement(
        transport_capacity=allocation.transport_capacity,
        sum_rate_bps=float(allocation.rates_bps.sum()),
        sum_distance_m=float(allocation.distances_m.sum()),
        fairness=jain_index(allocation.rates_bps),
        devices_served=int(np.count_nonzero(allocation.rates_bps)),
        repaired_actions=play.repaired,
        decision_time_s=play.seconds,
        converged=bool(allocation.converged),
        sees_future=play.sees_future,
        upper_bound=None if allocation.upper_bound is None else float(allocation.upper_bound),
    )


def jain_index(rates: Floats) -> float:
    """Jain's fairness: 1 if all rates are equal, and 1/K if one device has it all."""
    if not rates.any():
        return 1.0
    shares = rates / rates.max()  # squares of tiny rates would underflow
    return float(shares.sum() ** 2 / (len(shares) * (shares**2).sum()))
