"""Where the modules and names of earlier releases are now.

Users' programs import the old paths, and their pickles, env specs and Stable-Baselines3 zips store
them. Whoever moves or merges one of these modules changes its row.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Below `tera_gym`: old path, and the module or "module:name" that it stands for.
MOVED = {
    "_jit.dispatchers": "_jit",
    "agents.SetPolicy": "cell.agent.policy:SetPolicy",
    "agents.save_agent": "cell.agent.agent:save_agent",
    "agents.agent": "cell.agent.agent",
    "agents.features": "cell.agent.features",
    "agents.imitation": "cell.agent.imitation",
    "agents.inference": "cell.agent.inference",
    "agents.network": "cell.agent.network",
    "agents.pairing": "cell.methods.pairing",
    "agents.policy": "cell.agent.policy",
    "agents.set_learner": "cell.agent.set_learner",
    "agents.teacher": "cell.agent.teacher",
    "baselines.assignment": "solvers.assignment",
    "baselines.coarse_to_fine": "cell.methods.coarse_to_fine",
    "baselines.distance_max": "cell.methods.distance_max",
    "baselines.exhaustive": "cell.methods.exhaustive",
    "baselines.first_guess": "cell.methods.first_guess",
    "baselines.fixed_price": "cell.methods.fixed_price",
    "baselines.futures": "cell.problem.futures",
    "baselines.greedy": "cell.methods.greedy",
    "baselines.methods": "cell.methods.table",
    "baselines.non_adaptive": "cell.methods.non_adaptive",
    "baselines.online": "cell.methods.online",
    "baselines.optimal": "cell.methods.optimal",
    "baselines.price_search": "cell.methods.price_search",
    "baselines.price_table": "cell.methods.price_table",
    "baselines.random": "cell.methods.random",
    "baselines.relaxation": "cell.methods.relaxation",
    "baselines.replan": "cell.methods.replan",
    "baselines.replay": "cell.methods.replay",
    "baselines.seeding": "cell.methods.seeding",
    "baselines.sum_rate": "cell.methods.sum_rate",
    "baselines.table_size": "cell.methods.table_size",
    "baselines.two_stage": "cell.methods.two_stage",
    "benchmark.contenders": "benchmark.policies",
    "benchmark.entries": "benchmark.adapters",
    "benchmark.defaults": "cell.scoring",
    "benchmark.stand_in": "_watching",
    "benchmark.suites": "cell.suites",
    "cli.contenders": "cli.policies",
    "envs.actions": "cell.envs.actions",
    "envs.episode": "cell.envs.episode",
    "envs.observations": "cell.envs.observations",
    "envs.power_scale": "cell.envs.power_scale",
    "envs.ranking": "cell.envs.ranking",
    "envs.simulator": "cell.envs.simulator",
    "envs.single": "cell.envs.single",
    "envs.state": "cell.envs.state",
    "envs.vector": "cell.envs.vector",
    "files.Devices": "cell.files.devices:Devices",
    "files.allocation_rows": "cell.files.allocations:allocation_rows",
    "files.allocations": "cell.files.allocations",
    "files.as_scenario": "cell.files.scenarios:as_scenario",
    "files.devices": "cell.files.devices",
    "files.read_devices": "cell.files.device_files:read_devices",
    "files.scenario_keys": "cell.files.scenario_keys",
    "files.scenarios": "cell.files.scenarios",
    "files.with_devices": "cell.files.devices:with_devices",
    "files.write_allocation": "cell.files.allocations:write_allocation",
    "network.blockage": "network.problem.blockage",
    "network.draws": "network.problem.draws",
    "network.floor": "network.problem.floor",
    "network.futures": "network.problem.futures",
    "network.instance": "network.problem.instance",
    "network.limits": "network.problem.limits",
    "network.named_scenarios": "network.problem.named_scenarios",
    "network.outcome": "network.problem.outcome",
    "network.recorded": "network.problem.recorded",
    "network.scenario": "network.problem.scenario",
    "network.schedule": "network.problem.schedule",
    "network.stored_bounds": "network.bound.stored",
    "network.task": "network.problem.task",
    "network.walking": "network.problem.walking",
    "plots.allocation": "cell.plots.allocation",
    "plots.device_labels": "cell.plots.device_labels",
    "plots.episode": "cell.plots.episode",
    "plots.panels": "cell.plots.panels",
    "plots.record_episode": "cell.plots.episode:record_episode",
    "plots.save_allocation": "cell.plots.allocation:save_allocation",
    "plots.save_episode": "cell.plots.episode:save_episode",
    "plots.text_frame": "cell.plots.text_frame",
    "plots.viewer": "cell.plots.viewer",
    "problem.absorption_series": "channel.absorption_series",
    "problem.allocation": "cell.problem.allocation",
    "problem.draws": "cell.problem.draws",
    "problem.instance": "cell.problem.instance",
    "problem.limits": "channel.limits",
    "problem.named_scenarios": "cell.problem.named_scenarios",
    "problem.record": "_record",
    "problem.scenario": "cell.problem.scenario",
    "problem.splits": "cell.problem.splits",
    "problem.task": "cell.problem.task",
    "wrappers.shaping": "cell.wrappers.shaping",
    "wrappers.tianshou": "cell.wrappers.tianshou",
}
_PREFIX = "tera_gym."


def _resolve(old: str) -> Any:
    path, _, name = MOVED[old.removeprefix(_PREFIX)].partition(":")
    module = importlib.import_module(_PREFIX + path)
    return getattr(module, name) if name else module


def moved_attributes(package: str) -> Callable[[str], Any]:
    """A package's `__getattr__`, which imports what has moved out of it on first use."""

    def attribute(name: str) -> Any:
        if f"{package}.{name}".removeprefix(_PREFIX) not in MOVED:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return _resolve(f"{package}.{name}")

    return attribute


class _OldPaths:
    """Imports an old path as the very module that is now at the new one."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        new = MOVED.get(name.removeprefix(_PREFIX)) if name.startswith(_PREFIX) else None
        return ModuleSpec(name, self) if new and ":" not in new else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = _resolve(module.__name__)


sys.meta_path.append(_OldPaths())
