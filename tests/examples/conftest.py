import importlib.util
import os
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

EXAMPLES = Path(__file__).parents[2] / "agents" / "examples"


@pytest.fixture
def need():
    """Skip unless the library is installed; with TERA_GYM_REQUIRE_EXTRAS set, fail instead."""

    def need(module):
        if importlib.util.find_spec(module) is None:
            stop = pytest.fail if os.environ.get("TERA_GYM_REQUIRE_EXTRAS") else pytest.skip
            stop(f'needs {module}: pip install ".[examples]"')

    return need


@pytest.fixture
def run_example(tmp_path_factory):
    """Run an example in a new process, which must leave its working and home folders empty."""
    home = tmp_path_factory.mktemp("home")
    variables = os.environ | {
        "HOME": str(home),
        "XDG_CACHE_HOME": str(tmp_path_factory.getbasetemp() / "cache"),  # the network's bounds
        "MPLCONFIGDIR": matplotlib.get_cachedir(),
        "HF_HUB_OFFLINE": "1",
    }

    def run(name, *arguments, status=0):
        command = [sys.executable, EXAMPLES / f"{name}.py", *map(str, arguments)]
        result = subprocess.run(
            command, cwd=home, env=variables, capture_output=True, text=True, check=False
        )
        assert result.returncode == status, result.stderr
        assert not list(home.iterdir())
        return result.stdout + result.stderr

    return run


@pytest.fixture
def run_example_here(tmp_path_factory, monkeypatch, capsys):
    """Run an example in this process, which spares it the imports, and return what it prints."""
    monkeypatch.chdir(tmp_path_factory.mktemp("folder"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path.cwd()))  # which its example overwrites

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert not list(Path.cwd().iterdir())
        return capsys.readouterr().out

    return run
