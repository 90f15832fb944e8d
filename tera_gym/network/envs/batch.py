"""The compiled loops over a batch of episodes. They release the GIL, so threads can share one."""

from tera_gym._arrays import Array, Floats, Floats32, Ints
from tera_gym._jit import compiled
from tera_gym.network.envs.scheduler import decide, new_scratch
from tera_gym.network.envs.slots import begin_slot, play_slot
from tera_gym.network.envs.state import Decision, Episode
from tera_gym.network.envs.view import View, is_servable


@compiled(nogil=True)
def decide_each(
    envs: Ints, v: View, has_gains: Array, present_gains: Floats, actions: Floats32, d: Decision
) -> None:
    """Turn the (E, K, 2) priorities and handover values of these envs into decisions."""
    scratch = new_scratch(actions.shape[1], v.subwindows.shape[1])
    for i in envs:
        view = View(v.hall[i], v.subwindows[i], v.aps[i], v.devices[i], v.links[i])
        gains = present_gains[i, : len(view.devices) if has_gains[i, 0] else 0]
        decide(view, gains, actions[i], Decision(d.devices[i], d.shares[i], d.targets[i]), scratch)


@compiled
def mask_priorities(devices: Array, masks: Array) -> None:
    """Write which of each env's 2K priorities and handover values can have an effect."""
    for i in range(devices.shape[0]):
        for k in range(devices.shape[1]):
            masks[i, 2 * k] = is_servable(devices[i, k])
            masks[i, 2 * k + 1] = devices[i, k].handover_left == 0


@compiled(nogil=True, allocates=False)  # Python holds the arrays, so their rows need no counting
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
            e.has_gains[i],
            e.gains[i],
            e.present_gains[i],
        )
        if play:
            rewards[i] = play_slot(episode, Decision(d.devices[i], d.shares[i], d.targets[i]))
        begin_slot(episode, View(v.hall[i], v.subwindows[i], v.aps[i], v.devices[i], v.links[i]))
