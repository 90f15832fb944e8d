"""The set network as a policy for sb3-contrib's MaskablePPO."""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from tera_gym.cell.agent.network import (
    DEFAULT_DEPTH,
    DEFAULT_WIDTH,
    TAKEN,
    Encoding,
    SetNetwork,
    choose,
)
from tera_gym.cell.envs.observations import layout_for, shows_pairs
from tera_gym.cell.envs.power_scale import N_LEVELS


class SetPolicy(MaskableActorCriticPolicy):
    """Treats subwindows and devices as sets, so that its weights play any N and K.

    Use it as `MaskablePPO(SetPolicy, env)`, with discrete actions and observations that are not
    normalized. It draws a subwindow and then a level on it, so only that subwindow's levels are
    ever computed. A deterministic action is the likeliest level of the likeliest subwindow.

    Args:
        width: Hidden units per subwindow.
        depth: Rounds of pooling over the subwindows.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        width: int = DEFAULT_WIDTH,
        depth: int = DEFAULT_DEPTH,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
        use_sde: bool = False,  # plain PPO and A2C always pass it
    ) -> None:
        if use_sde:
            raise ValueError("use_sde is True, but it is for continuous actions; leave it out.")
        self._n_subwindows = _subwindows_of(observation_space, action_space)
        self._size = {"width": width, "depth": depth}
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = SetNetwork(**self._size)
        self.optimizer = self.optimizer_class(
            self.parameters(), **{"lr": lr_schedule(1), **self.optimizer_kwargs}
        )

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return self._size | {
            "observation_space": self.observation_space,
            "action_space": self.action_space,
            "lr_schedule": self._dummy_schedule,
            "optimizer_class": self.optimizer_class,
            "optimizer_kwargs": self.optimizer_kwargs,
        }

    def _encode(self, obs: Any, action_masks: Any) -> tuple[Encoding, Tensor | None]:
        """The encoding, and the (B, N, L) mask. The network hides taken subwindows by itself."""
        encoding = self.network(
            obs["observations"] if isinstance(obs, dict) else obs, self._n_subwindows
        )
        if action_masks is None:
            return encoding, None
        masks = torch.as_tensor(action_masks, device=self.device).reshape(
            -1, self._n_subwindows, N_LEVELS
        )
        return encoding._replace(
            logits=encoding.logits.masked_fill(masks.amax(dim=2) == 0, TAKEN)
        ), masks

    def _level_log_probs(
        self, encoding: Encoding, masks: Tensor | None, subwindows: Tensor
    ) -> Tensor:
        logits = self.network.level_logits(encoding, subwindows)
        if masks is not None:
            logits = logits.masked_fill(
                masks.take_along_dim(subwindows.unsqueeze(2), dim=1) == 0, TAKEN
            )
        return logits.log_softmax(dim=2)

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values and the actions' log probabilities."""
        encoding, masks = self._encode(obs, action_masks)
        subwindow_log_probs = encoding.logits.log_softmax(dim=1)
        subwindows = choose(subwindow_log_probs, deterministic)
        level_log_probs = self._level_log_probs(encoding, masks, subwindows)[:, 0]
        levels = choose(level_log_probs, deterministic)
        log_probs = subwindow_log_probs.gather(1, subwindows) + level_log_probs.gather(1, levels)
        return (
            (subwindows * N_LEVELS + levels)[:, 0],
            self.network.values(encoding),
            log_probs[:, 0],
        )

    def _predict(
        self, observation: Any, deterministic: bool = False, action_masks: Any = None
    ) -> Tensor:
        return self.forward(observation, deterministic, action_masks)[0]

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Values, log probabilities, and the entropy given each action's subwindow."""
        encoding, masks = self._encode(obs, action_masks)
        subwindows, levels = actions.unsqueeze(1) // N_LEVELS, actions.unsqueeze(1) % N_LEVELS
        subwindow_log_probs = encoding.logits.log_softmax(dim=1)
        level_log_probs = self._level_log_probs(encoding, masks, subwindows)[:, 0]
        log_probs = subwindow_log_probs.gather(1, subwindows) + level_log_probs.gather(1, levels)
        entropy = -sum(
            (each.exp() * each).sum(dim=1) for each in (subwindow_log_probs, level_log_probs)
        )
        return self.network.values(encoding), log_probs[:, 0], entropy  # type: ignore[return-value]

    def get_distribution(self, obs: Any, action_masks: Any = None) -> MaskableDistribution:
        """The distribution over all N * L actions."""
        encoding, masks = self._encode(obs, action_masks)
        every = torch.arange(self._n_subwindows, device=self.device).expand_as(encoding.logits)
        log_probs = encoding.logits.log_softmax(dim=1).unsqueeze(2) + self._level_log_probs(
            encoding, masks, every
        )
        return self.action_dist.proba_distribution(action_logits=log_probs.flatten(1))

    def predict_values(self, obs: Any) -> Tensor:
        """The (B, 1) values."""
        return self.network.values(self._encode(obs, None)[0])


def _subwindows_of(observation_space: spaces.Space[Any], action_space: spaces.Space[Any]) -> int:
    flat = (
        observation_space.get("observations")
        if isinstance(observation_space, spaces.Dict)
        else observation_space
    )
    if isinstance(action_space, spaces.Discrete) and isinstance(flat, spaces.Box):
        n_subwindows = int(action_space.n) // N_LEVELS
        if shows_pairs(flat.shape[0], n_subwindows) or (
            layout_for(n_subwindows, 1).size
            <= flat.shape[0]
            <= layout_for(n_subwindows, n_subwindows).size
        ):
            return n_subwindows
    raise ValueError(
        f"SetPolicy cannot play the action space {action_space} with this observation; "
        'give it a tera-gym env with action="discrete".'
    )
