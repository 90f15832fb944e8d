"""The settings of a training run, which decide its result."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from tera_gym import _checks, files
from tera_gym.cell.envs import TeraEnv
from tera_gym.cell.envs.actions import ACTION_MODES
from tera_gym.cell.problem import Instance, Scenario
from tera_gym.cell.problem.task import Task, as_task
from tera_gym.cell.suites import scenario_label

_INDEXED = ("discrete", "subwindow")
# Each algorithm's action modes, its usual one first, and the steps that take it about a minute.
ALGORITHMS = {
    "set": (("discrete",), 400_000),
    "ppo": (ACTION_MODES, 150_000),
    "maskable-ppo": (_INDEXED, 100_000),
    "a2c": (ACTION_MODES, 300_000),
    "dqn": (_INDEXED, 100_000),
    "sac": (("continuous",), 6_000),
}
_IMITATION_SHARE = 0.8


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The arguments of `train`, checked and with their defaults filled in."""

    task: Task
    scenarios: tuple[Scenario | Instance, ...]
    algorithm: str
    action: str
    steps: int
    imitation_steps: int
    shaping: bool
    seed: int

    @property
    def scenario_names(self) -> str:
        """The scenarios, for a title or a message."""
        return ", ".join(map(scenario_label, self.scenarios))

    def to_json(self) -> dict[str, Any]:
        """The arguments with which `recipe_from` makes this recipe again."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        scenarios = [files.to_dict(scenario) for scenario in values.pop("scenarios")]
        return values | {"task": self.task.env_id, "scenario": scenarios}


def recipe_from(
    task: str | Task = "variable",
    scenario: Any = "small",
    algorithm: str = "set",
    action: str | None = None,
    steps: int | None = None,
    imitation_steps: int | None = None,
    shaping: bool | None = None,
    seed: int = 0,
) -> Recipe:
    """Check the arguments of `train`."""
    actions, usual_steps = ALGORITHMS[_checks.choice("algorithm", algorithm, ALGORITHMS)]
    action = _checks.choice("action mode", action or actions[0], ACTION_MODES)
    if action not in actions:
        raise ValueError(
            f"The algorithm {algorithm!r} cannot play {action} actions; use {' or '.join(actions)}."
        )
    given = scenario if isinstance(scenario, list | tuple) else [scenario]
    scenarios = tuple(TeraEnv(task, scenario=each, action=action).scenario for each in given)
    _checks.integer("The number of scenarios", len(scenarios), 1)
    steps = _checks.integer("steps", usual_steps if steps is None else steps, 1)
    is_set = algorithm == "set"
    if not is_set and (len(scenarios) > 1 or imitation_steps):
        raise ValueError(
            f"The algorithm {algorithm!r} takes one scenario and no imitation; "
            "leave those out or use 'set'."
        )
    if imitation_steps is None:
        imitation_steps = int(_IMITATION_SHARE * steps) if is_set else 0
    return Recipe(
        task=as_task(task),
        scenarios=scenarios,
        algorithm=algorithm,
        action=action,
        steps=steps,
        imitation_steps=_checks.integer("imitation_steps", imitation_steps, 0, steps),
        shaping=is_set if shaping is None else _checks.flag("shaping", shaping),
        seed=_checks.integer("seed", seed, 0),
    )
