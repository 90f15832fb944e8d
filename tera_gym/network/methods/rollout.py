"""A quick model of one or two APs, played on a batch of sampled futures at once.

In the model an AP gives each whole slot to one request, by a simpler form of `index`, and keeps
the time that a finishing request leaves over. There is no interference, and no handover but the
one on trial. The inner loops are over futures and have no branch, so they run on vector units.
"""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.network.envs.view import View
from tera_gym.network.methods.outlook import Outlook, quiet_slots, rate_at
from tera_gym.network.methods.samples import (
    BLOCKAGE_BATCHES,
    HORIZON,
    LANES,
    TRAFFIC_BATCHES,
    Samples,
    kind_of,
)

f32 = np.float32

# Where each quantity's lanes start in a device's row, and in an AP's.
_BITS, _WORTH, _DUE, _RATE = (LANES * j for j in range(4))
_BEST, _CHOSEN, _SPARE, _EARNED = (LANES * j for j in range(4))


class Trial(NamedTuple):
    """A choice to try. -1 stands for none."""

    ap: int
    other_ap: int
    mover: int  # a device that is handed over from `ap` to `other_ap`
    favourite: int  # a device that is served first
    slots: int  # before the mover leaves, or for which the favourite goes first


class Model(NamedTuple):
    """The present as the model sees it, and room to play it on."""

    samples: Samples
    batches: int
    aps: Ints  # (K,) each device's
    delays: Ints  # (K,) its slots without an AP
    distances: Floats  # (K, M)
    trends: Floats  # (K, M) their change in the last slot
    weights: Floats32  # (HORIZON,) of what is completed in each slot
    kinds: Ints  # (K, M) of `Samples.blockages`
    nearest: Floats  # (K,) the distance to the nearest AP
    members: Ints  # (K,) the devices of a trial
    sides: Ints  # (K,) which of its two APs can serve each in the slot being played, or -1
    devices: Floats32  # (K, 4 * LANES)
    servers: Floats32  # (2, 4 * LANES)


def new_model(view: View, samples: Samples, batches: int, aps: Ints) -> Model:
    """The model before an episode's first slot."""
    devices = len(view.devices)
    return Model(
        samples=samples,
        batches=batches,
        aps=aps,
        delays=np.zeros(devices, np.int64),
        distances=np.full(view.links.shape, np.nan),
        trends=np.zeros(view.links.shape),
        weights=np.zeros(HORIZON, f32),
        kinds=np.zeros(view.links.shape, np.int64),
        nearest=np.zeros(devices),
        members=np.zeros(devices, np.int64),
        sides=np.zeros(devices, np.int64),
        devices=np.zeros((devices, 4 * LANES), f32),
        servers=np.zeros((2, 4 * LANES), f32),
    )


@kernel
def update(view: View, patience: float, model: Model) -> None:
    """Bring the model up to this view. Slot t counts 1 - (t / HORIZON) ** patience."""
    for k in range(len(view.devices)):
        model.delays[k], model.nearest[k] = view.devices[k].handover_left, np.inf
        for m in range(len(view.aps)):
            link = view.links[k, m]
            model.kinds[k, m] = kind_of(link.clearance_m, link.closing_m_s, link.distance_m)
            model.nearest[k] = min(model.nearest[k], link.distance_m)
            change = link.distance_m - model.distances[k, m]
            model.trends[k, m] = 0.0 if np.isnan(change) else change
            model.distances[k, m] = link.distance_m
    for t in range(HORIZON):
        model.weights[t] = 1 - (t / HORIZON) ** patience


@compiled(allocates=False)
def expected_worth(
    view: View, outlook: Outlook, model: Model, speed: float, hopeless: float, trial: Trial
) -> float:
    """The mean worth that the trial's APs complete. Every trial meets the same futures.

    Rates are `speed` times the outlook's, and a request is given up near the need `hopeless`.
    """
    count, total = 0, 0.0
    for k in range(len(view.devices)):
        if model.aps[k] == trial.ap or model.aps[k] == trial.other_ap:
            model.members[count] = k
            count += 1
    members = model.members[:count]
    for batch in range(model.batches):
        _begin(view, model, members)
        for t in range(min(HORIZON, int(view.hall[0].slots_left))):
            _play_slot(view, outlook, model, members, speed, hopeless, trial, batch, t)
        for lane in range(LANES):
            total += model.servers[0, _EARNED + lane] + model.servers[1, _EARNED + lane]
    return total / (model.batches * LANES)


@kernel
def _begin(view: View, model: Model, members: Ints) -> None:
    for k in members:
        row, device = model.devices[k], view.devices[k]
        for lane in range(LANES):
            row[_BITS + lane], row[_WORTH + lane] = device.bits_left, device.worth
            row[_DUE + lane] = device.slots_left
    for side in range(2):
        for j in range(4 * LANES):
            model.servers[side, j] = 0.0


