"""The network's learners and agents, as shared code sees them."""

from pathlib import Path

from tera_gym.agents.parts import AgentParts, Algorithm
from tera_gym.agents.stock_learner import StockLearner
from tera_gym.network.agent.agent import policy_from
from tera_gym.network.agent.learner import BlindLearner, GraphLearner
from tera_gym.network.problem.named_scenarios import SCENARIOS
from tera_gym.network.problem.scenario import Setting, sizes_of

_EITHER = ("priorities", "discrete")
# Wide noise would order a handover in most slots, and then nothing is ever delivered.
_NARROW_NOISE = {"policy_kwargs": {"log_std_init": -1.2}}
# One reward answers 2K choices, so the signal is weak. Scaled observations and a short horizon
# make the most of it.
_PPO = {
    "n_envs": 64,
    "normalize": {"norm_obs": True, "norm_reward": True},
    "n_steps": 128,
    "batch_size": 2048,
    "n_epochs": 2,
    "gamma": 0.7,
    "gae_lambda": 0.7,
    "learning_rate": 3e-4,
    "policy_kwargs": {"log_std_init": -1.0, "net_arch": {"pi": [], "vf": [64]}},
}
_VALIDATION_LINKS = 6000  # over all instances
_MOST_VALIDATION_INSTANCES = 60  # the bounds of so many ship with the package


def _own(learner: type[GraphLearner]) -> Algorithm:
    return Algorithm(learner, ("priorities",), 2_000_000, mixes_scenarios=True)


def _validation_size(scenario: Setting) -> int:
    """Fewer for a scenario without a name, whose bounds take seconds each."""
    _, aps, devices, _ = sizes_of(scenario)
    most = _MOST_VALIDATION_INSTANCES if scenario in SCENARIOS.values() else 16
    return max(2, min(most, _VALIDATION_LINKS // (aps * devices)))


PARTS = AgentParts(
    algorithms={
        "graph": _own(GraphLearner),
        "graph-blind": _own(BlindLearner),
        "ppo": Algorithm(StockLearner, _EITHER, 3_000_000, settings=_PPO),
        "maskable-ppo": Algorithm(StockLearner, ("discrete",), 20_000),
        "a2c": Algorithm(StockLearner, _EITHER, 200_000, settings=_NARROW_NOISE),
        "sac": Algorithm(StockLearner, ("priorities",), 5_000),
    },
    shipped=Path(__file__).parent / "weights",
    action="priorities",
    policy_from=policy_from,
    validation_size=_validation_size,
    baselines=("index", "random"),
)
