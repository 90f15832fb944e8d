"""The package's layout, as docs/extending.md gives it."""

import ast
import graphlib
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import tera_gym
from tera_gym._moved import MOVED
from tera_gym.family import PACKAGES

PACKAGE = Path(tera_gym.__file__).parent
FAMILIES = [name.removeprefix("tera_gym.") for name in PACKAGES]
# Each imports only from those before it.
SHARED = [
    *["_version", "_arrays", "_checks", "_record", "_jit", "_moved", "_settings", "_watching"],
    *["_wrappers", "_observing"],
    *["keys", "channel", "solvers", "task", "commands", "family", "methods", "sources", "suites"],
    *["files", "plots", "vector", "benchmark", "agents", "cli", "__main__"],
]
# The same holds inside a family, which need not have them all.
IN_A_FAMILY = [
    *["problem", "files", "suites", "bound", "plots", "envs", "methods", "wrappers", "dispatch"],
    *["scoring", "commands", "agent", "family"],
]
RELEASED_PATHS = ["envs", "problem", "baselines", "wrappers"]
TORCH = {"torch", "stable_baselines3", "sb3_contrib", "safetensors"}


def imports_of(source, package, for_types=True):
    """The dotted names that the source uses, inside functions too."""
    names, bound, waiting = [], {}, [ast.parse(source)]
    while waiting:
        node = waiting.pop(0)
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            bound |= {a.asname or a.name: f"{module}.{a.name}" for a in node.names}
            names += [f"{module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in bound:
            names.append(f"{bound[node.value.id]}.{node.attr}")
        if for_types or not (
            isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
        ):
            waiting += ast.iter_child_nodes(node)
    return names


def home_of(name):
    """The path below `tera_gym` that a name really lives at."""
    parts = name.split(".")[1:] or ["_version"]
    if moved := MOVED.get(".".join(parts[:2])):
        return moved.partition(":")[0].split(".")
    if parts[0] in tera_gym.__all__:
        return getattr(getattr(tera_gym, parts[0]), "__module__", "tera_gym.cell").split(".")[1:]
    return parts


def layer_of(path):
    """A family's `__init__` offers its problem and its envs, so it ranks with the envs."""
    return IN_A_FAMILY.index(path[1] if path[1:] and path[1] in IN_A_FAMILY else "envs")


def circle_in(sources):
    """Modules that import each other in a ring, from the sources by path, or None."""
    modules = {".".join(path).removesuffix(".__init__"): path for path in sources}
    graph = {}
    for module, path in modules.items():
        graph[module] = set()
        for name in imports_of(sources[path], ".".join(path[:-1])):
            while name and name not in modules:
                name = name.rpartition(".")[0]
            graph[module] |= {name} - {"", module}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return None


def fault(own, name):
    """Why the module at the path `own` must not import this name, or None."""
    top = name.partition(".")[0]
    may_use_torch = own[0] == "agents" or (own[0] in FAMILIES and own[1] == "agent")
    if top != "tera_gym":
        return "only agents import torch" if top in TORCH and not may_use_torch else None
    used = home_of(name)
    if used[0] in RELEASED_PATHS:
        return "the released paths are for users"
    if used[0] in FAMILIES:
        if own[0] != used[0] and (own[0], used[0]) != ("paper", "cell"):
            return "a family is reached through family.py"
        if used[1:2] == ["agent"] and not may_use_torch:
            return "only agents import torch"
        if own[0] == used[0] and layer_of(used) > layer_of(own):
            return "it is a later layer of the family"
    elif used[0] == "paper":
        return None if own[0] in ("paper", "cli") else "only the commands use the paper"
    elif own[0] in SHARED:
        return "it is a later layer" if SHARED.index(used[0]) > SHARED.index(own[0]) else None
    elif used[0] == "cli" or (used[0] == "agents" and not may_use_torch):
        return "it is a later layer"
    return None


def test_every_part_has_its_place():
    def parts(folder):
        paths = (path.relative_to(folder) for path in folder.rglob("*.py"))
        return {path.parts[0].removesuffix(".py") for path in paths} - {"__init__"}

    assert parts(PACKAGE) == {*SHARED, *FAMILIES, *RELEASED_PATHS, "paper"}
    for family in FAMILIES:
        assert parts(PACKAGE / family) <= set(IN_A_FAMILY)


def test_no_modules_import_each_other():
    sources = {
        path.relative_to(PACKAGE.parent).with_suffix("").parts: path.read_text(encoding="utf-8")
        for path in PACKAGE.rglob("*.py")
    }
    assert circle_in(sources) is None


@pytest.mark.parametrize(
    "closing",
    [
        "import top.a",
        "from . import a",
        "def f():\n    from top.a import g",
        "if TYPE_CHECKING:\n    from .a import A",
        "from top import A",
    ],
)
def test_a_circle_is_found(closing):
    sources = {("top", "__init__"): "from top.a import A", ("top", "a"): "from top import b"}
    assert circle_in(sources | {("top", "b"): "import math"}) is None
    assert {"top.a", "top.b"} <= set(circle_in(sources | {("top", "b"): closing}))


@pytest.mark.parametrize("part", [*SHARED, *FAMILIES, "paper"])
def test_imports_follow_the_layout(part):
    paths = [*(PACKAGE / part).rglob("*.py"), *PACKAGE.glob(f"{part}.py")]
    assert paths
    faults = []
    for path in paths:
        own = path.relative_to(PACKAGE).with_suffix("").parts
        source, package = path.read_text(encoding="utf-8"), ".".join(["tera_gym", *own[:-1]])
        # An `__init__` shows type checkers the released names that have moved out of its package.
        for name in imports_of(source, package, for_types=own[-1] != "__init__"):
            if reason := fault(own, name):
                faults.append(f"{'/'.join(own)}.py imports {name}: {reason}")
    assert faults == []


@pytest.mark.parametrize(
    ("own", "source"),
    [
        ("network/envs/single", "from tera_gym.cell.problem import Instance"),
        ("network/envs/single", "from ...cell import problem"),
        ("cell/envs/single", "import tera_gym.network.problem.instance"),
        ("benchmark/play", "def f():\n    from tera_gym.network import Schedule"),
        ("benchmark/play", "from tera_gym import Instance"),
        ("cli/solve", "from tera_gym.files import as_scenario"),
        ("cli/solve", "from tera_gym import plots\nplots.save_allocation()"),
        ("cli/solve", "from tera_gym.envs import TeraEnv"),
        ("channel/spectrum", "from tera_gym.files import read_json"),
        ("cell/problem/instance", "from tera_gym.cell.envs import TeraEnv"),
        ("network/bound/search", "from tera_gym.network.methods import index"),
        ("network/plots/scene", "if TYPE_CHECKING:\n    from ..envs.state import Episode"),
        ("network/problem/draws", "from tera_gym.network import parallel_env"),
        ("cell/methods/greedy", "import torch.nn"),
        ("network/family", "from tera_gym.network.agent import parts"),
        ("network/scoring", "from tera_gym.agents import train"),
    ],
)
def test_a_breach_is_found(own, source):
    own = own.split("/")
    assert any(fault(own, name) for name in imports_of(source, ".".join(["tera_gym", *own[:-1]])))


def test_only_the_jit_package_knows_more_of_numba_than_its_events():
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("_jit/*.py")):
        source = path.read_text(encoding="utf-8")
        used = [name for name in imports_of(source, "tera_gym") if name.startswith("numba")]
        assert all(name.startswith("numba.core.event") for name in used), path
        assert "_nrt" not in source, path


def test_the_families_load_without_torch():
    code = (
        "import sys, tera_gym.benchmark, tera_gym.baselines, tera_gym.family\n"
        "list(tera_gym.family.families())\n"
        f"assert not {TORCH} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
