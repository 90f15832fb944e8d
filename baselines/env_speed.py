"""Time the envs and their compiling; write env_speed.json and the tables of docs/performance.md.

    python baselines/env_speed.py

That page gives the method. The row with two threads needs two idle cores.
"""

import argparse
import json
import os
import re
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import gymnasium
import psutil
from joblib import cpu_count
from speed_runs import cold_seconds, in_new_process, in_turns, rate, single_run, vector_run

from tera_gym.benchmark.versions import versions
from tera_gym.cell.problem.task import TASKS
from tera_gym.cli.output import print_table, say
from tera_gym.files.atomic import atomic_write

Rows = list[dict[str, Any]]

CELL, NETWORK, CARTPOLE = "TeraIoT-v0", "TeraIoT-Network-v0", "CartPole-v1"
DISPATCH = "TeraIoT-Dispatch-v0"
PAGE = Path(__file__).parent.parent / "docs" / "performance.md"


def two_digits(speed: float) -> int:
    return int(float(f"{speed:.2g}"))


def first_use() -> Rows:
    """Each command is measured between two runs of the unit, three times."""
    unit = "-c", "import gymnasium, numba; numba.njit(lambda x: x + 1)(1)"
    step = "e = gymnasium.make({!r}); e.reset(seed=0); e.step(e.action_space.sample())"
    step = "import gymnasium, tera_gym; " + step
    command = "benchmark --instances 5 --methods optimal,two-stage"
    rows, units = [], [cold_seconds(*unit)]
    for name, arguments in (
        (f"The first step of `{CELL}`", ["-c", step.format(CELL)]),
        (f"The first step of `{NETWORK}`", ["-c", step.format(NETWORK)]),
        (f"`tera-gym {command}`", ["-m", "tera_gym", *command.split()]),
    ):
        seconds, ratios = [], []
        for _ in range(3):
            seconds.append(cold_seconds(*arguments))
            units.append(cold_seconds(*unit))
            ratios.append(seconds[-1] / median(units[-2:]))
        figures = {"Seconds": round(median(seconds), 1), "Units": round(median(ratios), 1)}
        rows.append({"With no cache": name, **figures})
    return rows


def cell() -> Rows:
    cases = {
        "1,024 envs, `small`": (vector_run, "small"),
        "1,024 envs, `medium`": (vector_run, "medium"),
        "One env, `medium`": (single_run, "medium"),
    }
    cartpoles = {make: make(CARTPOLE) for make in (vector_run, single_run)}
    rows, rates = [], {}
    for task in TASKS:
        rows.append({"Env": f"`{task.env_id}`"})
        for case, (make, scenario) in cases.items():
            speed, ratio = in_turns(make(task.env_id, scenario=scenario), cartpoles[make], 9)
            rows[-1][case] = round(ratio, 2)
            rates.setdefault(case, two_digits(speed))
    return [*rows, {"Env": f"Steps per second of `{TASKS[0].env_id}`", **rates}]


def network() -> Rows:
    """A run is a whole number of episodes, so that it has its share of resets."""
    one, cartpole = single_run(NETWORK, 1000, scenario="medium"), single_run(CARTPOLE)
    batch, threaded = (vector_run(NETWORK, 64, 201, scenario="medium", threads=n) for n in (1, 2))
    large = single_run(NETWORK, 200, scenario="large")
    megabytes = in_new_process(
        f"run = vector_run({NETWORK!r}, 256, 1, scenario='medium')\n"
        "for _ in range(403): run()\n"
        "import psutil; print(psutil.Process().memory_info().rss / 1e6)"
    )
    speed, ratio = in_turns(large, one, 7)
    measured = [
        ("One `medium` env, over one CartPole", *in_turns(one, cartpole, 7)),
        ("64 `medium` envs, over one CartPole", *in_turns(batch, cartpole, 7)),
        (
            f"Those with `threads=2`, over one thread (wall clock; usable cores: {cpu_count()})",
            *in_turns(threaded, batch, 7, time.perf_counter),
        ),
        ("The cost of a `large` slot, over a `medium` one", speed, 1 / ratio),
    ]
    rows = [
        {"Case": case, "Slots per second": two_digits(speed), "Figure": round(figure, 2)}
        for case, speed, figure in measured
    ]
    memory = "The memory of a process that plays 256 `medium` envs, in MB"
    return [*rows, dict(zip(rows[0], [memory, "", round(megabytes)], strict=True))]


def dispatch() -> Rows:
    """Whole episodes of 64 envs. A slot takes a step for each AP."""
    rows = []
    for scenario, aps in ("small", 2), ("medium", 4), ("large", 16):
        turns = vector_run(DISPATCH, 64, 200 * aps + 1, scenario=scenario)
        speed, ratio = in_turns(turns, vector_run(NETWORK, 64, 201, scenario=scenario), 3)
        rows.append(
            {
                "64 envs": f"`{scenario}`",
                "Steps per second": two_digits(speed),
                "Slots, over the network's": round(ratio / aps, 2),
            }
        )
    return rows


