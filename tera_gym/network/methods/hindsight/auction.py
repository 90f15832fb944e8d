"""Whole subwindows and their powers for the chosen requests, under interference.

Each request bids a price per nat, which rises while it is short and falls while it has too much.
A subwindow goes to the highest bid, net of its power and of the harm to other APs' devices.
"""

import math

import numpy as np

from tera_gym._arrays import Array, Floats, Ints
from tera_gym._jit import compiled, kernel
from tera_gym.network.methods.hindsight.air import Air, Plan, harm_of, noise_at

MARGIN = 0.002  # a request aims this far above its need
_CHEAPEST, _DEAREST = 0.05, 5.0  # a bid's range, as multiples of the request's worth per nat


@compiled(nogil=True)
def run_auction(air: Air, plan: Plan, region: Array, loyalties: Floats, rate: float) -> None:
    """Sweep the (T, M) `region` once for each loyalty.

    At a loyalty of 1, a subwindow changes hands only if that pays even after both requests have
    made up for it with power. Lower values allow more changes. The plan's totals end up exact.
    """
    devices, (slots, aps, subwindows) = len(plan.paths), plan.owners.shape
    bidders, scratch = np.empty(devices, np.int64), np.empty((4, subwindows))
    involved = np.zeros(len(air.needs), np.bool_)
    for loyalty in loyalties:
        for t in range(slots):
            for m in range(aps):
                if not region[t, m]:
                    continue
                count = 0
                for k in range(devices):
                    if plan.paths[k, t] == m and plan.waiting[k, t] >= 0:
                        bidders[count] = plan.waiting[k, t]
                        involved[bidders[count]] = True
                        count += 1
                for n in range(subwindows):
                    scratch[0, n] = _sell(air, plan, t, m, n, bidders[:count], loyalty)
                _share_power(air, plan, t, m, scratch, loyalty)
        for r in range(len(involved)):
            if involved[r]:
                short = air.needs[r] * (1 + MARGIN) - plan.received[r]
                price = plan.prices[r] * _factor(rate * short / (plan.held[r] + 1))
                worth = air.worths[r] / air.needs[r]
                plan.prices[r] = min(max(price, _CHEAPEST * worth), _DEAREST * worth)
    for t in range(slots):
        if region[t].any():
            _recount(air, plan, t)


@kernel
def _recount(air: Air, plan: Plan, t: int) -> None:
    """Book a slot's grants under the interference that the last sweep left."""
    for m in range(plan.owners.shape[1]):
        for n in range(plan.owners.shape[2]):
            if plan.owners[t, m, n] >= 0:
                k = air.request_devices[plan.owners[t, m, n]]
                plan.noises[t, m, n] = noise_at(air, plan, t, m, n, k)
                _book(air, plan, t, m, n, 0.0)


@kernel
def _sell(air: Air, plan: Plan, t: int, m: int, n: int, bidders: Ints, loyalty: float) -> float:
    """Give one subwindow to the best bidder, and return the harm per unit of its power."""
    owner = winner = plan.owners[t, m, n]
    power_price, best, harm, noise = plan.power_prices[t, m], 0.0, 0.0, 1.0
    if owner >= 0:
        k = air.request_devices[owner]
        if plan.paths[k, t] == m and plan.waiting[k, t] == owner:
            noise, harm = noise_at(air, plan, t, m, n, k), harm_of(air, plan, t, m, n, k)
            snr, attachment = air.snrs[t, k, m, n] / noise, loyalty / plan.held[owner]
            best = _bid(plan.prices[owner], snr, power_price + harm, attachment)
        else:
            winner = -1
    for r in bidders:
        k, price = air.request_devices[r], plan.prices[r]
        snr, attachment = air.snrs[t, k, m, n], -loyalty / (plan.held[r] + 1)
        # Interference is dear to compute, and can only lower a bid.
        if r != owner and _bid(price, snr, power_price, attachment) > best:
            its_noise, its_harm = noise_at(air, plan, t, m, n, k), harm_of(air, plan, t, m, n, k)
            bid = _bid(price, snr / its_noise, power_price + its_harm, attachment)
            if bid > best:
                winner, best, harm, noise = r, bid, its_harm, its_noise
    plan.noises[t, m, n] = noise
    if winner != owner:
        if owner >= 0:
            plan.received[owner] -= plan.nats[t, m, n]
            plan.prices[owner] *= _factor(min(loyalty, 1.0) * plan.nats[t, m, n] / plan.held[owner])
            plan.held[owner] -= 1
        plan.owners[t, m, n], plan.nats[t, m, n] = winner, 0.0
        if winner >= 0:
            plan.held[winner] += 1
            _book(air, plan, t, m, n, loyalty)
        else:
            plan.powers[t, m, n] = 0.0
    return harm


