"""Exploring episodes inside the compiled simulator, and the credit that each choice earns.

Several episodes play one instance. A request that one of them completes and the others miss is
credited to the choices made before it closed, mostly to those at its own AP.
"""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.keys import uniform
from tera_gym.network.agent.features import CANDIDATES, COLUMNS, Inputs, fill_inputs, new_inputs
from tera_gym.network.agent.perceptron import (
    LOG_WEIGHT,
    MOVE_GAIN,
    Weights,
    competes,
    outputs_of,
    write_action,
)
from tera_gym.network.envs.scheduler import decide, new_scratch
from tera_gym.network.envs.slots import begin_slot, play_slot
from tera_gym.network.envs.state import Decision, Episode, load, new_decisions, new_episodes, rewind
from tera_gym.network.envs.view import Layout, View
from tera_gym.network.instance import NetworkInstance

# Exploration: normal noise on each log weight, and a softmax over staying and the moves, in which
# staying has the logit 0 and a move SHARPNESS × gain - RELUCTANCE.
NOISE, SHARPNESS, RELUCTANCE = 0.3, 2.5, 1.5
DISCOUNT = 0.97  # for each slot until a request arrives
FAR_SHARE = 0.25  # of the credit for requests at APs that a choice did not touch
_RARE = 0.1  # a move that is less likely, and not made, is recorded only now and then

CHOICE = np.dtype(
    [
        ("slot", np.int64),
        ("device", np.int64),
        ("output", np.int64),
        ("other_ap", np.int64),  # its own AP for a log weight
        ("score", np.float64),  # the derivative of the choice's log probability by the output
    ]
)


class Trace(NamedTuple):
    """One episode's record."""

    pairs: Floats32  # (choices, 2, COLUMNS)
    choices: Array  # (choices,) CHOICE
    aps: Ints  # (T, K) each device's, before the slot's handovers
    arrivals: Ints  # (T, K) the slot in which its waiting request arrived, or -1


class Experience(NamedTuple):
    """Rows of the network's inputs, with the estimated slope of the return along one output."""

    pairs: Floats32  # (choices, 2, COLUMNS)
    outputs: Ints
    slopes: Floats


def explore(
    instance: NetworkInstance, weights: Weights, sensing: bool, keys: list[int]
) -> list[Experience]:
    """Play one episode for each key. Slopes are in units of the instance's mean request."""
    sizes = instance.n_aps, instance.n_devices, instance.n_subwindows
    episode, view = new_episodes(instance.n_slots, *sizes), Layout(*sizes).new_views()
    load(instance, episode, view)
    shape, room = episode.attached.shape, episode.attached.size * CANDIDATES
    pairs, choices = np.empty((room, 2, COLUMNS), np.float32), np.empty(room, CHOICE)
    traces, earned = [], []
    for key in keys:
        rewind(instance, episode)
        episode.arrivals["completed_by"] = 0
        trace = Trace(pairs, choices, *np.empty((2, *shape), np.int64))
        count = _play(episode, view, new_decisions(*sizes), weights, sensing, np.uint64(key), trace)
        traces.append(trace._replace(pairs=pairs[:count].copy(), choices=choices[:count].copy()))
        earned.append(episode.arrivals["worth"] * (episode.arrivals["completed_by"] > 0))
    unit = instance.request_worths.mean() if len(instance.request_bits) else 1.0
    gains = (earned - np.mean(earned, axis=0)) / unit
    return [
        Experience(
            trace.pairs,
            trace.choices["output"],
            trace.choices["score"] * _credits(trace, gain, instance.n_aps),
        )
        for trace, gain in zip(traces, gains, strict=True)
    ]


