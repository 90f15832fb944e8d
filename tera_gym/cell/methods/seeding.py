"""Random numbers that are a pure function of a seed and of the links."""

import hashlib

import numpy as np

from tera_gym.cell.problem.instance import Links


def generator_for(seed: int, links: Links) -> np.random.Generator:
    """A generator of these links' own.

    Only their leading digits count, since the last ones differ between maths libraries. Draw with
    `random()` alone, whose stream NumPy does not change between versions.
    """
    values = np.concatenate([links.demands, [links.power, links.gains[0], links.absorption[0]]])
    leading = (values.view(np.uint64) + np.uint64(1 << 27)) >> np.uint64(28)
    digest = hashlib.blake2b(leading.astype("<u8").tobytes(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64([seed, int.from_bytes(digest, "little")]))