@kernel
def _play_slot(
    view: View,
    outlook: Outlook,
    model: Model,
    members: Ints,
    speed: float,
    hopeless: float,
    trial: Trial,
    batch: int,
    t: int,
) -> None:
    samples, slots_left = model.samples, view.hall[0].slots_left - t
    estimates = outlook.estimates
    for side in range(2):
        server = model.servers[side]
        for lane in range(LANES):
            server[_BEST + lane], server[_CHOSEN + lane] = 0.0, -1.0
    for k in members:
        row, since = model.devices[k], t - max(1, int(quiet_slots(view, k)))
        if since >= 0 and slots_left >= samples.shortest_window:
            arrivals = samples.arrivals[(k + 7 * batch) % TRAFFIC_BATCHES, since]
            share = f32(len(view.aps) / len(view.devices))
            _arrive(row, arrivals, share, f32(estimates.weights[k]), f32(t), f32(slots_left))
        m, attached_from = model.aps[k], model.delays[k]
        if k == trial.mover and t >= trial.slots:
            m, attached_from = trial.other_ap, trial.slots + int(view.hall[0].handover_slots)
        model.sides[k] = -1 if t < attached_from else 0 if m == trial.ap else 1
        if model.sides[k] >= 0:
            distance = max(model.distances[k, m] + t * model.trends[k, m], model.nearest[k] / 2)
            distance *= estimates.lengths_m[k, m] / model.distances[k, m]
            _bid(
                row,
                model.servers[model.sides[k]],
                samples.blockages[model.kinds[k, m], (k + m + batch) % BLOCKAGE_BATCHES, t],
                f32(speed * rate_at(outlook.rates, 0, distance)),
                f32(speed * rate_at(outlook.rates, 1, distance)),
                f32(1 / hopeless),
                f32(1e12 if k == trial.favourite and t < trial.slots else 1.0),
                f32(k),
                f32(t),
            )
    for k in members:
        if model.sides[k] >= 0:
            _serve(model.devices[k], model.servers[model.sides[k]], f32(k), model.weights[t])


@kernel(fastmath=True)
def _arrive(
    row: Floats32, arrivals: Floats32, share: f32, weight: f32, t: f32, slots_left: f32
) -> None:
    for lane in range(LANES):
        window = min(arrivals[LANES + lane], slots_left)
        bits, new = arrivals[lane] * window * share, window > f32(0)
        old_bits, old_worth, old_due = row[_BITS + lane], row[_WORTH + lane], row[_DUE + lane]
        row[_BITS + lane] = bits if new else old_bits
        row[_WORTH + lane] = bits * weight if new else old_worth
        row[_DUE + lane] = t + window if new else old_due


@kernel(fastmath=True)
def _bid(
    row: Floats32,
    server: Floats32,
    spells: Array,
    rate: f32,
    blocked_rate: f32,
    strictness: f32,
    boost: f32,
    k: f32,
    t: f32,
) -> None:
    """Become the AP's choice where (worth / usable slots)² × need is the highest so far.

    That score falls off steeply where the need is too high, and with the rate while blocked.
    """
    kept = blocked_rate / rate
    for lane in range(LANES):
        starts, stops = f32(spells[lane]), f32(spells[LANES + lane])
        left, blocked = row[_DUE + lane] - t, starts == f32(0)
        usable = left - (f32(1) - kept) * max(min(left, stops) - starts, f32(0))
        per_slot = f32(1) / max(usable, f32(0.01))
        need = min(row[_BITS + lane] * per_slot / rate, f32(4))
        excess, urgency = need * strictness, row[_WORTH + lane] * per_slot
        excess *= excess
        excess *= excess
        excess *= excess
        score = urgency * urgency * need / (rate * (f32(1) + excess * excess))
        score *= boost * (kept * kept if blocked else f32(1))
        best, chosen = server[_BEST + lane], server[_CHOSEN + lane]
        wins = (score > best) & (left > f32(0)) & (need < f32(1.5))
        server[_BEST + lane] = score if wins else best
        server[_CHOSEN + lane] = k if wins else chosen
        row[_RATE + lane] = blocked_rate if blocked else rate


@kernel(fastmath=True)
def _serve(row: Floats32, server: Floats32, k: f32, weight: f32) -> None:
    for lane in range(LANES):
        bits, rate, spare = row[_BITS + lane], row[_RATE + lane], server[_SPARE + lane]
        chosen, rest = server[_CHOSEN + lane] == k, bits - rate * (f32(1) + spare)
        worth = weight * row[_WORTH + lane]
        row[_BITS + lane] = max(rest, f32(0)) if chosen else bits
        server[_SPARE + lane] = min(max(-rest / rate, f32(0)), f32(1)) if chosen else spare
        server[_EARNED + lane] += worth if chosen & (rest <= f32(0)) else f32(0)
