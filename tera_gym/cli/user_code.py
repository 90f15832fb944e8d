"""`FILE.py:NAME` on the command line. Only what the user types is imported, never a stored name."""

import contextlib
import functools
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from tera_gym.files.scenario_files import names_code
from tera_gym.files.source import as_path

_MODULE = "__tera_gym_user__"


def imported(flag: str, text: str) -> Any:
    """The function or class that `FILE.py:NAME` names."""
    file, _, name = text.rpartition(":")
    if not (names_code(text) and names_code(file) and name):
        raise ValueError(f"{flag} is {text!r}; give a file and a name in it, as in file.py:name.")
    if not as_path(file).is_file():
        raise ValueError(f"There is no file {file}; check the path of {flag}.")
    found = getattr(_run(as_path(file).resolve()), name, None)
    if not callable(found):
        raise ValueError(f"{file} defines no function or class {name}; check the name in {flag}.")
    return found


@functools.cache
def _run(path: Path) -> ModuleType:
    """As for a script, the file may import its neighbours."""
    spec: Any = importlib.util.spec_from_file_location(_MODULE, path)
    module = sys.modules[_MODULE] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))
    try:
        with contextlib.redirect_stdout(sys.stderr):  # which keeps --json readable
            spec.loader.exec_module(module)
    finally:
        del sys.modules[_MODULE]  # so that workers are sent its code, and need not have the file
    return module