@compiled
def _credits(trace: Trace, gains: Floats, n_aps: int) -> Floats:
    """Each choice's advantage, from the (T, K) gains of requests by their arrival."""
    slots, devices = gains.shape
    ahead, at_stake = np.zeros(devices), np.zeros((slots, n_aps + 1))
    for t in range(slots - 1, -1, -1):
        for k in range(devices):
            stake = ahead[k] + (
                gains[trace.arrivals[t, k], k] if trace.arrivals[t, k] >= 0 else 0.0
            )
            at_stake[t, trace.aps[t, k]] += stake
            at_stake[t, n_aps] += stake
            ahead[k] = DISCOUNT * (ahead[k] + gains[t, k])
    credits = np.empty(len(trace.choices))
    for i in range(len(credits)):
        choice = trace.choices[i]
        stakes, own = at_stake[choice.slot], trace.aps[choice.slot, choice.device]
        near = stakes[own] + (stakes[choice.other_ap] if choice.other_ap != own else 0.0)
        credits[i] = near + FAR_SHARE * (stakes[n_aps] - near)
    return credits


@compiled
def _play(
    episode: Episode,
    view: View,
    decision: Decision,
    weights: Weights,
    sensing: bool,
    key: np.uint64,
    trace: Trace,
) -> int:
    """Play with sampled actions, and return the number of choices that were recorded."""
    devices, count = len(view.devices), 0
    inputs, scratch = new_inputs(len(view.aps), devices), new_scratch(devices, len(view.subwindows))
    action, moves = np.empty((devices, 2), np.float32), np.zeros(devices, np.int64)
    chances = np.empty(CANDIDATES)
    for t in range(episode.settings[0].slots):
        begin_slot(episode, view)
        fill_inputs(view, sensing, inputs)
        outputs = outputs_of(inputs.rows, weights)
        for k in range(devices):
            trace.aps[t, k], trace.arrivals[t, k] = inputs.aps[0, k], episode.devices[k].arrival
            moves[k], first = 0, 8 * (t * devices + k)  # of the key's numbers for this device
            if view.devices[k].handover_left == 0:
                moves[k] = _sample_move(inputs, outputs, k, uniform(key, first), chances)
                count = _note_moves(
                    inputs, t, k, moves[k], chances, uniform(key, first + 1), trace, count
                )
            if competes(view, moves, k) and view.aps[inputs.aps[0, k]].waiting > 1:
                radius = math.sqrt(-2 * math.log1p(-uniform(key, first + 2)))
                normal = radius * math.cos(2 * math.pi * uniform(key, first + 3))
                outputs[k, LOG_WEIGHT] += NOISE * normal
                _note(inputs, t, k, 0, normal / NOISE, trace, count)
                count += 1
        write_action(view, inputs, outputs, moves, action)
        decide(view, action, decision, scratch)
        play_slot(episode, decision)
    return count


@kernel
def _sample_move(inputs: Inputs, outputs: Floats32, k: int, share: float, chances: Floats) -> int:
    """Write each candidate's chance, and return the one drawn; 0 is to stay."""
    candidates, devices = inputs.aps.shape
    chances[0] = total = 1.0
    for c in range(1, candidates):
        logit = SHARPNESS * outputs[(c - 1) * devices + k, MOVE_GAIN] - RELUCTANCE
        chances[c] = math.exp(min(logit, 50.0))
        total += chances[c]
    move = 0
    for c in range(candidates):
        chances[c] /= total
        move = c if share >= 0 else move
        share -= chances[c]
    return move


@kernel
def _note_moves(
    inputs: Inputs,
    t: int,
    k: int,
    move: int,
    chances: Floats,
    luck: float,
    trace: Trace,
    count: int,
) -> int:
    """Record device k's moves, and return the new count."""
    for c in range(1, len(inputs.aps)):
        kept = 1.0 if c == move else min(chances[c] / _RARE, 1.0)
        if luck < kept:
            score = SHARPNESS * ((1.0 if c == move else 0.0) - chances[c]) / kept
            _note(inputs, t, k, c, score, trace, count)
            count += 1
    return count


@kernel
def _note(inputs: Inputs, t: int, k: int, c: int, score: float, trace: Trace, i: int) -> None:
    """Record device k's move to candidate c or, for c = 0, its log weight."""
    choice = trace.choices[i]
    choice.slot, choice.device, choice.other_ap = t, k, inputs.aps[c, k]
    choice.output, choice.score = MOVE_GAIN if c else LOG_WEIGHT, score
    for column in range(COLUMNS):
        trace.pairs[i, 0, column] = inputs.rows[0, k, column]
        trace.pairs[i, 1, column] = inputs.rows[max(c, 1), k, column]
