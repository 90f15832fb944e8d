"""What a result depends on besides its settings."""

import functools
import hashlib
import importlib.metadata
import platform
from collections.abc import Iterable
from pathlib import Path

from tera_gym._version import __version__

PACKAGE = Path(__file__).parent.parent
_SCORING_CODE = ("channel", "solvers", "cell", "benchmark")
_LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "torch", "stable-baselines3", "sb3-contrib")


def digest_of_files(paths: Iterable[Path]) -> str:
    """A digest of the files' contents, in this order."""
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:16]


@functools.cache
def code_digest() -> str:
    """A digest of the code behind a score, since a checkout changes under one version number."""
    return digest_of_files(
        path for folder in _SCORING_CODE for path in sorted((PACKAGE / folder).rglob("*.py"))
    )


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
