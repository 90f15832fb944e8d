"""Stable-Baselines3 models as contenders. They are known by their methods, so torch stays out."""

import copy
import inspect
import itertools
from typing import Any

import numpy as np
from gymnasium import spaces

from tera_gym.benchmark.contenders import Contender
from tera_gym.benchmark.play import Env, Policy
from tera_gym.cell.envs import TeraEnv
from tera_gym.cell.envs.actions import ACTION_MODES
from tera_gym.cell.envs.simulator import OBSERVATION_MODES
from tera_gym.cell.problem import Instance, Scenario
from tera_gym.cell.problem.task import Task

# What a model needs for training only. It is large, or cannot be sent to another process.
_TRAINING_STATE = ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger")


def is_model(policy: Any) -> bool:
    """Whether this is a Stable-Baselines3 model, or its policy network."""
    return all(hasattr(policy, name) for name in ("predict", "observation_space", "action_space"))


class Model(Contender):
    """A model's deterministic actions, in the modes that its spaces belong to."""

    def __init__(
        self,
        model: Any,
        task: Task,
        scenario: Scenario | Instance,
        *,
        vec_normalize: Any = None,
        name: str | None = None,
        env: Env | None = None,
        content: str | None = None,
    ) -> None:
        name = name or type(model).__name__
        if env is not None and not _fits(model, env):
            raise _mismatch(name, model, env)
        super().__init__(name, {} if env else _modes_for(model, name, task, scenario), env, content)
        if vec_normalize is None and hasattr(model, "get_vec_normalize_env"):
            vec_normalize = model.get_vec_normalize_env()
        if vec_normalize is None and was_normalized(model):
            raise ValueError(
                f"{name} was trained under VecNormalize, and would play badly without its "
                "statistics; pass vec_normalize=, or keep them as vecnormalize.pkl beside its zip."
            )
        self._statistics = None if vec_normalize is None else _Statistics(vec_normalize, model)
        self._masked = "action_masks" in inspect.signature(model.predict).parameters
        self._algorithm, self._model = type(model).__name__, copy.copy(model)
        vars(self._model).update(dict.fromkeys(vars(model).keys() & _TRAINING_STATE))

    def policy_for(self, env: Env, seed: int) -> Policy:
        normalize = self._statistics.normalizer() if self._statistics else lambda same: same
        masked = self._masked and not isinstance(env.action_space, spaces.Box)
        masks = env.get_wrapper_attr("action_masks")
        memory: dict[str, Any] = {}  # of a recurrent model

        def policy(observation: Any) -> Any:
            given = {**memory, "action_masks": masks()} if masked else memory
            action, state = self._model.predict(normalize(observation), deterministic=True, **given)
            if state is not None:
                memory["state"] = state
            return action

        return policy

    def describe(self) -> dict[str, Any]:
        return {
            "kind": "model",
            "algorithm": self._algorithm,
            "content": self.content,
            "masked": self._masked,
            "normalized": self._statistics is not None,
            **self.modes,
        }


class _Statistics:
    """A VecNormalize without its envs, which survives any number of picklings."""

    def __init__(self, vec_normalize: Any, model: Any) -> None:
        if not hasattr(type(vec_normalize), "normalize_obs"):
            raise ValueError(
                f"vec_normalize is {vec_normalize!r:.60}; give a VecNormalize, "
                "as VecNormalize.load returns."
            )
        if _shape(vec_normalize.observation_space) != _shape(model.observation_space):
            raise ValueError(
                f"The VecNormalize statistics are for {_shape(vec_normalize.observation_space)} "
                f"observations and the model is for {_shape(model.observation_space)}; give those "
                "that it was trained with."
            )
        self._kind = type(vec_normalize)
        self._state = {
            key: value
            for key, value in vars(vec_normalize).items()
            if key not in ("venv", "class_attributes", "returns")
        }

    def normalizer(self) -> Policy:
        """The function that scales an observation. It never updates the statistics."""
        vec_normalize = object.__new__(self._kind)
        vec_normalize.__setstate__(self._state)
        return vec_normalize.normalize_obs


def was_normalized(model: Any) -> bool:
    """Whether what a loaded model remembers of its last observation shows VecNormalize at work."""
    last, space = getattr(model, "_last_obs", None), model.observation_space
    if last is None:  # off-policy models keep an original observation in any case
        on_policy = hasattr(model, "rollout_buffer")
        return on_policy and getattr(model, "_last_original_obs", None) is not None
    if isinstance(space, spaces.Dict):
        boxes = [(last[key], box) for key, box in space.items() if isinstance(box, spaces.Box)]
    else:
        boxes = [(last, space)]
    return any(np.any((values < box.low) | (values > box.high)) for values, box in boxes)


def _modes_for(model: Any, name: str, task: Task, scenario: Scenario | Instance) -> dict[str, str]:
    actions = [mode for mode in ACTION_MODES if not (task.online and mode == "subwindow")]
    for action, observation in itertools.product(actions, OBSERVATION_MODES):
        if _fits(model, TeraEnv(task, scenario=scenario, action=action, observation=observation)):
            return {"action": action, "observation": observation}
    raise _mismatch(name, model, TeraEnv(task, scenario=scenario))


def _fits(model: Any, env: Env) -> bool:
    return bool(
        model.action_space == env.action_space and model.observation_space == env.observation_space
    )


def _mismatch(name: str, model: Any, env: Env) -> ValueError:
    return ValueError(
        f"{name} has {_shape(model.observation_space)} observations and the actions "
        f"{model.action_space}, which do not fit this task and scenario "
        f"({_shape(env.observation_space)} observations, {env.action_space}); use those that it "
        "was trained on, and if wrappers changed its spaces, pass the wrapped env to score()."
    )


def _shape(space: spaces.Space[Any]) -> int:
    return spaces.flatdim(space)
