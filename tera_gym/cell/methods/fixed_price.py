"""An online policy that posts prices once per episode, and lets each device buy at them."""

from typing import Any, NamedTuple

import gymnasium
import numpy as np

from tera_gym import _checks
from tera_gym._arrays import Floats
from tera_gym.cell.methods.greedy import capacities
from tera_gym.cell.methods.online import MAX_SAMPLES, OnlinePolicy, View
from tera_gym.cell.methods.relaxation import relax
from tera_gym.cell.methods.seeding import generator_for
from tera_gym.cell.methods.tuned import FIXED_PRICE, Settings
from tera_gym.cell.problem.futures import draw_futures
from tera_gym.cell.problem.instance import Links

_SPANS = {"power_markup": (0.3, 1.5), "subwindow_markup": (0.3, 1.5), "max_shares": (1.0, 6.0)}


class Tuning(NamedTuple):
    """The settings that baselines/tune_online.py chooses."""

    power_markup: float
    subwindow_markup: float
    max_shares: float


class FixedPrice(OnlinePolicy):
    """Each device takes the action with the largest TC less the price of its power and subwindow.

    The prices are the mean dual prices of sampled instances, which share the episode's channel,
    budget and first device.

    Args:
        samples: The number of those instances.
        power_markup: A factor on the price of power. This and the next two default to the
            scenario's tuned values.
        subwindow_markup: A factor on the subwindows' prices.
        max_shares: No device gets more than this many equal shares of the remaining power, so
            that a price that is too low does not empty the budget early.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        *,
        samples: int = 64,
        seed: int = 0,
        power_markup: float | None = None,
        subwindow_markup: float | None = None,
        max_shares: float | None = None,
    ) -> None:
        super().__init__(env)
        self.samples = _checks.integer("samples", samples, 1, MAX_SAMPLES)
        self.seed = _checks.integer("seed", seed, 0)
        given = power_markup, subwindow_markup, max_shares
        self.tuning = given
        self._posted: tuple[Floats, float, Floats] | None = None

    @property
    def tuning(self) -> Tuning:
        """The settings in use."""
        return Tuning(*self._settings.values())

    @tuning.setter
    def tuning(self, given: tuple[float | None, ...]) -> None:
        named = dict(zip(Tuning._fields, given, strict=True))
        self._settings = Settings(FIXED_PRICE, self._env, named)

    def spans(self) -> dict[str, tuple[float, float, float]]:
        """Each setting, with the lowest and the highest value that `retune` tries."""
        return {name: (value, *_SPANS[name]) for name, value in self.tuning._asdict().items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "tuning" in state:  # pickled by version 0.1.0
            self.tuning = vars(self).pop("tuning")

    def grant(self, view: View) -> tuple[int, float]:
        power_price, subwindow_prices = self._prices(view)
        most_w = self.tuning.max_shares * view.power_left_w / view.devices_left
        powers = view.powers_w[: np.abs(view.powers_w - most_w).argmin() + 1]
        surplus = capacities(view.links, view.demand, view.free, powers)
        surplus -= self.tuning.power_markup * power_price * powers
        surplus -= self.tuning.subwindow_markup * subwindow_prices[view.free, None]
        subwindow, level = divmod(int(surplus.argmax()), len(powers))
        return view.free[subwindow], powers[level]

    def _prices(self, view: View) -> tuple[float, Floats]:
        """The episode's prices, which depend only on how it opened."""
        links = view.links._replace(demands=view.links.demands[:1])
        opening = np.concatenate([links.gains, links.absorption, links.demands, [links.power]])
        if self._posted is None or not np.array_equal(self._posted[0], opening):
            self._posted = (opening, *self._mean_prices(links, view))
        return self._posted[1:]

    def _mean_prices(self, links: Links, view: View) -> tuple[float, Floats]:
        generator = generator_for(self.seed, links)
        futures = draw_futures(view.distribution, links.demands, self.samples, generator)
        solved = [
            relax(links._replace(demands=np.append(links.demands, demands[:count])))
            for count, demands in zip(*futures, strict=True)
        ]
        return (
            float(np.mean([each.power_price for each in solved])),
            np.mean([each.subwindow_prices for each in solved], axis=0),
        )
