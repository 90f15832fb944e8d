"""The set network's deterministic action for one observation, compiled.

For a single observation torch spends ten times longer dispatching its operations than computing
them. A test holds this equal to `SetNetwork`.
"""

from typing import NamedTuple

import numpy as np
from torch import nn

from tera_gym._arrays import Floats32
from tera_gym._jit import compiled
from tera_gym.cell.agent.columns import SHARE_LEFT, SUGGESTED_X
from tera_gym.cell.agent.features import Features
from tera_gym.cell.agent.network import (
    MOST_LOG_SHARPNESS,
    PEAK_RANGE,
    PEAK_SHARPNESS,
    SetNetwork,
    inputs_of,
)


class Weights(NamedTuple):
    """Each layer as (inputs + 1, outputs), with its bias in the last row; repeated ones stacked."""

    embed: Floats32
    embed_summary: Floats32
    pool_in: Floats32
    pool_out: Floats32
    broadcast: Floats32
    widen: Floats32
    narrow: Floats32
    subwindow_head: Floats32
    level_in: Floats32
    level_out: Floats32
    levels: Floats32  # (L,) not a layer


def weights_of(network: SetNetwork) -> Weights:
    """A copy of the weights that acting needs."""

    def matrix(layer: nn.Module) -> Floats32:
        state = {name: tensor.cpu().numpy() for name, tensor in layer.state_dict().items()}
        bias = state.get("bias", np.zeros_like(state["weight"][:, 0]))
        return np.ascontiguousarray(np.vstack([state["weight"].T, bias]))

    pools = [list(pool.children()) for pool in network.pool]
    return Weights(
        embed=matrix(network.embed),
        embed_summary=matrix(network.embed_summary),
        pool_in=np.stack([matrix(pool[0]) for pool in pools]),
        pool_out=np.stack([matrix(pool[-1]) for pool in pools]),
        broadcast=np.stack([matrix(layer) for layer in network.broadcast]),
        widen=np.stack([matrix(layer) for layer in network.widen]),
        narrow=np.stack([matrix(layer) for layer in network.narrow]),
        subwindow_head=matrix(network.subwindow_head),
        level_in=matrix(network.level_head[0]),
        level_out=matrix(network.level_head[-1]),
        levels=network.levels.cpu().numpy(),
    )


@compiled
def _add_product(out: Floats32, inputs: Floats32, rows: Floats32) -> None:
    """out += inputs @ rows. Many inputs are zero after a ReLU."""
    for j, value in enumerate(inputs):
        if value != 0:
            for column in range(len(out)):
                out[column] += value * rows[j, column]


@compiled
def _layer(matrix: Floats32, inputs: Floats32) -> Floats32:
    out = matrix[-1].copy()
    _add_product(out, inputs, matrix)
    return out


@compiled
def _relu(values: Floats32) -> Floats32:
    for j in range(len(values)):
        values[j] = max(values[j], np.float32(0))
    return values


@compiled
def _layer_for_each(matrix: Floats32, tokens: Floats32, bias: Floats32) -> Floats32:
    """relu(tokens @ matrix + bias)."""
    out = tokens @ matrix[:-1]
    for t in range(len(out)):
        for column in range(len(bias)):
            out[t, column] = max(out[t, column] + bias[column], np.float32(0))
    return out


def best_action(weights: Weights, observation: Floats32, n_subwindows: int) -> int:
    """The likeliest level of the likeliest subwindow, for a (1, size) observation."""
    return _best_action(weights, inputs_of(observation, n_subwindows))


@compiled
def _best_action(weights: Weights, features: Features) -> int:
    raw, summaries, _, subwindows, homes = features
    hidden = _layer_for_each(weights.embed, raw, weights.embed[-1])
    context = _layer(weights.embed_summary, summaries[0, SHARE_LEFT:])
    mean = np.full(len(hidden), 1 / len(hidden), np.float32)
    for layer in range(len(weights.pool_in)):
        pooled = np.concatenate((context, mean @ hidden, hidden[homes[0]]))
        context = context + _layer(
            weights.pool_out[layer], _relu(_layer(weights.pool_in[layer], pooled))
        )
        if layer < len(weights.widen):
            inner = _layer_for_each(
                weights.widen[layer], hidden, _layer(weights.broadcast[layer], context)
            )
            hidden = hidden + inner @ weights.narrow[layer, :-1]
    head, width = weights.subwindow_head.ravel(), len(context)
    best = np.argmax(hidden @ head[:width] + raw @ head[width:-1])
    chosen = np.concatenate((hidden[best], raw[best], context))
    out = _layer(weights.level_out, _relu(_layer(weights.level_in, chosen)))
    peak = raw[best, SUGGESTED_X] + PEAK_RANGE * out[0]
    sharpness = PEAK_SHARPNESS * np.exp(min(out[1], MOST_LOG_SHARPNESS))
    return subwindows[best] * len(weights.levels) + np.argmax(
        out[2:] - sharpness * (weights.levels - peak) ** 2
    )
