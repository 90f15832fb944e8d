"""Stable-Baselines3 models as policies to score, played as they were trained."""

import copy
import dataclasses
import inspect
from collections.abc import Iterator
from typing import Any

from gymnasium import spaces

from tera_gym._wrappers import active_wrappers, names_of
from tera_gym.benchmark.callables import predicting
from tera_gym.benchmark.play import Policy
from tera_gym.benchmark.policies import ScoredPolicy
from tera_gym.benchmark.preprocessing import FrameStack, Statistics, frames_in, last_frame, within
from tera_gym.benchmark.provenance import Provenance, provenance_of, saved_observations
from tera_gym.benchmark.wrapped import (
    alters_play,
    is_customized,
    missing_statistics,
    modes_of,
    rewrapped,
)
from tera_gym.family import Env, Task, family_of

# What a model needs for training only. It is large, or cannot be sent to another process.
_TRAINING_STATE = ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger")

_GIVE_STATISTICS = "pass vec_normalize=, or keep them as vecnormalize.pkl beside its zip"
_MAYBE_SCALED = (
    "nothing shows whether it was trained under VecNormalize, and it is played without. If it has "
    f"statistics, {_GIVE_STATISTICS}."
)


class SpacesError(ValueError):
    """The model fits no env of the task and the scenario."""


def is_model(policy: Any) -> bool:
    """Whether this is a Stable-Baselines3 model, or its policy network."""
    return all(hasattr(policy, name) for name in ("predict", "observation_space", "action_space"))


