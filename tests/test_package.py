import os
import shutil
import subprocess
import sys
from pathlib import Path

import tera_gym

PACKAGE = Path(tera_gym.__file__).parent


def python(code, **keywords):
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, **keywords
    )
    assert result.returncode == 0, result.stderr
    return result


def test_the_import_and_the_help_load_neither_torch_nor_matplotlib():
    result = python(
        "import sys, tera_gym.cli\n"
        "tera_gym.cli.main(['--help'])\n"
        "assert not {'torch', 'matplotlib'} & sys.modules.keys()"
    )
    assert all(
        name in result.stdout
        for name in ("benchmark", "solve", "train", "render", "spectrum", "paper")
    )


def test_without_torch_only_training_stops_and_says_what_to_install(tmp_path):
    result = python(
        "import sys; sys.modules['torch'] = None\n"
        "from tera_gym.cli import main\n"
        "assert main(['benchmark', '--scenario', 'tiny', '--instances', '2']) == 0\n"
        "assert main(['train']) == 1",
        cwd=tmp_path,
    )
    assert "two-stage" in result.stdout
    assert result.stderr.splitlines()[-1].endswith('pip install ".[agents]"')


def test_the_env_steps_where_no_cache_can_be_written(tmp_path):
    """Files stand where the folders would be, which stops root too."""
    shutil.copytree(PACKAGE, tmp_path / "tera_gym", ignore=shutil.ignore_patterns("__pycache__"))
    for module in tmp_path.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    places = dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home" / "cache")
    )
    python(
        "import gymnasium, os, tera_gym\n"
        "assert tera_gym.__file__.startswith(os.getcwd())\n"
        "env = gymnasium.make('TeraIoT-v0'); env.reset(); assert env.step(8)[1] > 0",
        cwd=tmp_path,
        env=os.environ | places,
    )
    assert not list(tmp_path.rglob("*.nbc"))
