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
_WIDTH, _CRITIC_WIDTH = 32, 64


def _rows_of(observations: Tensor, part: str) -> Tensor:
    return observations[:, LAYOUT.slices[part]].unflatten(1, LAYOUT.shapes[part])


def _pooled(rows: Tensor, hidden: Tensor) -> Tensor:
    """The (B, 1, width) sum over the rows that are present, scaled to about one row's size."""
    return torch.bmm(rows[:, None, :, 0], hidden) / 3


class _Scorer(nn.Module):
    """A logit for each row of a part, from that row, the other rows, the hall and the APs."""

    def __init__(self, part: str) -> None:
        super().__init__()
        self._part, features = part, LAYOUT.shapes[part][1]
        self.row = nn.Linear(features, _WIDTH, bias=False)
        self.context = nn.Linear(_CONTEXT, _WIDTH)
        self.hidden, self.rivals = nn.Linear(_WIDTH, _WIDTH), nn.Linear(_WIDTH, _WIDTH, bias=False)
        self.head, self.direct = nn.Linear(_WIDTH, 1), nn.Linear(features, 1, bias=False)

    def forward(self, observations: Tensor) -> Tensor:
        rows = _rows_of(observations, self._part)
        first = (self.row(rows) + self.context(observations[:, None, :_CONTEXT])).relu_()
        second = (self.hidden(first) + self.rivals(_pooled(rows, first))).relu_()
        logits = _GAIN * (self.head(second) + self.direct(rows))[..., 0]
        return logits + _EMPTY * (1 - rows[..., 0])


class _Critic(nn.Module):
    """Features for the value, from the hall, the APs and sums over the rows of both parts."""

    def __init__(self) -> None:
        super().__init__()
        widths = {"requests": 24, "offers": 16}
        self.rows = nn.ModuleDict(
            {part: nn.Linear(LAYOUT.shapes[part][1], width) for part, width in widths.items()}
        )
        self.hidden = nn.Sequential(
            nn.Linear(_CONTEXT + sum(widths.values()), _CRITIC_WIDTH),
            nn.ReLU(True),
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH),
            nn.ReLU(True),
        )

    def forward(self, observations: Tensor) -> Tensor:
        context, sums = observations[:, :_CONTEXT], []
        for part, layer in self.rows.items():
            rows = _rows_of(observations, part)
            sums.append(_pooled(rows, layer(rows).relu_())[:, 0])
        # The value is nearly linear in the APs' sums, so its last layer reads them too.
        return torch.cat([self.hidden(torch.cat([context, *sums], 1)), context], 1)


class _RowNetwork(nn.Module):
    """Stands in for Stable-Baselines3's `MlpExtractor`. Its actor gives the logits themselves."""

    latent_dim_pi, latent_dim_vf = ROWS + 1 + OFFERS, _CRITIC_WIDTH + _CONTEXT

    def __init__(self) -> None:
        super().__init__()
        self.requests, self.offers, self.critic = _Scorer("requests"), _Scorer("offers"), _Critic()

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        staying = observations.new_full((len(observations), 1), _STAYING)
        return torch.cat([self.requests(observations), staying, self.offers(observations)], 1)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.critic(observations)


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
