"""A policy for the dispatch task that shares one network among the requests' rows.

Pass `RowPolicy` to Stable-Baselines3's PPO or A2C, and `MaskableRowPolicy` to MaskablePPO.
Their optimizer is SOAP, unless `policy_kwargs` has another `optimizer_class`.
"""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from tera_gym.network.agent.soap import Soap
from tera_gym.network.dispatch.board import LAYOUT, OFFERS, ROWS
from tera_gym.network.dispatch.choices import Pairs

__all__ = ["MaskableRowPolicy", "RowPolicy"]

_CONTEXT = LAYOUT.slices["aps"].stop  # the entries of the hall and the APs
_EMPTY = -20.0  # added to the logit of a row that is not present
_STAYING = 3.0  # its logit. With even odds, no device would stay long enough to be served.
_GAIN = 2.0  # of the logits, so that the policy can sharpen in few updates
_CRITIC_WIDTH = 64


class _Scorer(nn.Module):
    """A logit for each row of a part, from that row, the hall and the APs."""

    def __init__(self, part: str, width: int) -> None:
        super().__init__()
        self._slice, self._shape = LAYOUT.slices[part], LAYOUT.shapes[part]
        self.row = nn.Linear(self._shape[1], width, bias=False)
        self.context = nn.Linear(_CONTEXT, width)
        self.hidden = nn.Sequential(nn.ReLU(True), nn.Linear(width, width), nn.ReLU(True))
        self.head, self.direct = nn.Linear(width, 1), nn.Linear(self._shape[1], 1, bias=False)

    def forward(self, observations: Tensor) -> Tensor:
        rows = observations[:, self._slice].unflatten(1, self._shape)
        hidden = self.hidden(self.row(rows) + self.context(observations[:, None, :_CONTEXT]))
        logits = _GAIN * (self.head(hidden) + self.direct(rows))[..., 0]
        return logits + _EMPTY * (1 - rows[..., 0])


class _RowNetwork(nn.Module):
    """Stands in for Stable-Baselines3's `MlpExtractor`. Its actor gives the logits themselves."""

    latent_dim_pi, latent_dim_vf = ROWS + 1 + OFFERS, _CRITIC_WIDTH + _CONTEXT

    def __init__(self) -> None:
        super().__init__()
        self.requests, self.offers = _Scorer("requests", 24), _Scorer("offers", 32)
        self.critic = nn.Sequential(
            nn.Linear(LAYOUT.size, _CRITIC_WIDTH),
            nn.ReLU(True),
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH),
            nn.ReLU(True),
        )

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        staying = observations.new_full((len(observations), 1), _STAYING)
        return torch.cat([self.requests(observations), staying, self.offers(observations)], 1)

    def forward_critic(self, observations: Tensor) -> Tensor:
        # The value is nearly linear in the APs' sums, so its last layer reads them too.
        return torch.cat([self.critic(observations), observations[:, :_CONTEXT]], 1)


class _SharingRows:
    """What the two policies have in common."""

    mlp_extractor: Any
    action_net: Any

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **{"optimizer_class": Soap} | keywords)

    def _build_mlp_extractor(self: Any) -> None:
        if self.observation_space.shape != (LAYOUT.size,) or self.action_space != Pairs().space():
            raise ValueError(
                f"{type(self).__name__} reads the rows of TeraIoT-Dispatch-v0; make that env with "
                "its default action and observation, and without stacked frames."
            )
        self.mlp_extractor = _RowNetwork()

    def _build(self: Any, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)  # type: ignore[misc]
        for scorer in self.mlp_extractor.requests, self.mlp_extractor.offers:
            for layer in scorer.head, scorer.direct:
                self.init_weights(layer, gain=0.01)
        # A last layer would mix the rows' logits. Without it, the optimizer must be made anew.
        self.action_net = nn.Identity()
        self.optimizer = self.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )


class RowPolicy(_SharingRows, ActorCriticPolicy):
    """One small network scores each request's row, and another each offer."""


class MaskableRowPolicy(_SharingRows, MaskableActorCriticPolicy):
    """`RowPolicy` for MaskablePPO."""
