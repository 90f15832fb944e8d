"""What the release with the network task offered and stored, for `test_7c16236.py`.

The files in `stored_7c16236/` came from running this script against that commit:
`PYTHONPATH=<its checkout> python tests/release/record_7c16236.py`. Never remake them from later
code.
"""

import json
import lzma
import pickle
import runpy
import shutil
import tempfile
from pathlib import Path
from types import SimpleNamespace

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv

from tera_gym import network
from tera_gym.baselines import make_policy, solve
from tera_gym.benchmark import compare
from tera_gym.network import suites
from tera_gym.network.envs import NetworkEnv

first = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("record.py"))))
STORED = Path(__file__).with_name("stored_7c16236")
ID = "TeraIoT-Network-v0"
MODES = ["priorities", "discrete", "exact"]
RULES = ["index", "proportional-fair", "round-robin", "random"]  # `replan` pickles to 26 MB
STEPS = 30  # an episode of the tiny scenario has 24


def make(kind, action="priorities"):
    if kind == "parallel":
        return network.parallel_env("tiny", action=action, reward="own")
    if kind == "vector":
        return gymnasium.make_vec(ID, 2, scenario="tiny", action=action)
    return gymnasium.make(ID, scenario="tiny", action=action)


def action_in(space, step):
    """An action that depends on nothing but the step's number."""
    if isinstance(space, spaces.Dict):
        return {key: action_in(part, step) for key, part in space.items()}
    if isinstance(space, spaces.Discrete):
        return first.action_in(space, step)
    shares = (1 + np.sin(step + np.arange(1, 1 + np.prod(space.shape)))).reshape(space.shape) / 2
    if isinstance(space, spaces.MultiDiscrete):
        return space.start + (shares * space.nvec).astype(int)
    if isinstance(space, spaces.MultiBinary):
        return (shares > 0.97).astype(space.dtype)
    return (space.low + shares * (space.high - space.low)).astype(space.dtype)


def next_action(env, step):
    """Arbitrary actions alone deliver nothing, so the network's are mostly a simple rule's."""
    parallel = hasattr(env, "possible_agents")
    single = env.central if parallel else env.unwrapped
    if step % 8 < 7 and isinstance(single, NetworkEnv):
        action = make_policy("max-weight", single)(None)
        return env.actions_for(action) if parallel else action
    if parallel:
        return {agent: action_in(env.action_space(agent), step) for agent in env.agents}
    return action_in(env.action_space, step)


def play(env, steps=STEPS):
    """What so many steps show, over the ends of episodes."""
    seen = []
    for step in range(steps):
        result = env.step(next_action(env, step))[:3]
        if hasattr(env, "possible_agents"):
            result = [list(by_agent.values()) for by_agent in result]
        seen.append(first.step_seen(result))
        if seen[-1][1] and not isinstance(env, VectorEnv):
            env.reset()
    return seen


def seeded(kind, action):
    env = make(kind, action)
    env.reset(seed=2**40 + 7)
    return play(env)


def follow(env, policy, observation, steps):
    """What a policy meets in so many steps, and the last observation."""
    seen = []
    for _ in range(steps):
        result = env.step(policy(observation))
        observation = result[0]
        seen.append(first.step_seen(result))
    return seen, observation


def fingerprint(scenario, split):
    setting = network.SCENARIOS[scenario]
    keys = suites.suite_keys(setting, split, 3)
    return suites.fingerprint([suites.draw(network.TASK, setting, key) for key in keys])


def cell_env(kind):
    if kind == "vector":
        return gymnasium.make_vec("TeraIoT-Online-v0", 2, scenario="tiny")
    return gymnasium.make("TeraIoT-Fixed-v0", scenario="tiny")


def _store(name, value):
    (STORED / f"{name}.pickle.xz").write_bytes(lzma.compress(pickle.dumps(value)))


def _half_played():
    envs = {f"network-{kind}": make(kind) for kind in ("single", "vector", "parallel")}
    envs["network-discrete"] = make("parallel", "discrete")
    envs |= {f"cell-{kind}": cell_env(kind) for kind in ("single", "vector")}
    for name, env in envs.items():
        env.reset(seed=5)
        play(env, steps=10)
        _store(name, env)
    return {name: play(env) for name, env in envs.items()}


def _generators():
    """A checkpoint that keeps `np_random` alone, and what a new env then plays with it."""
    expected = {}
    for kind in "single", "vector":
        env = cell_env(kind)
        env.reset(seed=9)
        play(env, steps=10)
        _store(f"generator-{kind}", (env.np_random, env.np_random.bit_generator.state))
        restored = cell_env(kind)
        restored.np_random = pickle.loads(pickle.dumps(env.np_random))
        restored.reset()
        expected[kind] = play(restored, steps=10)
    return expected


def _policies():
    from tera_gym.agents import load_policy

    expected = {}
    for name in [*RULES, "agent"]:
        env = make("single")
        policy = load_policy(env) if name == "agent" else make_policy(name, env)
        _, observation = follow(env, policy, env.reset(seed=6)[0], 10)
        _store(f"policy-{name}", (env, policy, observation))
        expected[name], _ = follow(env, policy, observation, 14)
    return expected


def _spec():
    env = make("single", "discrete")
    (STORED / "spec.json").write_text(env.spec.to_json() + "\n")


def _records():
    instance = network.SCENARIOS["tiny"].sample(4)
    schedule = solve(instance, "hindsight")
    comparison = compare(["index", "round-robin"], "network", "tiny", instances=3)
    comparison.save(STORED / "results.json")
    records = {
        "scenario": network.SCENARIOS["tiny"],
        "instance": instance,
        "schedule": schedule,
        "comparison": comparison,
        "report": comparison["index"],
    }
    _store("records", records)
    return {
        "transport_capacity": schedule.transport_capacity,
        "index_scores": comparison["index"].scores.tolist(),
    }


def _run():
    from tera_gym.agents import train

    with tempfile.TemporaryDirectory() as folder:
        run = train(folder, "network", scenario="tiny", steps=384)
        (STORED / "run").mkdir()
        for path in Path(folder).glob("*.safetensors"):
            shutil.copy(path, STORED / "run")
    return run.curve


if __name__ == "__main__":
    STORED.mkdir()
    _spec()
    expected = first._surface() | {
        "episodes": {
            f"{kind} {action}": seeded(kind, action)
            for kind in ("single", "vector", "parallel")
            for action in MODES
        },
        "fingerprints": {
            f"{scenario} {split}": fingerprint(scenario, split)
            for scenario in network.SCENARIOS
            for split in ("test", "validation")
        },
        "half_played": _half_played(),
        "generators": _generators(),
        "policies": _policies(),
        "records": _records(),
        "curve": _run(),
    }
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in expected.items())
    (STORED / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
