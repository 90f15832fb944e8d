"""A trained dispatch policy as a callable, from its weights alone. Loading one runs no code."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor

from tera_gym._arrays import Floats32
from tera_gym._observing import BuiltInPolicy, Reading
from tera_gym.agents.loading import env_attribute
from tera_gym.network.agent.rows import RowPolicy
from tera_gym.network.dispatch.board import LAYOUT
from tera_gym.network.dispatch.choices import ACTION_MODES, masks_of
from tera_gym.network.problem.task import DISPATCH

_NETWORKS: Mapping[str, type[BasePolicy]] = {
    "row-ppo": RowPolicy,
    "ppo": ActorCriticPolicy,
    "maskable-ppo": MaskableActorCriticPolicy,
    "a2c": ActorCriticPolicy,
    "dqn": DQNPolicy,
}


class DispatchAgent(BuiltInPolicy):
    """A deterministic policy for observations of any hall, or batches of them, in either mode.

    Args:
        trained_in: The action mode of the network.
        env: The single env or the batch whose wrappers it looks through.
    """

    task = DISPATCH  # `score` refuses another
    takes_batches, _layout = True, LAYOUT

    def __init__(self, network: Any, trained_in: str, env: Any) -> None:
        super().__init__(env)
        self._network, self._trained_in = network, trained_in
        self._batch_mode = env_attribute(env, "action_mode")

    def act(self, reading: Reading, row: int) -> Any:
        return self._actions(reading.flat[None])[0]

    def __call__(self, observation: Any) -> Any:
        reader = self.reader
        read = reader.read(observation, LAYOUT.size, batches=True)
        if isinstance(read, Reading):
            return reader.encoded(self.act(read, 0))
        actions = self._actions(np.stack([each.flat for each in read]))
        return np.array([reader.encoded(action, i) for i, action in enumerate(actions)])

    def _actions(self, batch: Floats32) -> list[Any]:
        batch, own, env = np.nan_to_num(batch), ACTION_MODES[self._trained_in], self.reader.env
        masked = isinstance(self._network, MaskableActorCriticPolicy)
        masks = {"action_masks": own.masks(masks_of(LAYOUT.decode(batch)))} if masked else {}
        actions = self._network.predict(batch, deterministic=True, **masks)[0]
        played = ACTION_MODES[self._batch_mode if env is None else env.action_mode]
        return [played.action_for(*pair) for pair in own.checked(actions, len(batch))]


def policy_from(env: Any, settings: dict[str, Any], tensors: dict[str, Tensor]) -> DispatchAgent:
    """The agent that a file's contents describe."""
    observations = spaces.Box(-1.0, 1.0, (LAYOUT.size,), np.float32)
    try:
        training = settings["training"]
        actions = ACTION_MODES[training["action"]].space()
        network = _NETWORKS[training["algorithm"]](
            observations, actions, lambda _: 0.0, **settings["policy_kwargs"]
        )
        network.load_state_dict(tensors)
    except (KeyError, TypeError, RuntimeError):
        raise ValueError("The file's weights do not fit this policy; upgrade tera-gym.") from None
    return DispatchAgent(network, training["action"], env)
