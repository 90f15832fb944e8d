"""The settings of a training run, which decide its result."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from tera_gym import files
from tera_gym.family import Task, family_of


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The arguments of `train`, checked and with their defaults filled in."""

    task: Task
    scenarios: tuple[Any, ...]  # scenarios or single instances
    algorithm: str
    action: str
    steps: int
    imitation_steps: int
    shaping: bool
    seed: int
    # A stock algorithm's, in RL Zoo's terms. They are kept, since the shipped ones may change.
    hyperparameters: dict[str, Any] | None = dataclasses.field(default=None, hash=False)

    @property
    def scenario_names(self) -> str:
        """The scenarios, for a title or a message."""
        return ", ".join(map(family_of(self.task).scoring.scenario_label, self.scenarios))

    def to_json(self) -> dict[str, Any]:
        """The arguments with which `recipe_from` makes this recipe again."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        scenarios = [files.to_dict(scenario) for scenario in values.pop("scenarios")]
        if self.hyperparameters is None:
            del values["hyperparameters"]
        return values | {"task": self.task.env_id, "scenario": scenarios}
