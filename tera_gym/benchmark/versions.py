"""What a result depends on besides its settings."""

import functools
import hashlib
import importlib.metadata
import json
import platform
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tera_gym._version import __version__
from tera_gym.files.cache import digest_of_code

_PACKAGE = Path(__file__).parent.parent
_LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "torch", "stable-baselines3", "sb3-contrib")


def digest(*values: Any) -> str:
    """A digest of JSON values."""
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:20]


def digest_of_files(paths: Iterable[Path]) -> str:
    """A digest of the files' contents, in this order."""
    whole = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            whole.update(hashlib.file_digest(file, "sha256").digest())
    return whole.hexdigest()[:16]


def code_digest() -> str:
    """A digest of all the package's code, since a checkout changes under one version number."""
    return digest_of_code(_PACKAGE)


@functools.cache
def versions() -> dict[str, str]:
    """The versions of tera-gym, of Python and of those libraries that are installed."""
    found = {"tera-gym": __version__, "code": code_digest(), "python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            found[library] = importlib.metadata.version(library)
        except importlib.metadata.PackageNotFoundError:
            continue
    return found
