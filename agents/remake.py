"""The recipes of the shipped agents. Train one again, and put it in the package:

    python agents/remake.py variable

Run it again to carry on after an interruption. No recipe sees `large`, `paper` or a measured
spectrum, so scores there show how far the agents generalize.
"""

import argparse
import shutil
from pathlib import Path
from typing import Any

from tera_gym import Scenario, agents
from tera_gym.agents.loading import read_agent, write_agent
from tera_gym.agents.parts import parts_of
from tera_gym.agents.run_folder import resume_run
from tera_gym.agents.training import learner_at
from tera_gym.cli.output import progress_bar, say
from tera_gym.family import as_task
from tera_gym.files.atomic import atomic_write

# Wider than the named scenarios, for users' own.
WIDE = Scenario(
    name="wide",
    subwindows=40,
    devices=(2, 40),
    power_dbm=(5, 50),
    water_vapor_g_m3=(0.2, 25),
    min_rate_bps_per_hz=(0, 10),
    cell_radius_m=(2, 60),
)
OFFLINE = {
    "scenario": ["small", "medium", "tiny", WIDE],
    "steps": 2_600_000,
    "imitation_steps": 2_400_000,
}
# Online, the optimum knows more than the agent can, so PPO has more to add to imitating it.
ONLINE = {
    "scenario": ["small", "medium", "small", "medium", "small", "tiny"],
    "steps": 3_000_000,
    "imitation_steps": 1_500_000,
}
RECIPES: dict[str, dict[str, Any]] = {
    "variable": OFFLINE,
    "fixed": OFFLINE,
    "online": ONLINE,
    "fixed-online": ONLINE,
    "network": {
        "scenario": ["medium", "small", "medium", "tiny", "medium", "medium"],
        "steps": 36_000_000,
    },
    "dispatch": {"steps": 20_000_000},
}


def remake(task: str) -> None:
    """A run of `train`, which is resumed if it has begun."""
    folder = Path("runs") / f"shipped-{task}"
    with progress_bar(f"Training {task}") as progress:
        run = agents.train(folder, task, resume=folder.exists(), progress=progress, **RECIPES[task])
    shipped, score = parts_of(task).shipped_file(as_task(task)), run.best_score
    if task == "network":  # late checkpoints differ by less than validation's noise
        score = run.curve[-1][1]
        learner_at(resume_run(folder, {})).save(shipped, score)
    elif task == "dispatch":  # its run holds a zip
        write_agent(shipped, as_task(task), *read_agent(as_task(task), run.path))
    else:
        with atomic_write(shipped) as draft:
            shutil.copyfile(run.path, draft)
    say(f"Wrote the agent for {task}, with a validation score of {score:.4f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description="Train a shipped agent again.")
    parser.add_argument("task", choices=RECIPES)
    remake(parser.parse_args().task)


if __name__ == "__main__":
    main()
