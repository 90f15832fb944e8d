"""What training and `load_policy` need from a family."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from torch import Tensor

from tera_gym.agents.learner import Learner
from tera_gym.family import Policy, Task, as_task, family_of


@dataclass(frozen=True)
class Algorithm:
    """One choice of `train(algorithm=...)`.

    Attributes:
        actions: The action modes that it plays, its usual one first.
        steps: As many as take it about a minute.
        imitation_share: Of the steps, by default. None if it cannot imitate.
        shaping: Whether it trains on shaped rewards by default.
        mixes_scenarios: Whether it takes several scenarios.
        settings: Further keywords of a stock algorithm.
    """

    learner: type[Learner]
    actions: tuple[str, ...]
    steps: int
    imitation_share: float | None = None
    shaping: bool = False
    mixes_scenarios: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class AgentParts:
    """A family's learners and agents. The module that `Family.agent` names holds it as `PARTS`.

    Attributes:
        algorithms: The first is the default.
        shipped: The folder with an agent file for each task, named after it.
        action: The action mode that agent files play. With `any_action` they play the others too.
        policy_from: `(env, settings, tensors)` gives the policy that an agent file holds.
            None if it has only stock algorithms.
        validation_size: How many instances of a scenario each validation plays.
        baselines: The methods that a learning curve shows, where they fit the task.
        of_tasks: The parts of each task that differs from the family, by the task's name.
    """

    algorithms: Mapping[str, Algorithm]
    shipped: Path
    action: str
    any_action: bool = False
    policy_from: Callable[[Any, dict[str, Any], dict[str, Tensor]], Policy] | None = None
    validation_size: Callable[[Any], int]
    baselines: tuple[str, ...]
    of_tasks: Mapping[str, "AgentParts"] = field(default_factory=dict)

    def shipped_file(self, task: Task) -> Path:
        """The task's shipped agent."""
        return self.shipped / f"{task.name}.safetensors"


def parts_of(task: str | Task) -> AgentParts:
    """The task's own parts, or else its family's."""
    module = family_of(task).agent
    if module is None:
        raise ValueError(f"The task {as_task(task).name!r} has no agents; choose a method.")
    parts = importlib.import_module(module).PARTS
    return parts.of_tasks.get(as_task(task).name, parts)
