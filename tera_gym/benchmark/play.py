"""The one loop in which every policy plays, and what is measured on its outcome."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium
from numba.core import event

from tera_gym._observing import ObservationReader
from tera_gym._watching import Watch
from tera_gym.family import Env, Task, family_of

Policy = Callable[..., Any]  # from the observation and, if it is given one, the info to the action
Measurement = dict[str, Any]  # JSON values

COMPILING = "numba:compiler_lock"  # the event that spans compiling, and loading from the cache
clock = time.perf_counter  # of decision times; the scoreboard can swap in CPU time

_MOST_IDLE_STEPS = 10_000  # that a wrapper may take in a row without moving the episode on
_TRUNCATED = "a wrapper truncates its episodes, but only whole ones are scored, so it played on."


class Play(NamedTuple):
    """A policy's answer to one instance."""

    outcome: Any  # an allocation or a schedule
    seconds: float  # spent deciding
    steps: int = 0
    repaired: int = 0
    sees_future: bool = False
    sees_state: bool = False
    doubts: tuple[str, ...] = ()  # reasons why the policy may not have played as it should


def play_episode(
    env: Env, start: Callable[[Env, int], Policy], instance: Any, seed: int, watch: Watch
) -> Play:
    """Play the instance with the policy that `start(env, seed)` gives. Only its calls are timed."""
    core: Any = env.unwrapped
    scoring, reader = family_of(core.task).scoring, ObservationReader(env)
    may_hide = reader.may_hide or hasattr(env, "par_env")  # an agent of a team sees only its part
    seconds, steps, repaired, idle, ended, foreseen = 0.0, 0, 0, 0, False, False
    with watch.opened():
        observation, info = env.reset(seed=seed, options={"instance": instance})
        env.action_space.seed(seed)
        policy = watch.call(start, env, seed)
        while not ended:
            taken = scoring.steps_taken(core)
            action, spent = timed(watch.call, policy, observation, info)
            foreseen = watch.foreseen  # what is read after the last action changes nothing
            if may_hide and watch.observation_read and not reader.shows_all(observation):
                watch.state_seen = True
            if scoring.steps_taken(core) != taken:  # as through a shallow copy
                raise ValueError(
                    "The policy moved the episode that is being scored. It must not step or reset "
                    "that; let it plan on env.unwrapped.fork(seed)."
                )
            try:
                observation, _, ended, truncated, info = env.step(plain(action, env.action_space))
            except gymnasium.error.ResetNeeded:
                raise _left_episode() from None
            if truncated and not ended:
                watch.doubts[_TRUNCATED] = None
            seconds, steps = seconds + spent, steps + 1
            repaired += bool(info.get("repaired"))
            idle = 0 if scoring.steps_taken(core) > taken else idle + 1
            if idle > _MOST_IDLE_STEPS or scoring.steps_taken(core) < taken:
                raise _left_episode()
    if core.instance is not instance or scoring.steps_taken(core) < scoring.steps(instance):
        raise _left_episode()
    sees_future, doubts = core.task.online and foreseen, tuple(watch.doubts)
    outcome = scoring.outcome(core)
    return Play(outcome, seconds, steps, repaired, sees_future, watch.state_seen, doubts)


def _left_episode() -> ValueError:
    return ValueError(
        "The env left the episode that is being scored; a wrapper must pass on reset's options "
        "and each step, and must neither end the episode early nor reset by itself."
    )


def plain(action: Any, space: gymnasium.Space[Any]) -> Any:
    """The action, if a network returned it as a tensor or as a batch of one."""
    if hasattr(action, "detach"):
        action = action.detach().cpu().numpy()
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
        "sees_state": play.sees_state,
        "upper_bound": None if bound is None else float(bound),
        "steps": play.steps,
        "doubts": list(play.doubts),
    }
