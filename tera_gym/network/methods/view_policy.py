"""What the rules and the agent share: a view of each slot, and a memory of each episode."""

import abc
from typing import Any, NamedTuple

import numpy as np

from tera_gym._arrays import Floats32
from tera_gym._observing import BuiltInPolicy, Reading
from tera_gym._record import completed
from tera_gym.network.envs.view import View
from tera_gym.network.methods.sound_view import sound_view

_LONGEST_STEP_M = 1.0  # of a device in one slot


class Clock(NamedTuple):
    """Where an env stands."""

    instance: Any
    slot: int


class Seen(NamedTuple):
    """One env's last observation, and what the policy made of it."""

    view: View
    memory: Any
    action: Any
    clock: Clock | None = None  # if the observation is known to be an env's present one
    flat: Floats32 | None = None


class ViewPolicy(BuiltInPolicy):
    """A policy that decides from views. Asked twice in a slot, it answers alike and learns once.

    The env's clock tells it when an episode begins. For observations from elsewhere, such as the
    rows of a batch, it goes by whether each follows from the one before.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.reset()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "reader" not in state:  # pickled when memories had fewer fields
            for row, seen in state.get("_seen", {}).items():
                memory = completed(seen.memory, self.new_memory(seen.view))
                self._seen[row] = seen._replace(memory=memory)

    def reset(self) -> None:
        self._seen: dict[int, Seen] = {}

    @abc.abstractmethod
    def new_memory(self, view: View) -> Any:
        """What it keeps and works in, at the start of an episode."""

    @abc.abstractmethod
    def action_for(self, view: View, memory: Any) -> Any:
        """One slot's action. It is called once for each slot, and may change the memory."""

    def act(self, reading: Reading, row: int) -> Any:
        flat, env, exact = reading
        clock, last = None if env is None else Clock(*env._clock()), self._seen.get(row)
        if last and last.flat is not None and last.flat.shape != flat.shape:
            last = None
        if not exact:
            flat = _without_gaps(flat, last)
        if last and _repeats(flat, clock, last):
            return _copied(last.action)
        view = env.view if exact else sound_view(self.layout, flat)
        continues = last and _continues(view, clock, exact, last)
        memory = last.memory if last and continues else self.new_memory(view)
        action = self.action_for(view, memory)
        # Before a delayed observation arrives there are zeros, which say nothing of the episode.
        if exact or flat.any():
            self._seen[row] = Seen(view, memory, _copied(action), clock, flat)
        else:
            self._seen.pop(row, None)
        return action


def _without_gaps(flat: Floats32, last: Seen | None) -> Floats32:
    """A copy in which each NaN has its last value, or else 0."""
    before = np.float32(0) if last is None or last.flat is None else last.flat
    return np.where(np.isnan(flat), before, flat)


def _has_moved(clock: Clock | None, last: Clock | None) -> bool:
    return bool(clock and last and (clock.instance is not last.instance or clock.slot != last.slot))


def _repeats(flat: Floats32, clock: Clock | None, last: Seen) -> bool:
    same = last.flat is not None and flat.tobytes() == last.flat.tobytes()
    return same and not _has_moved(clock, last.clock)


def _continues(view: View, clock: Clock | None, exact: bool, last: Seen) -> bool:
    """Whether the view is a later one of the episode that the memory is of."""
    same_band = view.subwindows.tobytes() == last.view.subwindows.tobytes()
    if clock and last.clock and _has_moved(clock, last.clock):
        later = clock.instance is last.clock.instance and clock.slot > last.clock.slot
        # A memory's tables are not kept once the true band shows them to be wrong.
        return later and (same_band or not exact)
    if not same_band or view.links.shape != last.view.links.shape:
        return False
    passed = last.view.hall[0]["slots_left"] - view.hall[0]["slots_left"]
    moved_m = np.abs(view.links["distance_m"] - last.view.links["distance_m"]).max()
    return bool(0.5 < passed < 1.5 and moved_m < _LONGEST_STEP_M)


def _copied(action: Any) -> Any:
    if isinstance(action, dict):
        return {name: part.copy() for name, part in action.items()}
    return action.copy()
