"""The cell as shared code sees it."""

from tera_gym.cell.commands import CellCommands
from tera_gym.cell.envs import TeraEnv, TeraVectorEnv
from tera_gym.cell.envs.actions import ACTION_MODES
from tera_gym.cell.files import as_scenario
from tera_gym.cell.files.kinds import KINDS, likely_kind
from tera_gym.cell.methods.replay import Replay
from tera_gym.cell.methods.table import METHODS
from tera_gym.cell.problem import SCENARIOS, Instance
from tera_gym.cell.problem.named_scenarios import DEFAULT_SCENARIO
from tera_gym.cell.problem.task import TASKS, Task
from tera_gym.cell.scoring import SCORING
from tera_gym.cell.wrappers import VectorRegretShaping
from tera_gym.family import Family

FAMILY = Family(
    tasks=TASKS,
    instance_type=Instance,
    fixed_sizes=("n_subwindows", "variable_distances", "devices_per_subwindow"),
    scenarios=SCENARIOS,
    default_scenario=DEFAULT_SCENARIO,
    as_scenario=as_scenario,
    sample=lambda task, scenario, seed: scenario.sample(task.name, seed),
    kinds=KINDS,
    likely_kind=likely_kind,
    env=TeraEnv,
    vector_env=TeraVectorEnv,
    shaped=lambda envs: VectorRegretShaping(envs, relative=True),
    action_modes=tuple(ACTION_MODES),
    methods=METHODS,
    task_of=lambda instance: Task.of(
        instance.variable_distances, False, instance.devices_per_subwindow
    ),
    replay=Replay,
    commands=CellCommands(),
    agent="tera_gym.cell.agent.parts",
    scoring=SCORING,
)
