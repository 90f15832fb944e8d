"""What version 0.1.0 offered and stored, for `test_release.py`.

The files in `stored/` came from running this script against the released commit, 7203e4b:
`PYTHONPATH=<its checkout> python tests/release/record.py`. Never remake them from later code.
"""

import importlib
import inspect
import json
import pickle
import pkgutil
from pathlib import Path

import gymnasium
import numpy as np
import typer
from gymnasium import spaces

import tera_gym

STORED = Path(__file__).with_name("stored")
IDS = ["TeraIoT-v0", "TeraIoT-Fixed-v0", "TeraIoT-Online-v0", "TeraIoT-FixedOnline-v0"]
EPISODES = [(env_id, mode) for env_id in IDS for mode in ("discrete", "continuous", "vector")]
EPISODES += [(env_id, "subwindow") for env_id in IDS[:2]]


def parameters_of(value):
    """Each named parameter, with its kind and whether it may be left out."""
    if not (inspect.isfunction(value) or inspect.isclass(value)):
        return []
    if inspect.isclass(value) and issubclass(value, Exception):  # it has no signature
        return []
    return [
        [p.name, p.kind.name, p.default is not p.empty]
        for p in inspect.signature(value).parameters.values()
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]


def flags():
    from tera_gym.cli import app

    return {
        name: sorted(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
        for name, command in typer.main.get_command(app).commands.items()
    }


def step_seen(result):
    """One step as plain numbers: the reward, the end, and a weighted sum of the observation."""
    observation, reward, terminated = result[:3]
    flat = np.ravel(observation).astype(float)
    weighted = flat @ (2 + np.sin(np.arange(len(flat))))
    return [float(np.sum(reward)), float(np.sum(terminated)), float(weighted)]


def action_in(space, step):
    """An action that depends on nothing but the step's number."""
    if isinstance(space, spaces.Box):
        return np.sin(step + np.arange(1, 1 + space.shape[0])).astype(np.float32)
    return (37 * step + 8) % (space.n if isinstance(space, spaces.Discrete) else space.nvec)


def play(env, steps=12):
    """Fixed actions, over the ends of episodes."""
    seen = []
    for step in range(steps):
        seen.append(step_seen(env.step(action_in(env.action_space, step))))
        if seen[-1][1] and isinstance(env, gymnasium.Env):
            env.reset()
    return seen


def seeded(env_id, mode):
    if mode == "vector":
        env = gymnasium.make_vec(env_id, 3, scenario="tiny")
    else:
        env = gymnasium.make(env_id, scenario="small", action=mode)
    env.reset(seed=2**40 + 7)
    return play(env)


def _surface():
    modules = [m.name for m in pkgutil.walk_packages(tera_gym.__path__, "tera_gym.")]
    modules.remove("tera_gym.__main__")
    names = {}
    for module in map(importlib.import_module, ["tera_gym", *modules]):
        for name in getattr(module, "__all__", ()):
            value = getattr(module, name)
            own = vars(value) if inspect.isclass(value) else ()
            names[f"{module.__name__}:{name}"] = {
                "parameters": parameters_of(value),
                "attributes": sorted(key for key in own if not key.startswith("_")),
            }
    return {"modules": modules, "names": names, "flags": flags()}


def _half_played():
    from tera_gym.wrappers import RegretShaping

    envs = {
        "single": gymnasium.make("TeraIoT-v0", scenario="tiny"),
        "shaped": RegretShaping(gymnasium.make("TeraIoT-Fixed-v0", scenario="tiny"), relative=True),
        "vector": gymnasium.make_vec("TeraIoT-Online-v0", 2, scenario="tiny"),
    }
    for name, env in envs.items():
        env.reset(seed=5)
        play(env, steps=1)
        (STORED / f"env-{name}.pickle").write_bytes(pickle.dumps(env))
    return {name: play(env) for name, env in envs.items()}


def _specs():
    from tera_gym.wrappers import RegretShaping, TianshouObservation

    env = RegretShaping(gymnasium.make("TeraIoT-Fixed-v0", scenario="tiny"), relative=True)
    (STORED / "spec.json").write_text(TianshouObservation(env).spec.to_json() + "\n")
    env.reset(seed=3)
    return [reward for reward, *_ in play(env, steps=2)]


def _records():
    from tera_gym.baselines import solve
    from tera_gym.benchmark import compare, suite

    instance = suite("variable", "tiny", instances=1)[0]
    comparison = compare(["greedy", "two-stage"], "variable", "tiny", instances=3)
    records = {
        "scenario": tera_gym.SCENARIOS["tiny"],
        "atmosphere": tera_gym.Atmosphere(water_vapor_g_m3=7.5),
        "spectrum": tera_gym.Spectrum([1e11, 2e11], [0.1, 0.3]),
        "instance": instance,
        "allocation": solve(instance, "optimal"),
        "comparison": comparison,
        "report": comparison["greedy"],
    }
    (STORED / "records.pickle").write_bytes(pickle.dumps(records))
    return {
        "transport_capacity": records["allocation"].transport_capacity,
        "greedy_score": np.mean(comparison["greedy"].scores),
    }


def _model():
    from sb3_contrib import MaskablePPO

    from tera_gym.agents import SetPolicy

    env = gymnasium.make("TeraIoT-v0", scenario="tiny")
    model = MaskablePPO(SetPolicy, env, policy_kwargs={"width": 8, "depth": 1}, seed=0)
    model.save(STORED / "set_policy.zip")
    return [int(model.predict(env.reset(seed=s)[0], deterministic=True)[0]) for s in range(8)]


def _fingerprints():
    from tera_gym.benchmark.suites import fingerprint, suite

    return {
        f"{task} {scenario} {split}": fingerprint(suite(task, scenario, split))
        for task in ("variable", "fixed")
        for scenario in tera_gym.SCENARIOS
        for split in ("test", "validation")
    }


if __name__ == "__main__":
    STORED.mkdir()
    expected = _surface() | {
        "episodes": {f"{i} {m}": seeded(i, m) for i, m in EPISODES},
        "fingerprints": _fingerprints(),
        "half_played": _half_played(),
        "spec_rewards": _specs(),
        "records": _records(),
        "model_actions": _model(),
    }
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in expected.items())
    (STORED / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
