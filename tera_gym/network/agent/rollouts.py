"""Exploring episodes inside the compiled simulator, and the record of their choices."""

import math
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym._jit import compiled, kernel, record_type
from tera_gym.keys import uniform
from tera_gym.network.agent.columns import CLUES, COLUMNS, PAIR_COLUMNS
from tera_gym.network.agent.features import MOVES_PER_DEVICE, Inputs, fill_inputs, new_inputs
from tera_gym.network.agent.forecast import LINK, Memory, foresee, new_memory, watch
from tera_gym.network.agent.perceptron import Layers, outputs_of
from tera_gym.network.agent.policy import (
    HANDOVER_BIAS,
    Weights,
    orders_of,
    targets_of,
    write_action,
)
from tera_gym.network.envs.scheduler import decide, new_scratch
from tera_gym.network.envs.slots import begin_slot, play_slot
from tera_gym.network.envs.state import Decision, Episode, loaded, new_decisions, rewind
from tera_gym.network.envs.view import View
from tera_gym.network.problem.instance import NetworkInstance

SLOTS_PER_SAMPLE = 25  # for the critic; neighbouring slots teach it much the same
_RARE = 0.15  # a choice with a smaller `log_gradient` is recorded only now and then
_NO_CHANCE = -13.0  # a logit
Where = tuple[int, int, int]  # a choice's slot, its AP, and a move's target or -1

CHOICE = record_type(
    [
        ("slot", np.int64),
        ("ap", np.int64),
        ("other_ap", np.int64),
        ("log_gradient", np.float64),  # of the choice's log probability, by the network's output
        ("entropy_gradient", np.float64),  # likewise of its entropy
    ]
)
STEP = record_type(
    [
        ("ap", np.int64),  # the device's, before the slot's handovers
        ("arrival", np.int64),  # the slot in which its waiting request arrived, or -1
        ("airtime", np.float64),  # its share of its AP's power
        ("worth", np.float64),  # of its request, if this slot completed it
        ("values", np.float64, 2),  # the critic's, of that request and of its later ones
    ]
)


class Record(NamedTuple):
    """One network's inputs in an episode, and what became of each."""

    rows: Floats32
    choices: Array  # CHOICE
    filled: Ints  # (1,) the number of rows


class Trajectory(NamedTuple):
    """An episode's course."""

    moving: Record
    serving: Record
    steps: Array  # (T, K) STEP
    sampled: Ints  # some of the slots
    samples: Floats32  # (len(sampled), K, COLUMNS) their rows


class Rollouts:
    """An instance with its forecasts, ready to be played many times.

    Attributes:
        clues: The (T, K, M, CLUES) inputs of the forecasts.
        blocked: The (T, K, M) flags that they try to foresee.
    """

    def __init__(self, instance: NetworkInstance, sensing: bool, blockage: Layers) -> None:
        sizes = instance.n_aps, instance.n_devices, instance.n_subwindows
        self._instance, self._decision = instance, new_decisions(*sizes)
        self._episode, self._view = episode, view = loaded(instance)
        self.blocked = episode.clearances < 0
        self._links = np.empty(self.blocked.shape, LINK)
        self.clues = np.empty((*self.blocked.shape, CLUES), np.float32)
        state = episode, view, self._decision
        _foresee_all(*state, new_memory(view), sensing, blockage, self._links, self.clues)
        self._records = new_records(instance.n_slots, instance.n_devices)

    def play(self, weights: Weights, critic: Layers, key: int) -> Trajectory:
        """One episode, with the choices that this key draws."""
        slots, devices, _ = self.blocked.shape
        rewind(self._instance, self._episode)
        self._episode.arrivals["completed_by"] = 0
        trajectory = new_trajectory(self._records, slots, devices, key)
        state = self._episode, self._view, self._decision
        _play(*state, self._links, weights, critic, np.uint64(key), trajectory)
        return finished(trajectory)


def new_records(slots: int, devices: int) -> tuple[Record, Record]:
    """Room for an episode's choices of moving and of serving."""
    moves = slots * devices * MOVES_PER_DEVICE
    return _new_record(moves, PAIR_COLUMNS), _new_record(moves, COLUMNS)


def new_trajectory(
    records: tuple[Record, Record], slots: int, devices: int, key: int
) -> Trajectory:
    """An empty one, which writes into these records."""
    sampled = np.arange(key % min(SLOTS_PER_SAMPLE, slots), slots, SLOTS_PER_SAMPLE)
    samples = np.zeros((len(sampled), devices, COLUMNS), np.float32)
    return Trajectory(*records, np.zeros((slots, devices), STEP), sampled, samples)


def finished(trajectory: Trajectory) -> Trajectory:
    """It with copies of its records, which are then free for the next one."""
    return trajectory._replace(moving=_taken(trajectory.moving), serving=_taken(trajectory.serving))


def _new_record(room: int, columns: int) -> Record:
    rows = np.empty((room, columns), np.float32)
    return Record(rows, np.empty(room, CHOICE), np.zeros(1, np.int64))


def _taken(record: Record) -> Record:
    """A copy of what the record holds, which leaves it empty."""
    count, record.filled[0] = record.filled[0], 0
    return Record(record.rows[:count].copy(), record.choices[:count].copy(), np.array([count]))


@compiled
def _foresee_all(
    episode: Episode,
    view: View,
    idle: Decision,
    memory: Memory,
    sensing: bool,
    blockage: Layers,
    links: Array,
    clues: Floats32,
) -> None:
    """Slots pass idle, so that requests end and the estimates meet each of them once."""
    for t in range(len(links)):
        begin_slot(episode, view)
        watch(view, memory, sensing, links[t], clues[t])
        foresee(links[t].reshape(-1), clues[t].reshape(-1, CLUES), blockage)
        play_slot(episode, idle)


