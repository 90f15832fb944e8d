"""Cached machine code is never stale, and a cache that fails costs only time."""

import errno
import gc
import importlib
import os
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import event

from tera_gym import _jit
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
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")  # Numba reads it again when any setting changes

    def forget():
        for name in "inner", "outer":
            sys.modules.pop(name, None)

    def load(inner, outer=OUTER):
        for name, text in ("inner", inner), ("outer", outer):
            path = tmp_path / f"{name}.py"
            if not path.exists() or path.read_text("utf-8") != HEADER + text:
                path.write_text(HEADER + text, "utf-8")
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("outer").g

    yield load
    forget()


def run(function, *arguments):
    """Its result, and whether its machine code came from the cache."""
    with event.install_recorder("numba:compile") as compiles:
        return function(*arguments), not compiles.buffer


F = "@compiled\ndef f(): return "
EDITS = {
    "callee": (F + "VALUE", OUTER),
    "constant": (f"C = VALUE\n{F}C", OUTER),
    "tuple": (f"C = (0, VALUE)\n{F}C[1]", OUTER),
    "array": (f"C = np.zeros(2000); C[1000] = VALUE\n{F}C[1000]", OUTER),
    "jitable": (f"@register_jitable\ndef h(): return VALUE\n{F}h()", OUTER),
    "formula's constant": (f"@formula\ndef h(): return C\n{F}h()\nC = VALUE", OUTER),
    "njit": (f"import numba\n@numba.njit\ndef h(): return VALUE\n{F}h()", OUTER),
    "later callee": (f"{F}h()\n@compiled\ndef h(): return VALUE", OUTER),
    "default": ("@compiled\ndef f(x=VALUE): return x", OUTER),
    "closure": ("def make(x): return compiled(lambda: x)\nf = make(VALUE)", OUTER),
    "comprehension": (f"C = VALUE\n{F}[C for _ in range(2)][1]", OUTER),
    "module's attribute": (f"C = VALUE\n{F}0", OUTER.replace("f()", "inner.C")),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_renews_all_that_depends_on_it(load, edit):
    inner, outer = EDITS[edit]
    for value, cached in (1, False), (2, False), (2, True):
        assert run(load(inner.replace("VALUE", str(value)), outer)) == (value, cached)


def test_reordering_an_arguments_fields_renews_the_function(load):
    for fields in "a b", "b a":
        inner = f"Pair = collections.namedtuple('Pair', '{fields}')"
        g = load(inner, "@compiled\ndef g(pair): return pair.a")
        assert g(sys.modules.get("inner", importlib.import_module("inner")).Pair(a=1, b=2)) == 1


def test_a_setting_of_the_compiler_renews_it(load, monkeypatch):
    load(F + "3")()
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "0")
    assert run(load(F + "3")) == (3, False)


def test_comments_and_other_functions_in_a_callees_file_do_not_renew_it(load):
    load(f"C = 1\n{F}3\n@compiled\ndef other(): return C\n")()
    g = load(f"# A comment\nC = 2\n{F}3\n@compiled\ndef other(): return -C\n")
    assert run(g) == (3, True)


def test_another_process_finds_the_envs_kernels():
    code = (
        "import gymnasium, tera_gym; from numba.core import event\n"
        "with event.install_recorder('numba:compile') as compiles:\n"
        "    env = gymnasium.make('TeraIoT-v0'); env.reset(); env.step(8)\n"
        "print(len(compiles.buffer))"
    )
    exec(code, {})
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"0"


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:99], lambda data: data[::-1]]
)
def test_a_damaged_cache_is_replaced(load, tmp_path, ending, damage):
    load(F + "3")()
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [load(F + "3")() for _ in range(2)] == [3, 3]
    assert run(load(F + "3")) == (3, True)


def test_a_full_disk_stops_nothing(load, tmp_path, monkeypatch):
    def fail(*args):
        raise OSError(errno.ENOSPC, "No space left on device")

    g = load("", "@compiled\ndef g(calls): calls[0] += 1")
    monkeypatch.setattr(os, "replace", fail)
    for calls in np.zeros(1), np.zeros(1, int):  # the second needs machine code of its own
        g(calls)
        assert calls[0] == 1
    assert not list((tmp_path / "__pycache__").iterdir())


def test_a_kernel_needs_no_private_option(monkeypatch):
    def last(values: np.ndarray) -> float:
        return values[-1]

    assert kernel(last).targetoptions["_nrt"] is False, "Numba has dropped it: the envs are slower"
    monkeypatch.setattr(_jit, "_HAS_NRT_OPTION", False)
    plain = kernel(last)
    assert not [option for option in plain.targetoptions if option.startswith("_")]
    assert plain(np.arange(3.0)) == 2


EPISODES = """
import gymnasium, tera_gym
from tera_gym.baselines import make_policy

returns = []
for env_id, method in [
    ("TeraIoT-v0", "optimal"), ("TeraIoT-FixedOnline-v0", "greedy"), ("TeraIoT-Network-v0", "index")
]:
    env = gymnasium.make(env_id, scenario="tiny")
    policy, (observation, _), ended = make_policy(method, env), env.reset(seed=0), False
    while not ended:
        observation, _, ended, _, info = env.step(policy(observation))
    batch = gymnasium.make_vec(env_id, 2, scenario="tiny")
    batch.reset(seed=0), batch.action_space.seed(0)
    rewards = [batch.step(batch.action_space.sample())[1].sum() for _ in range(30)]
    returns += [info["transport_capacity"], sum(rewards)]
"""


def test_both_families_earn_the_same_as_plain_python():
    printed = subprocess.check_output(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", EPISODES + "print(*returns)"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    exec(EPISODES, here := {})
    assert min(here["returns"]) > 0
    assert list(map(float, printed.split())) == pytest.approx(here["returns"], rel=1e-5)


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
    return np.arange(1, n + 1).prod()


def test_a_users_own_numba_code_can_call_ours():
    assert numba.njit(lambda n: _double(_factorial(n)))(4) == 48
    assert _double("ab") == "abab"
    assert _factorial(5) == pickle.loads(pickle.dumps(_factorial))(5) == 120
