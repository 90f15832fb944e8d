"""The network's learners and agents, as shared code sees them."""

from pathlib import Path

from tera_gym.agents.parts import AgentParts, Algorithm
from tera_gym.agents.stock_learner import StockLearner

_EITHER = ("priorities", "discrete")
# Wide noise would order a handover in most slots, and then nothing is ever delivered.
_NARROW_NOISE = {"policy_kwargs": {"log_std_init": -1.2}}
_VALIDATION_INSTANCES = 16

PARTS = AgentParts(
    algorithms={
        "ppo": Algorithm(StockLearner, _EITHER, 100_000, settings=_NARROW_NOISE),
        "maskable-ppo": Algorithm(StockLearner, ("discrete",), 20_000),
        "a2c": Algorithm(StockLearner, _EITHER, 200_000, settings=_NARROW_NOISE),
        "sac": Algorithm(StockLearner, ("priorities",), 5_000),
    },
    shipped=Path(__file__).parent / "weights",
    action="priorities",
    validation_size=lambda scenario: _VALIDATION_INSTANCES,
    baselines=("index", "random"),
)
