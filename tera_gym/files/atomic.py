"""Output that appears whole or not at all."""

import contextlib
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

# Windows replaces no file that is open elsewhere, as in a virus scanner or a second process.
_WAITS_S = (0.02, 0.1, 0.4, 1.5) if os.name == "nt" else ()


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty file beside `path`, with the same suffix, that replaces `path` on success.

    Missing folders are created. If the block fails, `path` stays as it was.
    """
    given = Path(path).expanduser()
    if os.path.isdir(given):  # noqa: PTH112 - unlike Path's, it never raises
        raise ValueError(f"Cannot write {path}: it is a folder; give the name of a file.")
    if os.path.exists(given) and not given.is_file():  # noqa: PTH110
        with writing(path):
            yield given  # a device or a pipe, such as /dev/stdout, must not be replaced
        return
    target = Path(os.path.realpath(given))
    draft = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(4)}.tmp{given.suffix}")
    with _explained(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(exist_ok=False)
    try:
        with writing(path, draft):
            yield draft
        with _explained(path):
            _publish(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def writing(path: str | os.PathLike[str], draft: Path | None = None) -> Iterator[None]:
    """Name `path` in an OSError that names no file, as a full disk's does, or only its draft."""
    try:
        yield
    except OSError as error:
        if error.errno is not None and error.filename in (None, draft, str(draft)):
            error.filename = os.fspath(path)
        raise


def _publish(draft: Path, target: Path) -> None:
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, draft)
    for wait in _WAITS_S:
        try:
            draft.replace(target)
            return
        except PermissionError:
            time.sleep(wait)
    draft.replace(target)


@contextlib.contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "a file stands in its way" if isinstance(error, FileExistsError) else error.strerror
        fix = "choose another place"
        if _WAITS_S and isinstance(error, PermissionError):
            fix = "close it in other programs, or " + fix
        raise ValueError(f"Cannot write {path}: {cause}; {fix}.") from None
