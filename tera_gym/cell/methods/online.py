"""What a policy for the online tasks may know, and the base of those policies."""

import abc
from typing import Any, NamedTuple, cast

import gymnasium
import numpy as np

from tera_gym._arrays import Floats, Floats32, Ints
from tera_gym._observing import BuiltInPolicy, Reading
from tera_gym.cell.envs import TeraEnv
from tera_gym.cell.envs.observations import read_absorption, read_demand, read_gain
from tera_gym.cell.envs.power_scale import power_share
from tera_gym.cell.methods.sound_observation import measured_in
from tera_gym.cell.problem.draws import Distribution
from tera_gym.cell.problem.instance import Links, links_of

MAX_SAMPLES = 10_000

# Continuous actions choose among the discrete levels and these.
_FINE_X = np.linspace(-1, 1, 65)[1:-1]


class View(NamedTuple):
    """The state of an episode, without anything about later devices."""

    links: Links  # with the devices so far, the current one last, and the whole budget
    distribution: Distribution
    free: Ints  # the indices of the free subwindows
    power_left_w: float
    devices_left: float  # expected, the current one included
    powers_w: Floats  # the rising powers that an action can grant

    @property
    def demand(self) -> float:
        """The current device's."""
        return float(self.links.demands[-1])


class OnlinePolicy(BuiltInPolicy):
    """A policy that is shown a `View`, and so cannot see the future.

    The channel and the demands are those of the observation that it is given. What its own grants
    have left is the env's, as the action mask is for any policy.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        super().__init__(env)
        self._env = cast(TeraEnv, env.unwrapped)

    @abc.abstractmethod
    def grant(self, view: View) -> tuple[int, float]:
        """The current device's subwindow and its power in W."""

    def act(self, reading: Reading, row: int) -> Any:
        env = self.reader.env
        powers, left_w, devices_left = env.level_powers_w(), env.power_left_w, env.devices_left
        if env.action_mode == "continuous":
            finer = left_w * np.array([power_share(x, devices_left) for x in _FINE_X.tolist()])
            powers = np.append(powers, finer.clip(powers[0], powers[-1]))
        if reading.exact:
            links = links_of(env.visible_instance)
        else:
            links = _links_shown(env, measured_in(env, reading))
        free = np.flatnonzero(env.free)
        view = View(links, env.distribution, free, left_w, devices_left, np.unique(powers))
        return env.action_for(*self.grant(view))


def _links_shown(env: TeraEnv, flat: Floats32) -> Links:
    layout, variable, entries = env.layout, env.task.variable, flat.astype(np.float64)
    power_w = float(env._simulator.batch.episodes["total_power"][0])
    gains = read_gain(entries[layout.gains])
    return Links(
        variable=variable,
        gains=gains * len(gains) / power_w,
        absorption=read_absorption(entries[layout.absorption]),
        demands=read_demand(entries[layout.devices][: env.served + 1], variable),
        power=power_w,
    )
