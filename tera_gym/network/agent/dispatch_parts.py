"""The dispatch task's learners and agents, as shared code sees them."""

import dataclasses
from pathlib import Path

from stable_baselines3.common.utils import LinearSchedule

from tera_gym.agents.loading import ZIP_SETTINGS, ZIP_VERSION
from tera_gym.agents.parts import Algorithm
from tera_gym.agents.stock_learner import StockLearner
from tera_gym.network.agent import parts
from tera_gym.network.agent.dispatch_agent import policy_from
from tera_gym.network.agent.rows import RowPolicy
from tera_gym.network.dispatch.choices import ACTION_MODES, DEFAULT_ACTION
from tera_gym.network.dispatch.methods import DispatchIndex


class DispatchLearner(StockLearner):
    """Its zip also says, in plain JSON, how `load_policy` builds the network for its weights."""

    def save(self, path: Path, score: float) -> None:
        if not (self._scaling or self.recipe.wrappers):  # otherwise the weights do not tell all
            settings = {
                "version": ZIP_VERSION,
                "task": self.recipe.task.env_id,
                "training": self.training_record(score),
                "policy_kwargs": {"net_arch": self._model.policy.net_arch},
            }
            setattr(self._model, ZIP_SETTINGS, settings)
        super().save(path, score)


class RowLearner(DispatchLearner):
    """Stock PPO with `RowPolicy`."""

    stock, network = "ppo", RowPolicy


def _falling(rate: float) -> LinearSchedule:
    return LinearSchedule(rate, 0.0, end_fraction=1.0)


_PPO = {
    "n_envs": 128,
    "n_steps": 64,
    "batch_size": 1024,
    "n_epochs": 4,
    "gae_lambda": 0.9,
    "ent_coef": 0.01,
    "learning_rate": _falling(2e-3),
}
_SCALED_REWARDS = {"gamma": 0.99, "normalize": {"norm_obs": False, "norm_reward": True}}
_ROW_PPO = _SCALED_REWARDS | {
    "n_envs": 256,
    "n_steps": 64,
    "batch_size": 2048,
    "n_epochs": 2,
    "gamma": 0.995,
    "gae_lambda": 0.96,
    "ent_coef": 0.012,
    "learning_rate": _falling(6e-3),
}
_DQN = _SCALED_REWARDS | {
    "n_envs": 64,
    "gamma": 0.95,
    "n_steps": 4,
    "train_freq": 1,
    "batch_size": 256,
    "buffer_size": 200_000,
    "learning_starts": 5_000,
    "target_update_interval": 4_096,
    "exploration_fraction": 0.2,
    "exploration_final_eps": 0.02,
    "learning_rate": _falling(1e-3),
}
_EITHER = tuple(ACTION_MODES)

PARTS = dataclasses.replace(
    parts.PARTS,
    algorithms={
        "row-ppo": Algorithm(RowLearner, (DEFAULT_ACTION,), 1_500_000, settings=_ROW_PPO),
        "ppo": Algorithm(DispatchLearner, _EITHER, 2_000_000, settings=_PPO),
        "maskable-ppo": Algorithm(DispatchLearner, _EITHER, 2_000_000, settings=_PPO),
        "a2c": Algorithm(DispatchLearner, _EITHER, 200_000),
        "dqn": Algorithm(DispatchLearner, ("discrete",), 1_000_000, settings=_DQN),
    },
    action=DEFAULT_ACTION,
    any_action=True,
    policy_from=policy_from,
    baselines=(DispatchIndex.name, "random"),
)
