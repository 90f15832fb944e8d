"""The compiled loops over a batch of episodes. They release the GIL, so threads can share one."""

from tera_gym._arrays import Floats, Floats32, Ints
from tera_gym._jit import compiled
from tera_gym.network.envs.scheduler import Scratch, decide
from tera_gym.network.envs.slots import begin_slot, play_slot
from tera_gym.network.envs.state import Decision, Episode
from tera_gym.network.envs.view import View

# Without reference counts. The rows that these take are of arrays that Python holds.
_loop = compiled(nogil=True, _nrt=False)


@_loop
def decide_each(envs: Ints, v: View, actions: Floats32, d: Decision, scratch: Scratch) -> None:
    """Turn the (E, K, 2) priorities and handover values of these envs into decisions."""
    for i in envs:
        view = View(v.hall[i], v.subwindows[i], v.aps[i], v.devices[i], v.links[i])
        decide(view, actions[i], Decision(d.devices[i], d.shares[i], d.targets[i]), scratch)


@_loop
def advance_each(envs: Ints, e: Episode, v: View, d: Decision, play: bool, rewards: Floats) -> None:
    """With `play`, carry out these envs' decisions. In any case, write their present views."""
    for i in envs:
        episode = Episode(
            e.settings[i],
            e.subwindows[i],
            e.aps[i],
            e.positions[i],
            e.clearances[i],
            e.arrivals[i],
            e.qualities[i],
            e.slot[i],
            e.devices[i],
            e.totals[i],
            e.earned[i],
            e.granted[i],
            e.powers[i],
            e.attached[i],
        )
        if play:
            rewards[i] = play_slot(episode, Decision(d.devices[i], d.shares[i], d.targets[i]))
        begin_slot(episode, View(v.hall[i], v.subwindows[i], v.aps[i], v.devices[i], v.links[i]))