class Model(ScoredPolicy):
    """A model's actions, with the wrappers and the modes of its training.

    What contradicts the evidence is refused, and what the evidence leaves open is in `doubts`.

    Args:
        known: The evidence of its files. By default that of its env.
        env: The user's env, which is played even if it is of another task.
    """

    def __init__(
        self,
        model: Any,
        task: Task,
        scenario: Any,
        *,
        vec_normalize: Any = None,
        known: Provenance | None = None,
        name: str | None = None,
        env: Env | None = None,
        content: str | None = None,
    ) -> None:
        super().__init__(name or type(model).__name__, env=env, content=content)
        known = known or provenance_of(model)
        if vec_normalize is not None:
            known = dataclasses.replace(known, statistics=vec_normalize, shared=False)
        self.check_task(known.task, task)
        played = self._fitting_env(model, task, scenario, known)
        self._frames = frames_in(model.observation_space, played.observation_space)
        self.statistics = None
        if known.statistics is not None:
            self.statistics = Statistics(known.statistics, played, self._frames)
        if known.unknown and not (env and is_customized(env)):
            self.doubts.append(
                f"it was trained under {', '.join(known.unknown)}, which is not applied here. If "
                "that changes observations or actions, pass an env that does so to score()."
            )
        if is_customized(played) or hasattr(played, "par_env"):
            self._check_wrappers(model, played, known)
        else:
            self._check_observations(model, played, known)
        if self._frames > 1 and known.frames is None and not self._scales_single_frames():
            self.doubts.append(
                f"its observations are {self._frames} times the env's, and are taken for "
                "VecFrameStack's. If another wrapper made them, pass the wrapped env to score()."
            )
        self._algorithm, self._model = type(model).__name__, copy.copy(model)
        vars(self._model).update(dict.fromkeys(vars(model).keys() & _TRAINING_STATE))
        network = getattr(model, "policy", model)
        self.networks = [network] if hasattr(network, "modules") else []

    def _fitting_env(self, model: Any, task: Task, scenario: Any, known: Provenance) -> Env:
        """Settle the modes and the wrappers, and return an env that has them."""
        candidates = [self.env] if self.env else list(_envs_like(known, task, scenario))
        fitting = {}
        for env in reversed(candidates):
            frames = frames_in(model.observation_space, env.observation_space)
            if model.action_space == env.action_space and frames in {1, known.frames or frames}:
                fitting[frames] = env
        fitting.pop(0, None)
        if not fitting:
            plain = self.env or family_of(task).env(task, scenario=scenario)
            raise SpacesError(
                f"{self.name} has {spaces.flatdim(model.observation_space)} observations and the "
                f"actions {model.action_space}, which do not fit this task and scenario "
                f"({spaces.flatdim(plain.observation_space)} observations, {plain.action_space}); "
                "use those that it was trained on, and if wrappers changed its spaces, pass the "
                "wrapped env to score()."
            )
        env = fitting[min(fitting)]
        self.modes = modes_of(env.unwrapped)
        self.env = self.env or (env if env is not env.unwrapped else None)
        if self._env_given and not active_wrappers(env) and _altering(known):
            raise ValueError(
                f"{self.name} was trained under {', '.join(names_of(known.wrappers))}, which "
                "this env lacks; wrap it so, or give the env's id in place of the env."
            )
        return env

    def _check_wrappers(self, model: Any, env: Env, known: Provenance) -> None:
        """Behind the user's wrappers, only a range shows whether observations were scaled."""
        seen, original = saved_observations(model)
        if self.statistics and self.statistics.scales:
            # Only under VecNormalize does an on-policy model keep an original.
            unscaled = seen is not None and original is None
            self._check_statistics(model, known, unscaled and within(seen, model.observation_space))
        elif not self.statistics and original is not None:
            if seen is not None and not within(seen, model.observation_space):
                raise self._scaling_missing()
            if seen is None or hasattr(model, "rollout_buffer"):  # others always keep an original
                self.doubts.append(_MAYBE_SCALED)
        present = names_of(active_wrappers(env))
        if missing := [name for name in names_of(known.wrappers) if name not in present]:
            self.doubts.append(f"it was trained under {', '.join(missing)}, which this env lacks.")
        self.doubts += missing_statistics(env)

    def _check_statistics(self, model: Any, known: Provenance, trained_unscaled: bool) -> None:
        if trained_unscaled and known.shared:
            self.statistics = None  # they are another model's
        elif trained_unscaled:
            raise ValueError(
                f"{self.name} was trained on observations as the env gives them, without these "
                "VecNormalize statistics; leave them out."
            )
        elif self.statistics:
            self.doubts += self.statistics.check_count(model, self.name, known.shared)

    def _check_observations(self, model: Any, env: Env, known: Provenance) -> None:
        """Compare what it saw in training with what it is about to see."""
        task, (seen, original) = env.get_wrapper_attr("task"), saved_observations(model)
        shown_by_seen = _task_shown(seen, env)
        if self.statistics and self.statistics.scales:
            self._check_statistics(model, known, shown_by_seen is not None)
        elif seen is not None and shown_by_seen is None:
            raise self._scaling_missing()
        elif seen is None and not self.statistics and (original is not None or not known.frames):
            self.doubts.append(_MAYBE_SCALED)
        unscaled = self.statistics.last_observations if self.statistics else None
        shown = shown_by_seen or _task_shown(original, env) or _task_shown(unscaled, env)
        if shown is not None and shown != known.task:
            self.check_task(shown, task)
        elif shown is None and known.task is None:
            self.doubts.append(f"nothing shows its task, and it is played on {task.env_id}.")

    def _scaling_missing(self) -> ValueError:
        return ValueError(
            f"{self.name} was trained under VecNormalize or another wrapper that changes "
            f"observations, and would play badly without it. For statistics, {_GIVE_STATISTICS}; "
            "for a wrapper, pass the wrapped env to score()."
        )

    def _scales_single_frames(self) -> bool:
        return self.statistics is not None and not self.statistics.of_stacks

    def policy_for(self, env: Env, seed: int) -> Policy:
        stages: list[Policy] = [FrameStack(self._frames)] if self._frames > 1 else []
        if self.statistics:
            stages.insert(len(stages) if self.statistics.of_stacks else 0, self.statistics.scaler())
        predict = predicting(self._model, env, self.deterministic)

        def policy(observation: Any, info: Any = None) -> Any:
            for stage in stages:
                observation = stage(observation)
            return predict(observation)

        return policy

    def describe(self, task: Task) -> dict[str, Any]:
        return {
            "kind": "model",
            "algorithm": self._algorithm,
            "content": self.content,
            "masked": "action_masks" in inspect.signature(self._model.predict).parameters,
            "normalized": self.statistics is not None and self.statistics.scales,
            "frames": self._frames,
            "wrappers": self.wrappers(),
            **self.modes,
        }


def _envs_like(known: Provenance, task: Task, scenario: Any) -> Iterator[Env]:
    """The envs that a model may have been trained on, but for their instances."""
    family = family_of(task)
    if known.par_env is not None:
        return
    if known.wrappers:
        modes = modes_of(known.wrappers[0].unwrapped)
        core = family.env(task, scenario=scenario, **modes)
        if not _altering(known):
            yield core
        elif core.observation_space == known.wrappers[0].unwrapped.observation_space:
            yield rewrapped(known.wrappers, core)
        return
    for modes in family.scoring.modes(task):
        yield family.env(task, scenario=scenario, **modes)


def _altering(known: Provenance) -> bool:
    """Whether the wrappers of its training alter its play."""
    if not known.wrappers or known.par_env is not None:
        return bool(known.wrappers)
    trained: Any = known.wrappers[0].unwrapped
    make = family_of(trained.task).env
    inner, bare = (make(trained.task, scenario=trained.scenario, **modes_of(trained)) for _ in "ab")
    return alters_play(rewrapped(known.wrappers, inner), bare)


def _task_shown(observations: Any, env: Env) -> Task | None:
    """The task of a batch of observations, if they are as an env like this gives them."""
    if observations is None:
        return None
    core: Any = env.unwrapped
    frames = last_frame(observations, core.observation_space)
    return None if frames is None else family_of(core.task).scoring.task_shown(core, frames)