def scaling() -> Rows:
    """Whole episodes with K = N, and the most memory that the env and one episode hold."""
    rows = []
    for action in "discrete", "subwindow", "continuous":
        rows.append({"Actions": f"`{action}`"})
        for size in 100, 1000, 10_000:
            keywords = {"scenario": {"subwindows": size, "devices": size}, "action": action}
            if size == 100:
                single_run(CELL, size, **keywords)()  # loads the compiled code
            microseconds = 1e6 / rate(single_run(CELL, **keywords))
            tracemalloc.start()
            env = gymnasium.make(CELL, **keywords)
            env.reset(seed=0)
            while not env.step(env.action_space.sample())[2]:
                pass
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            rows[-1][f"N = {size:,}"] = f"{microseconds:.1f} µs, {peak / 1e3:,.0f} kB"
    return rows


def memory_over_time() -> Rows:
    rows = []
    for case, run, steps in (
        (f"One `{CELL}`", single_run(CELL, scenario="medium"), 1_000_000),
        ("1,024 of them", vector_run(CELL, scenario="medium"), 10_000_000),
        (f"One `{NETWORK}`", single_run(NETWORK, 2000, scenario="medium"), 50_000),
    ):
        run()
        before, taken = psutil.Process().memory_info().rss, 0
        while taken < steps:
            taken += run()
        growth = round((psutil.Process().memory_info().rss - before) / 1e3)
        rows.append({"Envs, `medium`": case, "Steps": taken, "Growth of memory, kB": growth})
    return rows


def allocator() -> Rows:
    """Each in a new process, since the allocator remembers."""
    run = f"run = vector_run({CELL!r}, 256, 200, scenario='large'); run(); print(rate(run))"
    off = "tera_gym.vector.memory.keep_freed_memory = lambda results: None\n"
    return [
        {"256 `large` cell envs": case, "Steps per second": two_digits(speed)}
        for case, speed in (
            ("As shipped", in_new_process(run)),
            ("Without the freed block", in_new_process(off + run)),
        )
    ]


def share_of_ppo() -> Rows:
    """Default settings on 8 envs of `make_vec_env`. The env's time includes its masks and infos."""
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import PPO

    from tera_gym.agents import SetPolicy, make_vec_env

    rows = []
    for name, env_id, algorithm, policy in (
        ("PPO", CELL, PPO, "MlpPolicy"),
        ("MaskablePPO", CELL, MaskablePPO, "MlpPolicy"),
        ("MaskablePPO with `SetPolicy`", CELL, MaskablePPO, SetPolicy),
        ("PPO", NETWORK, PPO, "MlpPolicy"),
    ):
        rows.append({"Algorithm": f"{name}, `{env_id}`"})
        for scenario in "small", "medium":
            env, spent = make_vec_env(env_id, 8, 0, scenario=scenario), []
            env.reset()
            env.step([env.action_space.sample() for _ in range(8)])  # loads the compiled code
            model = algorithm(policy, env, n_steps=256, seed=0, device="cpu")
            env.step, env.env_method = timed(env.step, spent), timed(env.env_method, spent)
            start = time.process_time()
            model.learn(2048)
            rows[-1][f"`{scenario}`"] = f"{sum(spent) / (time.process_time() - start):.1%}"
    return rows


def timed(function: Callable[..., Any], spent: list[float]) -> Callable[..., Any]:
    def wrapped(*arguments: Any, **keywords: Any) -> Any:
        start = time.process_time()
        result = function(*arguments, **keywords)
        spent.append(time.process_time() - start)
        return result

    return wrapped


PARTS = {
    "first-use": first_use,
    "cell": cell,
    "network": network,
    "dispatch": dispatch,
    "scaling": scaling,
    "memory": memory_over_time,
    "allocator": allocator,
    "ppo": share_of_ppo,
}


def cells(rows: Rows) -> list[list[str]]:
    def text(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.2f}" if value < 2 else f"{value:.1f}"
        return f"{value:,}" if isinstance(value, int) else value

    return [list(rows[0]), *([text(value) for value in row.values()] for row in rows)]


def with_tables(page: str, results: dict[str, Any]) -> str:
    """The page, with each part's table below the comment that names it."""
    for name in PARTS:
        headers, *rows = cells(results[name])
        rule = ["---", *["--:"] * (len(headers) - 1)]
        table = "".join(f"| {' | '.join(row)} |\n" for row in [headers, rule, *rows])
        mark = f"<!-- env_speed.py: {name} -->\n\n"
        page, found = re.subn(re.escape(mark) + r"(\|.*\n)+", mark + table, page)
        if found != 1:
            raise ValueError(f"{PAGE} needs one table below {mark.strip()}.")
    return page


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=PARTS, help="print one part, and write nothing")
    only = parser.parse_args().only
    results = {}
    for name in [only] if only else PARTS:
        results[name] = PARTS[name]()
        headers, *rows = cells(results[name])
        print_table(headers, rows, title=name)
        say()
    if not only:
        stored = {"version": 1, **results, "versions": versions()}
        with atomic_write(Path(__file__).with_suffix(".json")) as draft:
            draft.write_text(json.dumps(stored, indent=1) + "\n", "utf-8")
        with atomic_write(PAGE) as draft:
            draft.write_text(with_tables(PAGE.read_text("utf-8"), results), "utf-8")


if __name__ == "__main__":
    main()
