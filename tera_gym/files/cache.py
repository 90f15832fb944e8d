"""The user's cache folder, and the digests that say whether what it holds is still valid."""

import functools
import hashlib
import os
import tempfile
from pathlib import Path

_SOURCES = (".py", ".json")  # the code, and the bounds and settings that ship with it


def cache_folder() -> Path | None:
    """`tera-gym` in `XDG_CACHE_HOME` or `~/.cache`, or None if nothing can be written there."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tera-gym"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


@functools.cache
def digest_of_code(folder: Path) -> str:
    """A digest of all the code in and below a folder.

    It is the same whatever the platform's line ends, path separators and order of names.
    """
    sources = {
        path.relative_to(folder).as_posix(): path
        for path in folder.rglob("*")
        if path.suffix in _SOURCES
    }
    whole = hashlib.sha256()
    for name in sorted(sources):
        if not any(part.startswith(".") for part in name.split("/")):  # an editor's copies
            text = sources[name].read_bytes().replace(b"\r\n", b"\n")
            whole.update(name.encode() + hashlib.sha256(text).digest())
    return whole.hexdigest()[:16]
