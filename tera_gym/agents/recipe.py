"""The settings of a training run, which decide its result."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tera_gym import files
from tera_gym._record import ADDED, stored_fields
from tera_gym._wrappers import wrapped_in
from tera_gym.family import Env, Task, family_of
from tera_gym.sources import InstanceList

_MOST_STORED_NUMBERS = 2_000_000  # of a list's instances, about 40 MB


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The arguments of `train`, checked and with their defaults filled in."""

    task: Task
    scenarios: tuple[Any, ...]  # scenarios, single instances, sources or their descriptions
    algorithm: str
    action: str
    steps: int
    imitation_steps: int
    shaping: bool
    seed: int
    # A stock algorithm's, in RL Zoo's terms. They are kept, since the shipped ones may change.
    hyperparameters: dict[str, Any] | None = dataclasses.field(default=None, hash=False)
    start_from: str | None = dataclasses.field(default=None, metadata=ADDED)
    # A stored run has only the names of its wrappers' classes, from the innermost to the outermost.
    wrappers: tuple[Callable[[Env], Env], ...] = dataclasses.field(default=(), compare=False)
    wrapper_names: tuple[str, ...] = dataclasses.field(default=(), metadata=ADDED)

    @property
    def scenario_names(self) -> str:
        """The scenarios, for a title or a message."""
        return ", ".join(map(family_of(self.task).scoring.scenario_label, self.scenarios))

    def env(self, scenario: Any) -> Env:
        """A new env of one of its scenarios, in its wrappers."""
        bare = family_of(self.task).env(self.task, scenario=scenario, action=self.action)
        return wrapped_in(bare, self.wrappers)

    def to_json(self) -> dict[str, Any]:
        """The arguments with which `recipe_from` makes this recipe again, but for any code."""
        values = {field.name: getattr(self, field.name) for field in stored_fields(self)}
        scenarios = [_stored(scenario) for scenario in values.pop("scenarios")]
        del values["wrappers"]
        if self.hyperparameters is None:
            del values["hyperparameters"]
        return values | {"task": self.task.env_id, "scenario": scenarios}


def _stored(scenario: Any) -> dict[str, Any]:
    """A list is kept whole unless it is large. Then it is only described, as a function is."""
    if isinstance(scenario, InstanceList):
        instances = [instance for listed in scenario.splits.values() for instance in listed]
        numbers = sum(np.size(value) for each in instances for value in vars(each).values())
        if numbers <= _MOST_STORED_NUMBERS:
            return {split: list(map(files.to_dict, own)) for split, own in scenario.splits.items()}
    return files.to_dict(scenario)
