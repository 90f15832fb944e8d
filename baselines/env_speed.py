"""Time the envs against Gymnasium's CartPole, and check how they scale; write env_speed.json.

    python baselines/env_speed.py

Times are CPU times on one core. Actions are uniform and drawn beforehand, so many need a repair.
Resets, observations and masks are included; the calls that only reset an env do not count as steps.
"""

import argparse
import json
import os
import statistics
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import gymnasium
import numpy as np
import psutil

from tera_gym.benchmark.versions import versions
from tera_gym.cell.problem.task import TASKS
from tera_gym.cli.output import print_table, say
from tera_gym.files.atomic import atomic_write

Run = Callable[[], int]  # takes some steps and returns their number
Rows = list[dict[str, Any]]

N_ENVS = 1024


def vector_run(env_id: str, **keywords: Any) -> Run:
    env = gymnasium.make_vec(env_id, N_ENVS, "vector_entry_point", **keywords)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.single_action_space.n, size=(500, N_ENVS))

    def run() -> int:
        resets = 0
        for row in actions:
            results = env.step(row)  # kept during the next step, as a learner would
            resets += int(np.count_nonzero(results[2]))
        return actions.size - resets

    return run


def single_run(env_id: str, steps: int = 10_000, **keywords: Any) -> Run:
    env = gymnasium.make(env_id, **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def run() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    return run


def rate(run: Run) -> float:
    start = time.process_time()
    return run() / (time.process_time() - start)


def against_cartpole(repeats: int) -> Rows:
    """The two take turns, and the ratio is the median of those pairs."""
    rows = []
    for task in TASKS:
        for case, make, scenario in (
            ("1,024 envs", vector_run, "small"),
            ("1,024 envs", vector_run, "medium"),
            ("one env", single_run, "medium"),
        ):
            runs = make(task.env_id, scenario=scenario), make("CartPole-v1")
            pairs = [[rate(run) for run in runs] for _ in range(repeats + 1)][1:]
            rows.append(
                {
                    "env": task.env_id,
                    "case": f"{case}, {scenario}",
                    "steps/s": round(statistics.median(ours for ours, _ in pairs)),
                    "CartPole": round(statistics.median(theirs for _, theirs in pairs)),
                    "ratio": round(statistics.median(ours / theirs for ours, theirs in pairs), 2),
                }
            )
    return rows


def scaling() -> Rows:
    """Whole episodes with K = N, and the most memory that the env and one episode hold."""
    rows = []
    for action in "discrete", "continuous", "subwindow":
        for size in 100, 1000, 10_000:
            keywords = {"scenario": {"subwindows": size, "devices": size}, "action": action}
            run = single_run("TeraIoT-v0", **keywords)
            run()
            microseconds = 1e6 / rate(run)
            tracemalloc.start()
            env = gymnasium.make("TeraIoT-v0", **keywords)
            env.reset(seed=0)
            while not env.step(env.action_space.sample())[2]:
                pass
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            rows.append(
                {
                    "action": action,
                    "N": size,
                    "µs/step": round(microseconds, 1),
                    "kB": round(peak / 1e3),
                }
            )
    return rows


def memory_over_time(steps: int) -> Rows:
    rows = []
    for case, make in ("1,024 envs", vector_run), ("one env", single_run):
        run = make("TeraIoT-v0", scenario="medium")
        run()
        before, taken = psutil.Process().memory_info().rss, 0
        while taken < steps:
            taken += run()
        growth = psutil.Process().memory_info().rss - before
        rows.append({"case": case, "steps": taken, "resident growth, kB": round(growth / 1e3)})
    return rows


def share_of_ppo(steps: int) -> Rows:
    """Default settings on 8 envs of `make_vec_env`. The env's time includes its masks and infos."""
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import PPO

    from tera_gym.agents import SetPolicy, make_vec_env

    rows = []
    for scenario in "small", "medium":
        for name, algorithm, policy in (
            ("PPO", PPO, "MlpPolicy"),
            ("MaskablePPO", MaskablePPO, "MlpPolicy"),
            ("MaskablePPO, SetPolicy", MaskablePPO, SetPolicy),
        ):
            env, spent = make_vec_env("TeraIoT-v0", 8, 0, scenario=scenario), []
            model = algorithm(policy, env, n_steps=256, seed=0, device="cpu").learn(1)
            env.step, env.env_method = timed(env.step, spent), timed(env.env_method, spent)
            start = time.process_time()
            model.learn(steps)
            share = sum(spent) / (time.process_time() - start)
            rows.append(
                {"algorithm": name, "scenario": scenario, "env's share, %": round(100 * share, 1)}
            )
    return rows


def timed(function: Callable[..., Any], spent: list[float]) -> Callable[..., Any]:
    def wrapped(*arguments: Any, **keywords: Any) -> Any:
        start = time.process_time()
        result = function(*arguments, **keywords)
        spent.append(time.process_time() - start)
        return result

    return wrapped


def main() -> None:
    parts: dict[str, Callable[[], Rows]] = {
        "speed": lambda: against_cartpole(repeats=9),
        "scaling": scaling,
        "memory": lambda: memory_over_time(10_000_000),
        "ppo": lambda: share_of_ppo(8192),
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=parts, help="print one part, and write nothing")
    only = parser.parse_args().only
    results = {}
    for name in [only] if only else parts:
        rows = results[name] = parts[name]()
        cells = [
            [f"{value:,}" if isinstance(value, int) else str(value) for value in row.values()]
            for row in rows
        ]
        print_table(list(rows[0]), cells, title=name)
        say()
    if not only:
        with atomic_write(Path(__file__).with_suffix(".json")) as draft:
            draft.write_text(json.dumps(results | {"versions": dict(versions())}, indent=1) + "\n")


if __name__ == "__main__":
    main()
