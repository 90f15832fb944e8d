"""What is known of how a Stable-Baselines3 model was trained.

Its classes are known by their names and methods, so that torch stays out.
"""

from dataclasses import dataclass, field
from typing import Any

import gymnasium

from tera_gym._watching import WatchedEnv
from tera_gym._wrappers import PASSIVE, active_wrappers, layers_of
from tera_gym.benchmark.wrapped import is_customized
from tera_gym.family import Task


@dataclass(kw_only=True)
class Provenance:
    """The evidence of a model's env, or of the files beside its zip. None is unknown.

    Attributes:
        frames: How many observations VecFrameStack joined.
        statistics: Its VecNormalize.
        shared: Whether those come from a file that could be another model's.
        wrappers: Those of its env that may alter its play, innermost first.
        par_env: Its PettingZoo env, if it was trained as a team through SuperSuit.
        unknown: The names of such wrappers that cannot be played here.
    """

    task: Task | None = None
    frames: int | None = None
    statistics: Any = None
    shared: bool = False
    wrappers: list[Any] = field(default_factory=list)
    par_env: Any = None
    unknown: list[str] = field(default_factory=list)


def provenance_of(model: Any) -> Provenance:
    """What the model's env shows, if it has one."""
    found = Provenance()
    envs: Any = getattr(model, "env", None)
    if not hasattr(envs, "env_is_wrapped"):
        return found
    found.frames = 1
    while "venv" in vars(envs):
        name = type(envs).__name__
        if hasattr(type(envs), "normalize_obs") and found.statistics is None:
            found.statistics = envs
        elif "stacked_obs" in vars(envs) and found.frames == 1:
            found.frames = envs.stacked_obs.n_stack
        elif name not in PASSIVE and name != "VecExtractDictObs":  # which gives the flat mode
            found.unknown.append(name)
        envs = envs.venv
    found.par_env = getattr(vars(envs).get("vec_envs", [envs])[0], "par_env", None)
    if found.par_env is not None or isinstance(getattr(envs, "envs", None), list):
        env = envs.envs[0] if found.par_env is None else found.par_env
        if isinstance(core := layers_of(env)[0], WatchedEnv):
            found.task, found.wrappers = core.task, active_wrappers(env)
            if is_customized(core):  # the user's subclass
                found.unknown.append(type(core).__name__)
    elif hasattr(envs, "has_attr") and not getattr(envs, "closed", False):
        # Our own batch, or envs in other processes.
        task = envs.get_attr("task", 0)[0] if envs.has_attr("task") else None
        found.task = task if isinstance(task, Task) else None
        kinds = gymnasium.ObservationWrapper, gymnasium.ActionWrapper
        found.unknown += [kind.__name__ for kind in kinds if envs.env_is_wrapped(kind, 0)[0]]
    return found


def saved_observations(model: Any) -> tuple[Any, Any]:
    """A batch of observations as the model last saw them, and one from before any VecNormalize.

    A zip records neither its env nor its wrappers, so these are all that it says about them.
    Either may be missing, and nothing is concluded from that.
    """
    return getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