@compiled
def _play(
    episode: Episode,
    view: View,
    decision: Decision,
    links: Array,
    weights: Weights,
    critic: Layers,
    key: np.uint64,
    trajectory: Trajectory,
) -> None:
    devices = len(view.devices)
    inputs, scratch = new_inputs(len(view.aps), devices), new_scratch(devices, len(view.subwindows))
    for t in range(len(links)):
        begin_slot(episode, view)
        action = explore(
            view, links[t], inputs, t, episode.devices, weights, critic, key, trajectory
        )
        decide(view, episode.present_gains, action, decision, scratch)
        play_slot(episode, decision)
        note_outcome(episode.arrivals, decision, t, trajectory.steps[t])


@compiled
def explore(
    view: View,
    links: Array,
    inputs: Inputs,
    t: int,
    devices: Array,
    weights: Weights,
    critic: Layers,
    key: np.uint64,
    trajectory: Trajectory,
) -> Floats32:
    """As `policy.act` in slot t, with sampled choices. The true `devices` are only recorded."""
    action, chances = np.empty((len(devices), 2), np.float32), np.empty(len(devices))
    count, number = fill_inputs(view, links, inputs), t << 32  # of the key's numbers
    gains = outputs_of(inputs.pairs[:count], weights.moving)[:, 0] - HANDOVER_BIAS
    for i in range(count):
        where = t, inputs.devices[inputs.moves[i, 0]].ap, inputs.moves[i, 1]
        number += 2
        gains[i] = _try_move(gains[i], inputs.pairs[i], where, key, number, trajectory.moving)
    targets = targets_of(inputs, gains)
    scores = outputs_of(inputs.rows, weights.serving)[:, 0]
    orders = orders_of(view, inputs, targets, scores)
    for m in range(len(orders)):
        where, number = (t, m, -1), number + 2
        _try_first(orders[m], scores, chances, inputs.rows, where, key, number, trajectory.serving)
    write_action(view, targets, orders, action)
    if t % SLOTS_PER_SAMPLE == trajectory.sampled[0]:
        trajectory.samples[t // SLOTS_PER_SAMPLE] = inputs.rows
    values, steps = outputs_of(inputs.rows, critic), trajectory.steps[t]
    for k in range(len(steps)):
        steps[k].ap, steps[k].arrival = devices[k].ap, devices[k].arrival
        steps[k].values[0], steps[k].values[1] = values[k, 0], values[k, 1]
    return action


@compiled
def note_outcome(arrivals: Array, decision: Decision, t: int, steps: Array) -> None:
    """Record the airtime that each device got in slot t, and the requests that it completed."""
    for m in range(decision.devices.shape[0]):
        for n in range(decision.devices.shape[1]):
            if decision.devices[m, n] >= 0:
                steps[decision.devices[m, n]].airtime += decision.shares[m, n]
    for k in range(len(steps)):
        request = arrivals[steps[k].arrival, k]
        if steps[k].arrival >= 0 and request.completed_by == t + 1:
            steps[k].worth = request.worth


@kernel
def _try_move(
    logit: float, row: Floats32, where: Where, key: np.uint64, number: int, record: Record
) -> float:
    """Draw whether a move with this logit is made, and return a gain with that sign."""
    if logit < _NO_CHANCE:
        return -1.0
    chance = 1 / (1 + math.exp(-logit))
    made, entropy_gradient = uniform(key, number) < chance, -logit * chance * (1 - chance)
    _note(record, row, where, made - chance, entropy_gradient, uniform(key, number + 1))
    return chance if made else -1.0


@kernel
def _try_first(
    order: Ints,
    scores: Floats32,
    chances: Floats,
    rows: Floats32,
    where: Where,
    key: np.uint64,
    number: int,
    record: Record,
) -> None:
    """Draw from the softmax which of an AP's requests goes to the front of its order."""
    count, total, mean = 0, 0.0, 0.0
    while order[count] >= 0:
        chances[count] = math.exp(scores[order[count]] - scores[order[0]])
        count, total = count + 1, total + chances[count]
    draw, first, keep_draw = uniform(key, number), 0, uniform(key, number + 1)
    for j in range(count):
        chances[j] /= total
        first = j if draw >= 0 else first
        draw, mean = draw - chances[j], mean + chances[j] * scores[order[j]]
    for j in range(count):
        entropy_gradient = chances[j] * (mean - scores[order[j]])
        _note(record, rows[order[j]], where, (j == first) - chances[j], entropy_gradient, keep_draw)
    for j in range(first, 0, -1):
        order[j - 1], order[j] = order[j], order[j - 1]


@kernel
def _note(
    record: Record,
    row: Floats32,
    where: Where,
    log_gradient: float,
    entropy_gradient: float,
    keep_draw: float,
) -> None:
    """Record a choice. One that surprises little is mostly left out, and else counts for more."""
    kept = min(abs(log_gradient) / _RARE, 1.0)
    if keep_draw < kept:
        choice, inputs = record.choices[record.filled[0]], record.rows[record.filled[0]]
        choice.slot, choice.ap, choice.other_ap = where
        choice.log_gradient, choice.entropy_gradient = log_gradient / kept, entropy_gradient / kept
        for column in range(len(row)):
            inputs[column] = row[column]
        record.filled[0] += 1
