"""A callable, a torch module or an object with `predict`, as a policy to score."""

import hashlib
import inspect
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np

from tera_gym._observing import BuiltInPolicy
from tera_gym._watching import warn
from tera_gym.benchmark.play import Measurement, Policy
from tera_gym.benchmark.policies import ScoredPolicy
from tera_gym.benchmark.wrapped import check_takes_bare_actions, missing_statistics, modes_of
from tera_gym.family import Env, Task, family_of

# Above this share of repaired actions, a score is more the env's work than the policy's.
_MOST_REPAIRED = 0.1


class Function(ScoredPolicy):
    """It is called once for each step, after its `reset()` if it has one.

    A parameter named `info` is given the env's.

    Args:
        agent: The name of the agent that it plays in a team. A callable that needs a second
            argument is given it.
    """

    def __init__(
        self, policy: Any, name: str | None = None, agent: str | None = None, **keywords: Any
    ) -> None:
        super().__init__(name or getattr(policy, "__name__", type(policy).__name__), **keywords)
        self._policy, self._agent, self._given_modes = policy, agent, dict(self.modes)
        self._owner = policy.__self__ if inspect.ismethod(policy) else policy
        self.built_in = isinstance(policy, BuiltInPolicy)
        if _is_module(self._owner):
            self.networks = [self._owner]
        if not self.built_in:
            self.doubts += missing_statistics(self.env)
        elif policy.reader.env is not None:
            self.modes = modes_of(policy.reader.env) | self.modes

    def policy_for(self, env: Env, seed: int) -> Policy:
        policy = self._policy
        if self.built_in:
            self._check_plays(policy, env)
            policy = policy.playing(env)
        elif not hasattr(self._owner, "unwrapped"):  # an env's reset() is not the policy's
            self._reset(seed)
        if not callable(policy):
            return predicting(policy, env, self.deterministic)
        function = policy.forward if _is_module(policy) else policy
        agent = [self._agent] if self._agent and len(set(_needed(function)) - {"info"}) > 1 else []
        call = _OnTensors(policy, self._owner) if self.networks else policy
        if "info" in _parameters(function):
            return lambda observation, info=None: call(observation, *agent, info=info)
        return lambda observation, info=None: call(observation, *agent)

    def _reset(self, seed: int) -> None:
        if not callable(reset := getattr(self._owner, "reset", None)):
            return
        if needed := [name for name in _needed(reset) if name != "seed"]:
            warn(f"its reset() needs {', '.join(needed)}, and was not called before each episode.")
        else:
            reset(**{"seed": seed} if "seed" in _parameters(reset) else {})

    def _check_plays(self, policy: BuiltInPolicy, env: Env) -> None:
        core: Any = env.unwrapped
        check_takes_bare_actions(env, self.name)
        if policy.action_mode not in (None, core.action_mode):
            raise ValueError(
                f'{self.name} plays action="{policy.action_mode}", but the env has '
                f"{core.action_mode!r}; make the env with that."
            )

    def describe(self, task: Task) -> dict[str, Any]:
        kind = {"kind": "agent", "content": self.content} if self.content else {"kind": "callable"}
        return kind | self._given_modes

    def doubts_after(self, task: Task, results: Sequence[Measurement]) -> list[str]:
        if self.built_in or not family_of(task).scoring.expects_masks:
            return []
        repaired, steps = (sum(r[key] for r in results) for key in ("repaired_actions", "steps"))
        if repaired <= _MOST_REPAIRED * steps:
            return []
        fix = "If it uses masks, it must read them from an env in this process."
        if "action" not in self._given_modes:
            fix = f"If it is written for another action mode, give action=. {fix}"
        share = f"{repaired / steps:.0%}"
        return [f"{share} of its actions were not allowed, and the env repaired them. {fix}"]


def predicting(model: Any, env: Env, deterministic: bool) -> Policy:
    """One episode of `model.predict`, with whichever of Stable-Baselines3's keywords it takes."""
    takes = _parameters(model.predict)
    any_keyword = any(each.kind is each.VAR_KEYWORD for each in takes.values())
    masked = "action_masks" in takes and not isinstance(env.action_space, gymnasium.spaces.Box)
    known: dict[str, Any] = {"state": None, "episode_start": np.ones(1, np.bool_)}

    def policy(observation: Any, info: Any = None) -> Any:
        keywords = {key: value for key, value in (known | {"info": info}).items() if key in takes}
        if "deterministic" in takes or any_keyword:
            keywords["deterministic"] = deterministic
        if masked:
            keywords["action_masks"] = env.get_wrapper_attr("action_masks")()
        action = model.predict(observation, **keywords)
        if isinstance(action, tuple):
            action, known["state"] = action
        known["episode_start"] = np.zeros(1, np.bool_)
        return action

    return policy


class _OnTensors:
    """Calls a torch module without gradients, on the first form of the observation that it takes.

    The forms are the env's array, which a module may convert itself, a tensor, and a batch of one.
    """

    def __init__(self, call: Any, module: Any) -> None:
        self._call, self._weight = call, next(module.parameters(), None)
        self._forms = [lambda same: same, self._tensor, lambda each: self._tensor(each, batch=True)]

    def _tensor(self, observation: Any, batch: bool = False) -> Any:
        if isinstance(observation, Mapping):
            return {name: self._tensor(part, batch) for name, part in observation.items()}
        tensor = sys.modules["torch"].as_tensor(observation)
        if self._weight is not None:
            tensor = tensor.to(self._weight if tensor.is_floating_point() else self._weight.device)
        return tensor[None] if batch else tensor

    def __call__(self, observation: Any, *arguments: Any, **keywords: Any) -> Any:
        errors = []
        for form in self._forms:
            try:
                with sys.modules["torch"].no_grad():
                    action = self._call(form(observation), *arguments, **keywords)
            except (TypeError, AttributeError, ValueError, IndexError, RuntimeError) as error:
                errors.append(error)
            else:
                self._forms = [form]
                return action
        raise errors[len(errors) // 2]  # that of a plain tensor, unless another form had worked


def digest_of_weights(networks: Sequence[Any]) -> str:
    """What tells one training run from another."""
    whole = hashlib.sha256()
    for weight in (weight for network in networks for weight in network.parameters()):
        whole.update(weight.detach().cpu().double().numpy().tobytes())
    return whole.hexdigest()[:16]


def _is_module(policy: Any) -> bool:
    return "torch" in sys.modules and isinstance(policy, sys.modules["torch"].nn.Module)


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (ValueError, TypeError):  # compiled code may have no signature
        return {}


def _needed(function: Any) -> list[str]:
    """The names of the parameters that a call must give."""
    return [
        name
        for name, each in _parameters(function).items()
        if each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
