"""Cached machine code is never stale, and a cache that fails costs only time."""

import errno
import gc
import importlib
import pickle
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from tera_gym._jit import compiled, formula, kernel

HEADER = """\
import collections, numpy as np
from numba.extending import register_jitable
from tera_gym._jit import compiled, formula, kernel
"""
OUTER = "import inner\nfrom inner import f\n@compiled\ndef g(): return f()\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write the modules `inner` and `outer`, and import them as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def forget():
        for name in "inner", "outer":
            sys.modules.pop(name, None)

    def load(inner, outer=OUTER, newline="\n"):
        for name, text in ("inner", inner), ("outer", outer):
            (tmp_path / f"{name}.py").write_text(HEADER + text, "utf-8", newline=newline)
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("outer").g

    yield load
    forget()


F = "@compiled\ndef f(): return "
EDITS = {
    "callee": (F + "VALUE", OUTER),
    "constant": (f"C = VALUE\n{F}C", OUTER),
    "tuple": (f"C = (0, VALUE)\n{F}C[1]", OUTER),
    "array": (f"C = np.zeros(2000); C[1000] = VALUE\n{F}C[1000]", OUTER),
    "jitable": (f"@register_jitable\ndef h(): return VALUE\n{F}h()", OUTER),
    "formula's constant": (f"@formula\ndef h(): return C\n{F}h()\nC = VALUE", OUTER),
    "later callee": (f"{F}h()\n@compiled\ndef h(): return VALUE", OUTER),
    "default": ("@compiled\ndef f(x=VALUE): return x", OUTER),
    "closure": ("def make(x): return compiled(lambda: x)\nf = make(VALUE)", OUTER),
    "comprehension": (f"C = VALUE\n{F}[C for _ in range(2)][1]", OUTER),
    "module's attribute": (f"C = VALUE\n{F}0", OUTER.replace("f()", "inner.C")),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_renews_all_that_depends_on_it(load, edit):
    inner, outer = EDITS[edit]
    for value, hits in (1, 0), (2, 0), (2, 1):
        g = load(inner.replace("VALUE", str(value)), outer)
        assert (g(), len(g.stats.cache_hits)) == (value, hits)


def test_reordering_an_arguments_fields_renews_the_function(load):
    for fields in "a b", "b a":
        inner = f"Pair = collections.namedtuple('Pair', '{fields}')"
        g = load(inner, "@compiled\ndef g(pair): return pair.a")
        assert g(sys.modules.get("inner", importlib.import_module("inner")).Pair(a=1, b=2)) == 1


def test_line_ends_comments_and_other_functions_do_not_renew_it(load):
    load(f"C = 1\n{F}3\n@compiled\ndef other(): return C\n")()
    g = load(f"# A comment\nC = 2\n{F}3\n@compiled\ndef other(): return -C\n", newline="\r\n")
    assert g() == 3
    assert g.stats.cache_hits


def test_another_process_finds_the_envs_kernels():
    code = (
        "import gymnasium, tera_gym; from numba.core import event\n"
        "with event.install_recorder('numba:compile') as compiles:\n"
        "    env = gymnasium.make('TeraIoT-v0'); env.reset(); env.step(8)\n"
        "print(len(compiles.buffer))"
    )
    exec(code, {})
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"0"


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:999], lambda data: data[:999] + data[:998:-1]]
)
def test_a_damaged_cache_is_replaced(load, tmp_path, damage):
    load(F + "3")()
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    for hits in 0, 1:
        g = load(F + "3")
        assert (g(), len(g.stats.cache_hits)) == (3, hits)


@pytest.mark.parametrize(
    "failing", [(Path, "write_bytes"), (Path, "read_bytes"), (Path, "replace")]
)
def test_a_failing_disk_stops_nothing(load, tmp_path, monkeypatch, failing):
    def fail(*args):
        raise OSError(errno.ENOSPC, "No space left on device")

    g = load(F + "3")
    monkeypatch.setattr(*failing, fail)
    assert g() == 3
    assert all(file.suffix == ".nbc" for file in (tmp_path / "__pycache__").iterdir())


def test_options_hold_for_one_function_only():
    @kernel
    def is_nan(x: float) -> bool:
        return x != x

    @compiled(fastmath=True, nogil=True)
    def count(x):
        return int(is_nan(x))

    assert count.targetoptions["nogil"]
    assert count(np.nan) == 1
    assert gc.isenabled()


@formula
def _double(x):
    return 2 * x


@compiled
def _factorial(n):
    return 1 if n < 2 else n * _factorial(n - 1)


def test_a_users_own_numba_code_can_call_ours():
    assert numba.njit(lambda n: _double(_factorial(n)))(4) == 48
    assert _double("ab") == "abab"
    assert _factorial(5) == pickle.loads(pickle.dumps(_factorial))(5) == 120
