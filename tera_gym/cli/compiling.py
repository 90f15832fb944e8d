"""A note that explains the wait on the first run."""

import contextlib
import gc
import sys
from typing import Any

from numba.core import event

from tera_gym.cli.output import note


class _Notice(event.Listener):
    given = False

    def on_start(self, _: Any) -> None:
        if not self.given and sys.stderr.isatty():
            note(
                "Compiling for this machine. That takes up to a minute, and is kept for later runs."
            )
        self.given = True

    def on_end(self, _: Any) -> None:
        gc.freeze()  # a command is short: searching the compiler's objects would take a second


def noting_compilation() -> contextlib.AbstractContextManager[Any]:
    """Tell a user at a terminal, once, if Numba has to compile."""
    return event.install_listener("numba:compile", _Notice())
