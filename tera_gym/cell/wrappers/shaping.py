"""Rewards that say at once how much each action lost against the optimum.

The optimum's dual prices put a value on what is left of an episode: its power, its free subwindows
and its waiting devices. Adding the change in that value to each reward is potential-based shaping,
so the best policy stays the same. The result is minus the step's regret, and an episode's rewards
add up to its TC minus the Lagrangian bound. With NOMA the prices come from a short search for that
bound, so they and the regrets are approximate.
"""

from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from tera_gym import _checks
from tera_gym._arrays import Array, Floats
from tera_gym._jit import compiled, kernel
from tera_gym.cell.envs import TeraEnv, TeraVectorEnv
from tera_gym.cell.envs.episode import links_at
from tera_gym.cell.envs.links import REWARD_UNIT
from tera_gym.cell.envs.state import POWER, Batch
from tera_gym.cell.methods.noma.relaxation import anneal, check_pairs_fit, pair_values
from tera_gym.cell.methods.noma.rules import near_far_subwindows
from tera_gym.cell.methods.relaxation import relax
from tera_gym.cell.problem.noma import FAR, NOBODY, pair_capacity, priced_pair, water_fill_pairs

_NOMA_ANNEALING = 0.015, 15  # the last temperature, and the iterations at each


class _Ledger(NamedTuple):
    """The prices of B episodes, in the unit of the reward."""

    power: Floats  # (B,) per watt
    subwindows: Floats  # (B, N)
    devices: Floats  # as `Batch.demands`
    bounds: Floats  # (B,)
    potentials: Floats  # (B,) the value of what is left


@kernel
def _potential(batch: Batch, ledger: _Ledger, i: int) -> float:
    episode = batch.episodes[i]
    value = ledger.power[i] * episode["power_left"]
    for n in range(batch.free.shape[1]):
        if batch.noma and batch.free[i, n] and batch.seats[i, n, FAR] != NOBODY:
            value += _second_seat(batch, ledger, i, n)
        else:
            value += batch.free[i, n] * ledger.subwindows[i, n]
    for k in range(episode["served"], episode["n_devices"]):
        value += ledger.devices[i, k]
    return value


@kernel
def _second_seat(batch: Batch, ledger: _Ledger, i: int, n: int) -> float:
    """The most that a waiting device would add beside subwindow n's holder, less its prices."""
    episode, holder = batch.episodes[i], batch.seats[i, n, FAR]
    gain, absorption = batch.gains[i, n], batch.absorption[i, n]
    holder_m, held_w = batch.demands[i, holder], batch.grants[i, holder, POWER]
    unit = episode["bandwidth"] / REWARD_UNIT
    price = ledger.power[i] / unit
    alone, best = pair_capacity(gain, absorption, holder_m, holder_m, held_w) - price * held_w, 0.0
    for k in range(episode["served"], episode["n_devices"]):
        paired = priced_pair(gain, absorption, holder_m, batch.demands[i, k], price, held_w)[1]
        best = max(best, unit * (paired - alone) - ledger.devices[i, k])
    return best


@compiled
def _price_new_episodes(batch: Batch, ledger: _Ledger) -> None:
    for i in range(len(batch.episodes)):
        if batch.episodes[i]["served"] == 0:
            best = relax(links_at(batch, i))
            _enter(batch, ledger, i, best.power_price, best.subwindow_prices, best.device_prices)


@compiled
def _price_new_noma_episodes(batch: Batch, ledger: _Ledger) -> None:
    for i in range(len(batch.episodes)):
        if batch.episodes[i]["served"] == 0:
            links = links_at(batch, i)
            price = water_fill_pairs(links, near_far_subwindows(links))[1]
            dual = anneal(links, price, pair_values(links, price), *_NOMA_ANNEALING)
            _enter(batch, ledger, i, price, dual.subwindows, dual.devices)


