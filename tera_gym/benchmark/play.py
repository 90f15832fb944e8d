"""One episode of a policy, and what is measured on its outcome."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium
from numba.core import event

from tera_gym.family import Task, family_of

Env = gymnasium.Env[Any, Any]
Policy = Callable[[Any], Any]
Measurement = dict[str, Any]  # JSON values

COMPILING = "numba:compiler_lock"  # the event that spans compiling, and loading from the cache
clock = time.perf_counter  # of decision times; the scoreboard can swap in CPU time


class Play(NamedTuple):
    """A contender's answer to one instance."""

    outcome: Any  # an allocation or a schedule
    seconds: float  # spent deciding
    repaired: int = 0
    sees_future: bool = False
    doubts: tuple[str, ...] = ()  # reasons why the policy may not have played as it should


def roll_out(env: Env, policy: Policy, instance: Any, seed: int) -> Play:
    """Play the instance. Only the calls of the policy are timed."""
    core: Any = env.unwrapped
    scoring = family_of(core.task).scoring
    observation, _ = env.reset(seed=seed, options={"instance": instance})
    env.action_space.seed(seed)
    seconds, repaired = 0.0, 0
    while (taken := scoring.steps_taken(core)) < scoring.steps(instance):
        action, spent = timed(policy, observation)
        seconds += spent
        if scoring.steps_taken(core) != taken:  # as through a shallow copy
            raise ValueError(
                "The policy moved the episode that is being scored. It must not step or reset "
                "that; let it plan on env.unwrapped.fork(seed)."
            )
        try:
            observation, _, _, _, info = env.step(_unbatched(action, env.action_space))
        except gymnasium.error.ResetNeeded:
            raise _left_episode() from None
        repaired += bool(info.get("repaired"))
        if scoring.steps_taken(core) <= taken:
            raise _left_episode()
    if core.instance is not instance:
        raise _left_episode()
    return Play(scoring.outcome(core), seconds, repaired)


def _left_episode() -> ValueError:
    return ValueError(
        "The env left the episode that is being scored; a wrapper must pass on reset's options "
        "and each step, and must not reset by itself."
    )


def _unbatched(action: Any, space: gymnasium.Space[Any]) -> Any:
    """The action, if a network returned it as a batch of one."""
    batch = space.shape is not None and getattr(action, "shape", None) == (1, *space.shape)
    return action[0] if batch else action


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    """The function's result, and the seconds that it took apart from Numba's compiling."""
    with event.install_listener(COMPILING, event.TimingListener()) as compiling:
        start = clock()
        result = function(*arguments, **keywords)
        seconds = clock() - start
    return result, seconds - (compiling.duration if compiling.done else 0.0)


def measure(task: Task, instance: Any, play: Play) -> Measurement:
    """Check the outcome against every constraint, and measure it."""
    outcome = play.outcome
    bound = outcome.upper_bound
    return {
        **family_of(task).scoring.measure(instance, outcome),
        "repaired_actions": play.repaired,
        "decision_time_s": play.seconds,
        "converged": bool(getattr(outcome, "converged", True)),
        "sees_future": play.sees_future,
        "upper_bound": None if bound is None else float(bound),
        "doubts": list(play.doubts),
    }
