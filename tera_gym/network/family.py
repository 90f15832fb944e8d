"""The network and its dispatch task, as shared code sees them."""

import dataclasses

from tera_gym.family import Family
from tera_gym.network.commands import DispatchCommands, NetworkCommands
from tera_gym.network.dispatch import choices, methods
from tera_gym.network.dispatch.envs import DispatchEnv, DispatchVectorEnv
from tera_gym.network.envs import NetworkEnv, NetworkVectorEnv
from tera_gym.network.envs.actions import ACTION_MODES
from tera_gym.network.files import KINDS, as_scenario, likely_kind
from tera_gym.network.methods.replay import Replay
from tera_gym.network.methods.table import METHODS
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.named_scenarios import DEFAULT_SCENARIO, SCENARIOS
from tera_gym.network.problem.task import DISPATCH, TASK
from tera_gym.network.scoring import DISPATCH_SCORING, SCORING

_NETWORK = Family(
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
_DISPATCH = dataclasses.replace(
    _NETWORK,
    tasks=(DISPATCH,),
    env=DispatchEnv,
    vector_env=DispatchVectorEnv,
    action_modes=tuple(choices.ACTION_MODES),
    methods=methods.METHODS,
    task_of=lambda instance: DISPATCH,
    commands=DispatchCommands(),
    agent="tera_gym.network.agent.dispatch_parts",
    scoring=DISPATCH_SCORING,
)
FAMILY = dataclasses.replace(_NETWORK, interfaces=(_DISPATCH,))
