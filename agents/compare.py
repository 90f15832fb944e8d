"""Train each algorithm on `small` with three seeds, and score it; write comparison.csv.

    python agents/compare.py

It takes about 40 minutes on one core. Run it again to carry on after an interruption.
"""

import argparse
import statistics
from pathlib import Path
from typing import Any

import joblib

from tera_gym import agents, files
from tera_gym.benchmark import score
from tera_gym.cell.problem.task import as_task
from tera_gym.cli.output import print_table
from tera_gym.cli.policies import policy_named

TASKS = ("variable", "fixed")
SEEDS = (0, 1, 2)
STEPS = 100_000
SETUPS: dict[str, dict[str, Any]] = {
    "set, imitation then shaping": {"steps": STEPS},
    "set, shaping": {"steps": STEPS, "imitation_steps": 0},
    "set, no shaping": {"steps": STEPS, "imitation_steps": 0, "shaping": False},
    "MaskablePPO": {"steps": STEPS, "algorithm": "maskable-ppo"},
    "PPO": {"steps": STEPS, "algorithm": "ppo"},
    "DQN": {"steps": STEPS, "algorithm": "dqn"},
    "SAC": {"steps": STEPS // 20, "algorithm": "sac"},  # it updates at every step, 30 times slower
}


def trial(runs: Path, setup: str, task: str, seed: int) -> dict[str, Any]:
    folder = runs / f"{setup.replace(',', '').replace(' ', '-')}-{task}-{seed}"
    run = agents.train(folder, task, seed=seed, resume=folder.exists(), **SETUPS[setup])
    report = score(
        policy_named(str(run.path), as_task(task), files.as_scenario("small")), task, "small"
    )
    print(f"{setup}, {task}, seed {seed}: {report.mean_score:.4f}", flush=True)
    return {
        "setup": setup,
        "task": task,
        "seed": seed,
        "steps": SETUPS[setup]["steps"],
        "score": report.mean_score,
    }


def inputs_alone(task: str) -> float:
    """The score of the set network's inputs with no network, in the same action mode."""
    return score("rank-rule", task, "small", action="discrete").mean_score


def summary(rows: list[dict[str, Any]], setup: str, task: str) -> str:
    scores = [row["score"] for row in rows if (row["setup"], row["task"]) == (setup, task)]
    return f"{statistics.mean(scores):.4f} ± {statistics.stdev(scores):.4f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=Path, default=Path("runs/comparison"), help="for the runs")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    arguments = parser.parse_args()
    rows = joblib.Parallel(arguments.jobs)(
        joblib.delayed(trial)(arguments.runs, setup, task, seed)
        for setup in SETUPS
        for task in TASKS
        for seed in SEEDS
    )
    files.write_csv(Path(__file__).with_name("comparison.csv"), rows)
    table = [
        [setup, f"{SETUPS[setup]['steps']:,}", *(summary(rows, setup, task) for task in TASKS)]
        for setup in SETUPS
    ]
    table.append(
        ["set's inputs, no network", "0", *(f"{inputs_alone(task):.4f}" for task in TASKS)]
    )
    print_table(["", "steps", *TASKS], table, title="Mean score ± standard deviation over seeds")


if __name__ == "__main__":
    main()
