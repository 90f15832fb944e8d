"""Train stock MaskablePPO and the set policy on the NOMA task; write noma.csv, and ship the best.

    python agents/noma.py

It takes about ten minutes on one core. Run it again to carry on after an interruption.
"""

import argparse
import shutil
from pathlib import Path
from typing import Any

from tera_gym import SCENARIOS, agents, files
from tera_gym.agents.parts import parts_of
from tera_gym.benchmark import score
from tera_gym.cell.problem.task import NOMA
from tera_gym.cli.policies import policy_named
from tera_gym.files.atomic import atomic_write

SEEDS = (0, 1, 2)
# The steps take each about the same CPU time. Trials of 100,000 steps with and without regret
# shaping decided on validation who gets it.
SETUPS: dict[str, dict[str, Any]] = {
    "set": {"steps": 200_000, "shaping": True},
    "maskable-ppo": {"steps": 100_000, "shaping": False},
}


def trial(runs: Path, algorithm: str, seed: int) -> tuple[dict[str, Any], Path]:
    """One run's row, and its best weights."""
    folder = runs / f"{algorithm}-{seed}"
    settings = {"algorithm": algorithm, **SETUPS[algorithm], "seed": seed}
    run = agents.train(folder, NOMA, resume=folder.exists(), **settings)
    report = score(policy_named(str(run.path), NOMA, SCENARIOS["small"]), NOMA, "small")
    row = settings | {"validation_score": run.best_score, "test_score": report.mean_score}
    print(row, flush=True)
    return row, run.path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=Path, default=Path("runs/noma"), help="for the runs")
    runs = parser.parse_args().runs
    trials = [trial(runs, algorithm, seed) for algorithm in SETUPS for seed in SEEDS]
    files.write_csv(Path(__file__).with_suffix(".csv"), [row for row, _ in trials])
    _, best = max(trials, key=lambda each: each[0]["validation_score"])
    if best.suffix != ".safetensors":
        raise SystemExit(f"{best} did best, and only the set policy's files can be shipped.")
    with atomic_write(parts_of(NOMA).shipped_file(NOMA)) as draft:
        shutil.copyfile(best, draft)


if __name__ == "__main__":
    main()