@kernel
def _enter(
    batch: Batch, ledger: _Ledger, i: int, power: float, subwindows: Floats, devices: Floats
) -> None:
    """Enter a new episode's prices, which come in m·bit/s/Hz."""
    unit = batch.episodes[i]["bandwidth"] / REWARD_UNIT
    ledger.power[i] = unit * power
    for n, price in enumerate(subwindows):
        ledger.subwindows[i, n] = unit * price
    for k, price in enumerate(devices):
        ledger.devices[i, k] = unit * price
    ledger.bounds[i] = ledger.potentials[i] = _potential(batch, ledger, i)


@compiled
def _shape(
    batch: Batch, ledger: _Ledger, rewards: Floats, terminated: Array, relative: bool
) -> Floats:
    shaped = np.zeros(len(rewards))
    for i in range(len(rewards)):
        if terminated[i] or batch.episodes[i]["served"] > 0:  # else this step only reset the env
            potential = 0.0 if terminated[i] else _potential(batch, ledger, i)
            shaped[i] = rewards[i] + potential - ledger.potentials[i]
            ledger.potentials[i] = potential
            if relative and ledger.bounds[i] > 0:
                shaped[i] /= ledger.bounds[i]
    return shaped


class _Shaper:
    """The prices of an env's current episodes."""

    def __init__(self, env: Any, kind: type[TeraEnv] | type[TeraVectorEnv], relative: bool) -> None:
        if not isinstance(getattr(env, "unwrapped", None), kind):
            raise ValueError(
                f"env is {env!r:.60}; give RegretShaping a tera-gym env from gymnasium.make, "
                "or VectorRegretShaping one from gymnasium.make_vec."
            )
        self._relative = _checks.flag("relative", relative)
        self._batch = env.unwrapped._simulator.batch
        shape, size = self._batch.free.shape, len(self._batch.free)
        if self._batch.noma:
            check_pairs_fit(self._batch.grants.shape[1], shape[1])
        self._ledger = _Ledger(*map(np.zeros, (size, shape, self._batch.demands.shape, size, size)))

    def price_new_episodes(self) -> None:
        price = _price_new_noma_episodes if self._batch.noma else _price_new_episodes
        price(self._batch, self._ledger)

    def shape(self, rewards: Any, terminated: Any) -> Floats:
        rewards, terminated = np.array(rewards, np.float64, ndmin=1), np.array(terminated, ndmin=1)
        shaped = _shape(self._batch, self._ledger, rewards, terminated, self._relative)
        self.price_new_episodes()
        return shaped


class RegretShaping(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Reward each step with minus its regret. It is for training only.

    Each episode is solved once, when it starts. Online the prices use later devices, which only
    the rewards reveal. `info["transport_capacity"]` stays the true TC. Put wrappers that change
    rewards outside this one.

    Args:
        relative: Divide by the episode's bound, so that the return is the score minus one and
            all instances weigh the same.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], relative: bool = False) -> None:
        self._shaper = _Shaper(env, TeraEnv, relative)
        gymnasium.utils.RecordConstructorArgs.__init__(self, relative=relative)
        gymnasium.Wrapper.__init__(self, env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode and price it."""
        result = self.env.reset(seed=seed, options=options)
        self._shaper.price_new_episodes()
        return result

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Step, and replace the reward."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        return (
            observation,
            float(self._shaper.shape(reward, terminated)[0]),
            terminated,
            truncated,
            info,
        )


class VectorRegretShaping(VectorWrapper):
    """`RegretShaping` for the native vector env, in any autoreset mode."""

    def __init__(self, env: VectorEnv, relative: bool = False) -> None:
        self.env = env  # closed on deletion, even if refused below
        self._shaper = _Shaper(env, TeraVectorEnv, relative)
        super().__init__(env)

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """That of the wrapped env."""
        return self.metadata["autoreset_mode"]

    def action_masks(self) -> Array:
        """Those of the wrapped env."""
        return self.unwrapped.action_masks()  # type: ignore[attr-defined]

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start episodes and price them."""
        result = self.env.reset(seed=seed, options=options)
        self._shaper.price_new_episodes()
        return result

    def step(self, actions: Any) -> tuple[Any, Floats, Array, Array, dict[str, Any]]:
        """Step, and replace the rewards."""
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        return observations, self._shaper.shape(rewards, terminated), terminated, truncated, infos
