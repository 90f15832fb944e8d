"""A batch's `np_random`, whose state includes that of each env's generator.

Each env has a generator of its own, so that it plays what a single env would. A checkpoint that
saves the batch's one generator, as is enough for CartPole's batch, must save these too.
"""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

_PLAIN_STATE = cast(Any, np.random.PCG64).state


class PCG64(np.random.PCG64):
    """NumPy's PCG64, under the name that its states carry, with the entry "envs" in them."""

    batch: Any = None
    _saved: Sequence[Any] = ()  # in a copy, which belongs to no batch

    @property
    def state(self) -> Any:
        """The state of this generator and of each env's."""
        envs = list(self._saved) if self.batch is None else self.batch._saved_states()
        return _PLAIN_STATE.__get__(self) | {"envs": envs}

    @state.setter
    def state(self, state: Any) -> None:
        _PLAIN_STATE.__set__(self, state)
        if self.batch is None:
            self._saved = state.get("envs", ())
        else:
            self.batch._restore_states(state.get("envs", ()))


class _Generator(np.random.Generator):
    def __reduce__(self) -> Any:
        return from_state, (self.bit_generator.state,)


def from_state(state: Any) -> np.random.Generator:
    """A generator in this state."""
    bits = (PCG64 if "envs" in state else getattr(np.random, state["bit_generator"]))(0)
    bits.state = state
    return _Generator(bits) if "envs" in state else np.random.Generator(bits)


def attached(generator: np.random.Generator, batch: Any) -> np.random.Generator:
    """A generator that goes on from this one, and whose "envs" are the batch's."""
    bits = generator.bit_generator
    if getattr(bits, "batch", None) is batch or not isinstance(bits, np.random.PCG64):
        return generator
    generator = from_state(_PLAIN_STATE.__get__(bits) | {"envs": ()})
    cast(PCG64, generator.bit_generator).batch = batch
    return generator
