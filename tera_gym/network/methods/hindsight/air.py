"""The grants of a whole episode, and the interference among them."""

from typing import NamedTuple

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import kernel
from tera_gym.network.bound.relaxation import Relaxation
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.links import Antenna, antennas_of, lobe_gain


class Air(NamedTuple):
    """What no decision changes. Units are those of `Relaxation`."""

    snrs: Floats  # (T, K, M, N)
    rays: Floats  # (T, K, M, 3) unit vectors from the AP to the device
    tx: Antenna
    rx: Antenna
    request_devices: Ints  # (R,)
    needs: Floats  # (R,)
    worths: Floats  # (R,)


class Plan(NamedTuple):
    """A schedule in the making."""

    paths: Ints  # (K, T)
    waiting: Ints  # (K, T) the chosen request whose window this is, or -1
    owners: Ints  # (T, M, N) requests, or -1
    powers: Floats  # (T, M, N)
    noises: Floats  # (T, M, N) noise and interference at the owner, as a multiple of the noise
    nats: Floats  # (T, M, N)
    pains: Floats  # (T, M, N) what the owner loses by a unit more of `noises`
    power_prices: Floats  # (T, M)
    prices: Floats  # (R,) of a nat
    received: Floats  # (R,) nats
    held: Floats  # (R,) the number of grants

    def copy(self) -> "Plan":
        """A plan that shares no array with this one."""
        return Plan._make(part.copy() for part in self)


def air_of(instance: NetworkInstance, problem: Relaxation) -> Air:
    """The air of an instance."""
    rays = instance.device_positions_m[:, :, None] - instance.ap_positions_m
    # Whatever the rounding, a link on a cone's edge is taken to interfere.
    tx, rx = (each._replace(cone=each.cone - 1e-12) for each in antennas_of(instance))
    return Air(
        snrs=problem.snrs,
        rays=rays / np.linalg.norm(rays, axis=-1, keepdims=True),
        tx=tx,
        rx=rx,
        request_devices=instance.request_devices.copy(),
        needs=problem.needs * (1 + 1e-6),  # above the true need, whatever the rounding
        worths=problem.worths,
    )


def empty_plan(air: Air, paths: Ints, prices: Floats) -> Plan:
    """A plan that has chosen no request."""
    slots, _, aps, subwindows = air.snrs.shape
    cells = slots, aps, subwindows
    return Plan(
        paths=paths,
        waiting=np.full_like(paths, -1),
        owners=np.full(cells, -1),
        powers=np.zeros(cells),
        noises=np.ones(cells),
        nats=np.zeros(cells),
        pains=np.zeros(cells),
        power_prices=np.zeros(cells[:2]),
        prices=prices,
        received=np.zeros(len(prices)),
        held=np.zeros(len(prices)),
    )


@kernel
def leak(air: Air, t: int, n: int, m: int, k: int, other_m: int, other_k: int) -> float:
    """The SNR at `other_k`, which faces `other_m`, when AP m aims all its power at device k."""
    rays, sending, hearing = air.rays, 0.0, 0.0
    for axis in range(3):
        sending += rays[t, other_k, m, axis] * rays[t, k, m, axis]
        hearing += rays[t, other_k, m, axis] * rays[t, other_k, other_m, axis]
    lobes = lobe_gain(air.tx, sending, 1.0) * lobe_gain(air.rx, hearing, 1.0)
    return lobes * air.snrs[t, other_k, m, n]


@kernel
def noise_at(air: Air, plan: Plan, t: int, m: int, n: int, k: int) -> float:
    """Noise and interference at device k, if AP m gave it subwindow n."""
    noise = 1.0
    for other in range(plan.owners.shape[1]):
        if other != m and plan.powers[t, other, n] > 0:
            aim = air.request_devices[plan.owners[t, other, n]]
            noise += plan.powers[t, other, n] * leak(air, t, n, other, aim, m, k)
    return noise


@kernel
def harm_of(air: Air, plan: Plan, t: int, m: int, n: int, k: int) -> float:
    """What other APs' devices lose, per unit of power that AP m aims at device k."""
    harm = 0.0
    for other in range(plan.owners.shape[1]):
        if other != m and plan.powers[t, other, n] > 0:
            victim = air.request_devices[plan.owners[t, other, n]]
            harm += plan.pains[t, other, n] * leak(air, t, n, m, k, other, victim)
    return harm
