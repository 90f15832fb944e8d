"""An instance without interference, in the form that the bound reads. Plain NumPy."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Ints
from tera_gym.channel.link_budget import LN2
from tera_gym.network.problem.instance import (
    NetworkInstance,
    first_aps,
)
from tera_gym.network.problem.links import snrs_per_w
from tera_gym.network.problem.outcome import blocked_links

# A shorter handover can do all that a longer one can, so the cap keeps the bound true.
LONGEST_HANDOVER = 32
# Each request is made smaller by this share. That outweighs rounding, and the 1e-9 by which
# `check_schedule` lets a schedule exceed its power.
SLACK = 1e-8
_WEAKEST_SNR = 1e-200


class Link(NamedTuple):
    """The question whether a device is attached to an AP in a slot."""

    slot: int
    device: int
    ap: int


# A request's index stands for the question whether it is completed.
Question = int | Link
Answers = Mapping[Question, bool]


class Relaxation(NamedTuple):
    """Power is a share of an AP's, and data is in nats: a grant carries ln(1 + snr × power).

    A request's stage runs from its device's previous deadline, or slot 0, to its own deadline.
    """

    snrs: Floats  # (T, K, M, N) with all of the AP's power
    capacities: Floats  # (T, K, M) the nats that a link carries with the AP to itself
    first_aps: Ints  # (K,)
    handover_slots: int
    queues: list[Ints]  # each device's requests, in the order of time
    starts: Ints  # (R,) of the stages
    arrivals: Ints  # (R,)
    deadlines: Ints  # (R,)
    needs: Floats  # (R,) in nats
    worths: Floats  # (R,) each request's part of the TC, in m·bit/s


def relax(instance: NetworkInstance) -> Relaxation:
    """Drop the interference, which can only lower a rate."""
    slots = range(instance.n_slots)
    snrs = np.array([snrs_per_w(instance, t, blocked_links(instance, t)) for t in slots])
    snrs = np.maximum(snrs * instance.ap_power_w, _WEAKEST_SNR)
    order = np.argsort(instance.request_arrivals)
    queues = [order[instance.request_devices[order] == k] for k in range(instance.n_devices)]
    starts = np.zeros(len(order), np.int64)
    for queue in queues:
        starts[queue[1:]] = instance.request_deadlines[queue[:-1]]
    bits_per_nat = instance.subwindow_bandwidth_hz * instance.slot_s / LN2
    return Relaxation(
        snrs=snrs,
        capacities=np.array([_water_filled(slot) for slot in snrs]),
        first_aps=first_aps(instance),
        handover_slots=min(instance.handover_slots, LONGEST_HANDOVER),
        queues=queues,
        starts=starts,
        arrivals=instance.request_arrivals.copy(),
        deadlines=instance.request_deadlines.copy(),
        needs=instance.request_bits / bits_per_nat * (1 - SLACK),
        worths=instance.request_worths / (instance.n_slots * instance.slot_s),
    )


def narrowed(problem: Relaxation, answers: Answers) -> Relaxation:
    """The problem without the links that these answers rule out."""
    closed, reach = np.zeros(problem.capacities.shape, bool), problem.handover_slots
    for question, attached in answers.items():
        if isinstance(question, Link) and attached:
            slot, device, ap = question
            others = np.arange(problem.snrs.shape[2]) != ap
            closed[max(slot - reach, 0) : slot + reach + 1, device, others] = True
        elif isinstance(question, Link):
            closed[question] = True
    if not closed.any():
        return problem
    snrs = np.where(closed[..., None], _WEAKEST_SNR, problem.snrs)
    return problem._replace(snrs=snrs, capacities=np.where(closed, 0.0, problem.capacities))


def _water_filled(snrs: Floats) -> Floats:
    """The most nats that all the power carries over the last axis."""
    floors = 1 / snrs
    floors -= floors.min(axis=-1, keepdims=True)
    levels = (1 + np.sort(floors).cumsum(axis=-1)) / np.arange(1, snrs.shape[-1] + 1)
    powers = np.maximum(levels.min(axis=-1, keepdims=True) - floors, 0)
    return np.log1p(snrs * powers).sum(axis=-1)


def best_paths(earnings: Floats, pause: int, handover_slots: int) -> Floats:
    """The most that a device earns in a stage, from each state at its start to each at its end.

    The stage is `pause` slots that earn nothing, and then those of the (..., W, M) `earnings`.
    State m < M is attached to AP m, and state M + d is in a handover that lasts d more slots.
    The result is (..., M + H, M + H), and -inf where there is no path. Chained handovers are left
    out, since waiting at the first AP does as well.
    """
    *batch, window, aps = earnings.shape
    slots = min(pause, 2 * handover_slots + 1) + window  # a longer pause opens no further path
    states = np.where(np.eye(aps + handover_slots, dtype=bool), 0.0, -np.inf)
    attached = np.broadcast_to(states[:, :aps], (*batch, len(states), aps))
    landing = np.full((*batch, len(states), slots + handover_slots), -np.inf)
    landing[..., :handover_slots] = states[:, aps:]
    for t in range(slots):
        landing[..., t + handover_slots] = attached.max(axis=-1)
        attached = np.maximum(attached, landing[..., t, None])
        if t >= slots - window:
            attached = attached + earnings[..., t - slots, None, :]
    return np.concatenate([attached, landing[..., slots:]], axis=-1)


def open_paths(problem: Relaxation, request: int, capacities: Floats) -> tuple[Array, Array]:
    """Between which states a stage has a path, and one that could carry the request if alone.

    `capacities` are the (T, M) of the request's device.
    """
    arrival, deadline = problem.arrivals[request], problem.deadlines[request]
    pause = arrival - problem.starts[request]
    most = best_paths(capacities[arrival:deadline], pause, problem.handover_slots)
    return most >= 0, most >= problem.needs[request]
