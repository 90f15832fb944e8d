"""The network as shared code sees it."""

from tera_gym.family import Family
from tera_gym.network.commands import NetworkCommands
from tera_gym.network.envs import NetworkEnv, NetworkVectorEnv
from tera_gym.network.envs.actions import ACTION_MODES
from tera_gym.network.files import KINDS, as_scenario, likely_kind
from tera_gym.network.methods.replay import Replay
from tera_gym.network.methods.table import METHODS
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.named_scenarios import DEFAULT_SCENARIO, SCENARIOS
from tera_gym.network.problem.task import TASK
from tera_gym.network.scoring import SCORING

FAMILY = Family(
    tasks=(TASK,),
    instance_type=NetworkInstance,
    fixed_sizes=("n_aps", "n_devices", "n_subwindows"),
    scenarios=SCENARIOS,
    default_scenario=DEFAULT_SCENARIO,
    as_scenario=as_scenario,
    sample=lambda task, scenario, seed: scenario.sample(seed),
    kinds=KINDS,
    likely_kind=likely_kind,
    env=NetworkEnv,
    vector_env=NetworkVectorEnv,
    action_modes=tuple(ACTION_MODES),
    methods=METHODS,
    task_of=lambda instance: TASK,
    replay=Replay,
    commands=NetworkCommands(),
    agent="tera_gym.network.agent.parts",
    scoring=SCORING,
)
