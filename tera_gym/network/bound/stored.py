"""The bounds that scores rest on. The test suites' ship as data, and others are computed once."""

import contextlib
import functools
import hashlib
import json
from pathlib import Path

import numpy as np

from tera_gym._record import stored_fields
from tera_gym._version import __version__
from tera_gym.files.atomic import atomic_write
from tera_gym.files.cache import cache_folder, digest_of_code
from tera_gym.network.bound.search import upper_bound
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.suites import fingerprint

SHIPPED = Path(__file__).with_name("bounds.json")
FORMAT_VERSION = 1

_PROVER = Path(__file__).parent


def stored_bound(instance: NetworkInstance) -> float:
    """A proven upper bound on the instance's TC, in m·bit/s."""
    if (bound := shipped_bounds().get(fingerprint([instance]))) is not None:
        return bound
    name, folder = _cache_name(instance), cache_folder()
    if folder is None:
        return _prove(instance)
    path = folder / "bounds" / f"{name}.json"
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):  # missing or damaged
        stored = json.loads(path.read_bytes())
        if stored == _document(name, stored["bound"]):
            return stored["bound"]
    bound = _prove(instance)
    # A cache that cannot be written costs only time.
    with contextlib.suppress(OSError, ValueError), atomic_write(path) as draft:
        draft.write_text(json.dumps(_document(name, bound)), encoding="utf-8")
    return bound


@functools.cache
def shipped_bounds() -> dict[str, float]:
    """The bounds of the test suites, by each instance's own fingerprint."""
    return json.loads(SHIPPED.read_bytes())["bounds"]


def _prove(instance: NetworkInstance) -> float:
    return float(upper_bound(instance))


def _cache_name(instance: NetworkInstance) -> str:
    """A digest of every bit of the instance, and of the code that proves its bound."""
    digest = hashlib.sha256(f"{__version__} {digest_of_code(_PROVER)}".encode())
    for field in stored_fields(instance):
        values = np.asarray(getattr(instance, field.name), np.float64)
        digest.update(f"{field.name} {values.shape}".encode() + values.tobytes())
    return digest.hexdigest()[:32]


def _document(name: str, bound: float) -> dict[str, object]:
    checksum = hashlib.sha256(f"{name} {bound!r}".encode()).hexdigest()[:16]
    return {"version": FORMAT_VERSION, "bound": bound, "checksum": checksum}
