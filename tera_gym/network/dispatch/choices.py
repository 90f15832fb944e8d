"""The two action modes. Each is a spelling of a row to serve and an offer to take."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from tera_gym._arrays import Array, Ints
from tera_gym.network.dispatch.board import OFFERS, ROWS, Board
from tera_gym.network.envs.actions import checked_choices, shaped

_SIZES = np.array([ROWS, 1 + OFFERS])


class Pairs:
    """The row, counted from 0, and the offer, counted from 1. Offer 0 hands nobody over."""

    def space(self) -> spaces.Space[Any]:
        """A new space, with a generator of its own."""
        return spaces.MultiDiscrete(_SIZES)

    def checked(self, action: Any, *envs: int) -> Ints:
        """One env's action, or those of so many `envs`, as a batch of pairs."""
        return checked_choices(action, _SIZES, *envs)

    def masks(self, of_pairs: Array) -> Array:
        """New masks of this mode, from a batch with the rows' and then the offers'."""
        return of_pairs.copy()

    def action_for(self, row: int, offer: int) -> Any:
        """The action that stands for this pair."""
        return np.array([row, offer])


class Numbers(Pairs):
    """One number for each pair: `row * (1 + OFFERS) + offer`."""

    def space(self) -> spaces.Space[Any]:
        return spaces.Discrete(ROWS * (1 + OFFERS))

    def checked(self, action: Any, *envs: int) -> Ints:
        column = shaped("The action", action, envs).reshape(*envs, 1)
        numbers = checked_choices(column, _SIZES.prod(keepdims=True), *envs)
        return np.hstack(np.divmod(numbers, 1 + OFFERS))

    def masks(self, of_pairs: Array) -> Array:
        return (of_pairs[:, :ROWS, None] & of_pairs[:, None, ROWS:]).reshape(len(of_pairs), -1)

    def action_for(self, row: int, offer: int) -> Any:
        return np.int64(row * (1 + OFFERS) + offer)


def masks_of(boards: Board) -> Array:
    """The masks of pairs for a batch of boards, as the env gives them beside its observations."""
    always = np.ones((len(boards.hall), 1), np.bool_)
    rows, offers = boards.requests["present"] > 0, boards.offers["present"] > 0
    return np.hstack([always, rows[:, 1:], always, offers])


ACTION_MODES: Mapping[str, Pairs] = {"multi-discrete": Pairs(), "discrete": Numbers()}
DEFAULT_ACTION = next(iter(ACTION_MODES))
