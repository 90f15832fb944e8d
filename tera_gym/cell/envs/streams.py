"""An env's place in its stream of instances, kept inside its `np_random`.

Do not copy this for a new env: draw one key from the generator at each reset, as the network does.
The cell cannot, because its released env ids promise three things at once:

1. The generator's first output s starts a stream, whose episode n has the key `training_key(s, n)`.
   That fixes the seeded episodes, and lets compiled code start them without NumPy.
2. A saved `np_random`, or just its `bit_generator.state`, replays the episodes that followed it.
3. A wrapper that draws from `np_random` does not change the episodes.

By 1 and 2 the generator's state must hold s and n, and by 3 in a part that no draw changes. PCG64
has one such part, its increment, which may be any odd 128-bit number. Only this file knows how
the place is written there. Any other kind of generator starts a new stream at each reset.
"""

from typing import Any

import numpy as np

from tera_gym.keys import stream_of

_MARK = 0x3A2F_91C7_5D08_E46B  # the top 63 bits of an increment that holds a position
_STRIDE = 0x9E3779B97F4A7C15  # training_key(s, n) is training_key(s + n * _STRIDE, 0)
_WORD = 2**64 - 1


def take_position(generator: np.random.Generator, episodes: int) -> int:
    """The start of the generator's stream, which then moves on by `episodes`."""
    bits = generator.bit_generator
    if not isinstance(bits, np.random.PCG64):
        return int(stream_of(generator))
    state = bits.state
    increment = state["state"]["inc"]
    if increment >> 65 == _MARK:
        position = increment >> 1 & _WORD
    else:
        position, state = int(stream_of(generator)), bits.state
    bits.state = _with_position(state, position, episodes)
    return position


def put_position(generator: np.random.Generator, stream: int, episodes: int) -> None:
    """Have the generator go on after `episodes` of this stream."""
    bits = generator.bit_generator
    if isinstance(bits, np.random.PCG64):
        bits.state = _with_position(bits.state, stream, episodes)


def _with_position(state: Any, stream: int, episodes: int) -> Any:
    state["state"]["inc"] = _MARK << 65 | (stream + episodes * _STRIDE & _WORD) << 1 | 1
    return state
