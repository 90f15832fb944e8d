"""Faults of the user or the machine end a command with one line on stderr.

With `--debug`, the traceback comes before that line.
"""

import contextlib
import dataclasses
import traceback
import warnings
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import typer

from tera_gym._checks import MissingExtraError
from tera_gym.cli.output import note

_FAILED, _MISUSED, _INTERRUPTED = 1, 2, 130

# Typer does not export the class of all usage errors, and its releases keep it in different places.
_UsageError: Any = typer.BadParameter.__base__
_FAULTS = (KeyboardInterrupt, OSError, MemoryError, ValueError, MissingExtraError)

DebugOption = Annotated[
    bool, typer.Option("--debug", help="Show the traceback of an error, or of Ctrl-C.")
]


@dataclasses.dataclass(frozen=True, kw_only=True)
class DebugOptions:
    """`--debug`, which stands before or after a command's name."""

    context: typer.Context
    debug: DebugOption = False

    @contextlib.contextmanager
    def tracing(self) -> Iterator[None]:
        """If asked, print the traceback of a fault that `run` would reduce to one line."""
        try:
            yield
        except _FAULTS as error:
            if self.debug or self.context.find_root().params["debug"]:
                _print_traceback(error)
            raise


def _print_traceback(error: BaseException) -> None:
    """Also those of the errors behind it, which `raise ... from None` keeps from users."""
    behind: BaseException | None = error
    while behind is not None:
        behind.__suppress_context__, behind = False, behind.__context__
    traceback.print_exception(error)


def run(app: typer.Typer, arguments: Sequence[str], program: str) -> int:
    """Run `app` and return its exit code."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            code = typer.main.get_command(app).main(arguments, program, standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        code = _INTERRUPTED
    except _UsageError as error:
        command = error.ctx.command_path if error.ctx else program
        return _fail(f"{error.format_message()} (see {command} --help)", _MISUSED)
    except OSError as error:
        about_a_file = error.filename is not None and error.strerror
        return _fail(f"{error.filename}: {error.strerror}." if about_a_file else str(error))
    except MemoryError as error:
        return _fail(f"Out of memory; choose a smaller size. {error}")
    except (ValueError, MissingExtraError) as error:
        return _fail(str(error))
    if code == _INTERRUPTED:
        note("Interrupted.")
    return code or 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note(f"Warning: {message}")


def _fail(message: str, code: int = _FAILED) -> int:
    note("Error: " + " ".join(line.strip() for line in message.splitlines()).strip())
    return code
