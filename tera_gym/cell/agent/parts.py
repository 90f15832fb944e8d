"""The cell's learners and agents, as shared code sees them."""

import dataclasses

from tera_gym.agents.parts import AgentParts, Algorithm
from tera_gym.agents.stock_learner import StockLearner
from tera_gym.cell.agent.agent import SHIPPED, policy_from
from tera_gym.cell.agent.set_learner import SetLearner
from tera_gym.cell.envs.actions import ACTION_MODES
from tera_gym.cell.problem import Setting
from tera_gym.cell.problem.task import NOMA

_INDEXED = ("discrete", "subwindow")
_VALIDATION_SUBWINDOWS = 8000  # over all instances
_MOST_VALIDATION_INSTANCES = 400


def _validation_size(scenario: Setting) -> int:
    fitting = _VALIDATION_SUBWINDOWS // len(scenario.frequencies_hz)
    return max(2, min(_MOST_VALIDATION_INSTANCES, fitting))


_UNSHARED = AgentParts(
    algorithms={
        "set": Algorithm(
            SetLearner,
            ("discrete",),
            400_000,
            imitation_share=0.8,
            shaping=True,
            mixes_scenarios=True,
        ),
        "ppo": Algorithm(StockLearner, ACTION_MODES, 150_000),
        "maskable-ppo": Algorithm(StockLearner, _INDEXED, 100_000),
        "a2c": Algorithm(StockLearner, ACTION_MODES, 300_000),
        "dqn": Algorithm(StockLearner, _INDEXED, 100_000),
        "sac": Algorithm(StockLearner, ("continuous",), 6_000),
    },
    shipped=SHIPPED,
    action="discrete",
    policy_from=policy_from,
    validation_size=_validation_size,
    baselines=("two-stage", "rank-rule", "fixed-price", "greedy", "random"),
)
# Pairs take too long to solve for a teacher at every step, or for as many validation instances.
_NOMA = dataclasses.replace(
    _UNSHARED,
    algorithms={
        **_UNSHARED.algorithms,
        "set": Algorithm(SetLearner, ("discrete",), 200_000, shaping=True, mixes_scenarios=True),
    },
    validation_size=lambda scenario: max(2, _validation_size(scenario) // 4),
    baselines=("two-stage", "oma", "near-far", "greedy", "random"),
)
PARTS = dataclasses.replace(_UNSHARED, of_tasks={NOMA.name: _NOMA})