@kernel
def _bid(price: float, snr: float, power_price: float, attachment: float) -> float:
    """A grant's worth at its best power. `attachment` is how fast the price moves with a nat."""
    if price * snr <= power_price:
        return 0.0
    power = min(price / power_price - 1 / snr, 1.0)
    nats = _nats(snr * power)
    return (price * nats - power_price * power) * _factor(attachment * nats / 2)


@kernel
def _share_power(air: Air, plan: Plan, t: int, m: int, scratch: Floats, loyalty: float) -> None:
    """Water-fill one AP's power, with each subwindow's harm added to the price of power."""
    harms, prices, floors, wanted = scratch[0], scratch[1], scratch[2], scratch[3]
    least = 0.0  # the price at which the keenest subwindow alone takes all the power
    for n in range(len(harms)):
        r, prices[n], floors[n] = plan.owners[t, m, n], 0.0, 1.0
        if r >= 0:
            floors[n] = plan.noises[t, m, n] / air.snrs[t, air.request_devices[r], m, n]
            prices[n] = plan.prices[r]
            least = max(least, prices[n] / (1 + floors[n]) - harms[n])
    price, total = max(plan.power_prices[t, m], least), 0.0
    for _ in range(4):  # Newton's method, from the last sweep's price
        total = slope = 0.0
        for n in range(len(harms)):
            level = prices[n] / (price + harms[n]) if prices[n] > 0 else 0.0
            wanted[n] = max(level - floors[n], 0.0)
            total += wanted[n]
            slope += level / (price + harms[n]) if wanted[n] > 0 else 0.0
        if abs(total - 1) < 1e-4:
            break
        price = max(price + (total - 1) / slope, price / 4, least) if slope > 0 else least
    plan.power_prices[t, m] = price
    for n in range(len(harms)):
        if plan.owners[t, m, n] >= 0:
            plan.powers[t, m, n] = wanted[n] / max(total, 1.0)
            _book(air, plan, t, m, n, loyalty)


@kernel
def _book(air: Air, plan: Plan, t: int, m: int, n: int, loyalty: float) -> None:
    """Bring an owner's totals and bid up to date with its grant."""
    r, noise = plan.owners[t, m, n], plan.noises[t, m, n]
    signal = plan.powers[t, m, n] * air.snrs[t, air.request_devices[r], m, n]
    gained = _nats(signal / noise) - plan.nats[t, m, n]
    plan.nats[t, m, n] += gained
    plan.received[r] += gained
    plan.prices[r] *= _factor(-min(loyalty, 1.0) * gained / plan.held[r])
    plan.pains[t, m, n] = plan.prices[r] * signal / (noise * (noise + signal))


@kernel
def _nats(sinr: float) -> float:
    """ln(1 + sinr) to twelve digits, in less time than log1p takes."""
    return math.log(1 + sinr) if sinr > 1e-4 else sinr * (1 - sinr * (0.5 - sinr / 3))


@kernel
def _factor(change: float) -> float:
    """About exp(change), within a third and three."""
    change = min(max(change, -1.0), 1.0)
    return (2 + change) / (2 - change)
