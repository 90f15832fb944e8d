"""The 64-bit keys that instances are drawn from, by a counter-based generator (SplitMix64).

Keys below 2**62 are for training. Envs draw no others, so they never meet a held-out instance.
"""

import numpy as np

from tera_gym._jit import kernel

VALIDATION_KEYS = 1 << 62
TEST_KEYS = 1 << 63

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def stream_of(generator: np.random.Generator) -> np.uint64:
    """The start of a stream of training keys. NumPy keeps raw output the same across versions."""
    return np.uint64(generator.bit_generator.random_raw())


@kernel
def _mix(x: np.uint64) -> np.uint64:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@kernel
def training_key(stream: np.uint64, episode: int) -> np.uint64:
    """The key of a stream's episode, counted from 0."""
    return _mix(stream + np.uint64(episode) * _GOLDEN_GAMMA) >> np.uint64(2)


@kernel
def uniform(key: np.uint64, slot: int) -> float:
    """The number in [0, 1) at this slot of the key."""
    bits = _mix(_mix(key) + np.uint64(slot + 1) * _GOLDEN_GAMMA)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53
