"""The set network: one set of weights for any number of subwindows and devices."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from tera_gym._arrays import Floats32
from tera_gym.cell.agent.columns import (
    CAPACITY_LEFT,
    SHARE_LEFT,
    SUGGESTED_X,
    SUMMARY_SIZE,
    TOKEN_SIZE,
)
from tera_gym.cell.agent.features import Features, features_of
from tera_gym.cell.agent.noma_features import noma_features_of
from tera_gym.cell.envs.observations import shows_pairs
from tera_gym.cell.envs.power_scale import N_LEVELS, power_levels

DEFAULT_WIDTH = 64
DEFAULT_DEPTH = 2
TAKEN = -1e9  # the logit of a subwindow that is not free
LOGIT_GAIN = 4.0  # a trained policy is sharp, and this gets it there in fewer updates
PEAK_RANGE = 0.25
PEAK_SHARPNESS = 10.0
MOST_LOG_SHARPNESS = 6.0


def inputs_of(observations: Floats32, n_subwindows: int) -> Features:
    """The features of (B, size) observations of any of the cell's tasks."""
    noma = shows_pairs(observations.shape[1], n_subwindows)
    return (noma_features_of if noma else features_of)(observations, n_subwindows)


class Encoding(NamedTuple):
    """B observations with N subwindows, of which T are free in all."""

    tokens: Tensor  # (T, width + TOKEN_SIZE) each free subwindow, learned and raw
    contexts: Tensor  # (B, width)
    token_at: Tensor  # (B, N) the token of each free subwindow
    logits: Tensor  # (B, N) for the choice of subwindow
    summaries: Tensor  # (B, SUMMARY_SIZE)


class SetNetwork(nn.Module):
    """Chooses a subwindow, and then a power level for it.

    The same layers act on every free subwindow. Between them, the mean over subwindows is mixed
    into a context that all of them read.
    """

    levels: Tensor

    def __init__(self, width: int = DEFAULT_WIDTH, depth: int = DEFAULT_DEPTH) -> None:
        super().__init__()
        self.width, self.depth = width, depth
        self.embed = nn.Linear(TOKEN_SIZE, width)
        self.embed_summary = nn.Linear(SUMMARY_SIZE - SHARE_LEFT, width)
        self.pool = nn.ModuleList(
            _two_layers(3 * width, 2 * width, width) for _ in range(depth + 1)
        )
        self.broadcast = nn.ModuleList(nn.Linear(width, width) for _ in range(depth))
        self.widen = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(depth))
        self.narrow = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(depth))
        self.subwindow_head = nn.Linear(width + TOKEN_SIZE, 1, bias=False)
        self.level_head = _two_layers(2 * width + TOKEN_SIZE, 2 * width, N_LEVELS + 2)
        self.value_head = _two_layers(width, width, 2)
        self.register_buffer(
            "levels", torch.tensor(power_levels(False), dtype=torch.float32), persistent=False
        )
        with torch.no_grad():
            for last in self.subwindow_head, self.level_head[-1], self.value_head[-1]:
                for parameter in last.parameters():
                    parameter.mul_(0.01)

    def forward(self, observations: Tensor, n_subwindows: int) -> Encoding:
        """Encode (B, size) observations."""
        device, size = observations.device, len(observations)
        features = inputs_of(observations.float().contiguous().cpu().numpy(), n_subwindows)
        raw, summaries, owners, subwindows, homes = (
            torch.from_numpy(part).to(device) for part in features
        )
        counts = torch.bincount(owners, minlength=size).unsqueeze(1)
        hidden = self.embed(raw).relu_()
        contexts = self.embed_summary(summaries[:, SHARE_LEFT:])
        for layer, pool in enumerate(self.pool):
            means = torch.zeros_like(contexts).index_add(0, owners, hidden) / counts
            contexts = contexts + pool(
                torch.cat([contexts, means, hidden.index_select(0, homes)], dim=1)
            )
            if layer < self.depth:
                shared = self.broadcast[layer](contexts).index_select(0, owners)
                inner = self.widen[layer](hidden).add_(shared).relu_()
                hidden = self.narrow[layer](inner).add_(hidden)
        tokens = torch.cat([hidden, raw], dim=1)
        scores = LOGIT_GAIN * self.subwindow_head(tokens).squeeze(1)
        logits = scores.new_full((size, n_subwindows), TAKEN).index_put(
            (owners, subwindows), scores
        )
        token_at = homes.new_zeros(size, n_subwindows)
        token_at[owners, subwindows] = torch.arange(len(owners), device=device)
        return Encoding(tokens, contexts, token_at, logits, summaries)

    def level_logits(self, encoding: Encoding, subwindows: Tensor) -> Tensor:
        """(B, S, L) logits of the levels on (B, S) subwindows: a peak in x, plus corrections."""
        tokens = encoding.tokens[encoding.token_at.gather(1, subwindows)]
        contexts = encoding.contexts.unsqueeze(1).expand(-1, subwindows.shape[1], -1)
        out = self.level_head(torch.cat([tokens, contexts], dim=2))
        peak = tokens[..., self.width + SUGGESTED_X, None] + PEAK_RANGE * out[..., :1]
        sharpness = PEAK_SHARPNESS * out[..., 1:2].clamp(max=MOST_LOG_SHARPNESS).exp()
        return out[..., 2:] - sharpness * (self.levels - peak) ** 2

    def values(self, encoding: Encoding) -> Tensor:
        """(B, 1) values, scaled to the TC to come or, for shaped rewards, to a share of it."""
        scales = encoding.summaries[:, [CAPACITY_LEFT, SHARE_LEFT]]
        return (self.value_head(encoding.contexts.detach()) * scales).sum(dim=1, keepdim=True)


def _two_layers(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


def choose(log_probs: Tensor, deterministic: bool) -> Tensor:
    """The (B, 1) likeliest or drawn column of each row."""
    if deterministic:
        return log_probs.argmax(dim=1, keepdim=True)
    return torch.multinomial(log_probs.detach().exp(), 1)
