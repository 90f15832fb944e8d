"""A user's file as bytes or as text: its limits, its encoding, and its name in every error."""

import codecs
import contextlib
import contextvars
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

FilePath = str | os.PathLike[str]

MAX_BYTES = 100_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
# Other scripts, and UTF-8 itself, look like runs of accents and symbols in Windows-1252.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f]{3}|(?<![A-Za-z])[^\0-\x7f]{2}(?![A-Za-z])|[ÂÃ][^\0-\x7fÀ-ÿ]|\ufffd"
)
_FILE = contextvars.ContextVar("file", default="")


class FileError(ValueError):
    """Bad input whose message already names its file."""


def as_path(path: FilePath) -> Path:
    """`path` with a leading ~ expanded."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"The path is {path!r:.60}; give the name of a file.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path's raises on Excel's "~$a.xlsx"


@contextlib.contextmanager
def about(path: FilePath) -> Iterator[None]:
    """Put the file's name before the message of any ValueError, and of what `warn` says."""
    token = _FILE.set(str(path))
    try:
        yield
    except FileError:
        raise
    except ValueError as error:
        raise FileError(f"{path}: {error}") from None
    finally:
        _FILE.reset(token)


def current_file() -> Path:
    """The file that the innermost `about` names."""
    return Path(_FILE.get())


def warn(message: str) -> None:
    """Say that the file is read in a way that its author may not have meant."""
    warnings.warn(f"{_FILE.get()}: {message}", stacklevel=2)


@contextlib.contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report whatever a library raises on a damaged file as bad input, and hush its warnings."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise ValueError(f"It cannot be read as {kind} ({cause}); save it again.") from None


def check_size(count: int, limit: int, what: str) -> None:
    """Refuse a file that is past a limit."""
    if count > limit:
        raise ValueError(f"It is past the limit of {limit:,} {what}; keep only the part you need.")


def read_bytes(path: FilePath) -> bytes:
    """The content of a file that is neither empty nor too large."""
    file = as_path(path)
    try:
        check_size(file.stat().st_size, MAX_BYTES, "bytes")
        with file.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise ValueError(f"{error.strerror}; give the path of a readable file.") from None
    check_size(len(data), MAX_BYTES, "bytes")
    if not data.strip():
        raise ValueError("The file is empty; save it again.")
    return data


def decode(data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text with plain line ends, and whether its encoding is only a guess at Windows-1252."""
    known = _marked_encoding(data) or encoding
    try:
        text, guessed = data.decode(known or "utf-8"), False
    except (LookupError, TypeError):
        raise ValueError(f"encoding is {encoding!r}; give a name such as 'cp1251'.") from None
    except UnicodeDecodeError as error:
        if known:
            line = data[: error.start].decode(known, "replace").count("\n") + 1
            raise ValueError(f"Line {line} is not valid {known}; save the file as UTF-8.") from None
        text, guessed = data.decode("cp1252", "replace"), True
    start = text[:4096].rstrip("\0")
    if len(_CONTROL.findall(start)) > 4 + len(start) // 20:
        raise ValueError("It is not text, nor a format that is read here; save it as text.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    return text.rstrip("\x1a\0"), guessed


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that accompanies each ASCII character.
    even, odd = (data[start:2000:2] for start in (0, 1))
    for zeros, letters, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def check_guess(text: str, where: str, fix: str = "save the file as UTF-8") -> None:
    """Refuse text that Windows-1252 garbles, and warn of text that it only might."""
    if _NOT_WESTERN.search(text):
        raise ValueError(
            f"{where} is in an unknown encoding, neither UTF-8 nor Western European; {fix}."
        )
    if not text.isascii():
        warn(
            f"A file that is not UTF-8 was read as Windows-1252. If its accents look wrong, {fix}."
        )
