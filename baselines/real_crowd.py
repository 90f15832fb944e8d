"""Score the network's methods and shipped agent on a real crowd, and publish the table.

    python baselines/real_crowd.py crowds_zara02.txt

The recording is not part of this project, and nothing of it is stored: only scores are.
"""

import os
import re
import sys
import textwrap
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from tera_gym.benchmark import Comparison, compare, suite, tables
from tera_gym.cli import output
from tera_gym.cli.errors import run
from tera_gym.cli.policies import SHIPPED, feasible_methods, policy_named
from tera_gym.files import read_trajectories
from tera_gym.files.atomic import atomic_write
from tera_gym.network import NetworkInstance, NetworkScenario
from tera_gym.network.files import as_scenario
from tera_gym.network.problem.task import TASK

PAGE = Path(__file__).parents[1] / "docs" / "network-methods.md"
FRAME_RATE_HZ, WALKERS = 25, 379

_SCORES = re.compile(r"(<!-- scores: .*? -->\n).*?(<!-- end of scores -->)", re.DOTALL)

app = typer.Typer(add_completion=False)


@app.command()
def real_crowd(
    recording: Annotated[Path, typer.Argument(help="UCY's crowds_zara02.txt.")],
    method: Annotated[
        list[str] | None, typer.Option(help="Only this method or agent. Repeat for more.")
    ] = None,
    instances: Annotated[int, typer.Option(help="The number of test windows.")] = 12,
    jobs: Annotated[int, typer.Option(help="The number of processes.")] = 1,
    page: Annotated[Path, typer.Option(help="The page whose table is replaced.")] = PAGE,
) -> None:
    """Score on the scenario medium, with the recording as its crowd."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if not _SCORES.search(page.read_text(encoding="utf-8")):
        raise ValueError(f"{page} has no marked place for the scores; leave out --page.")
    walks = read_trajectories(recording, frame_rate_hz=FRAME_RATE_HZ)
    if len(walks) != WALKERS:
        raise ValueError(f"{recording} has {len(walks)} walkers; give the one with {WALKERS}.")
    scenario = as_scenario({"base": "medium", "name": "zara02", "trajectories": walks})
    drawn = suite(TASK, scenario, instances=instances)
    names = method or [SHIPPED, *feasible_methods(TASK, drawn)[0]]
    policies = [policy_named(name, TASK, scenario) for name in names]
    with output.progress_bar("Scoring") as progress:
        comparison = compare(
            policies, TASK, scenario, instances=instances, jobs=jobs, progress=progress
        )
    section = _section(scenario, drawn, comparison)
    text = _SCORES.sub(lambda old: old[1] + section + old[2], page.read_text(encoding="utf-8"))
    with atomic_write(page) as draft:
        draft.write_text(text, encoding="utf-8")
    output.say(section)


def _section(
    scenario: NetworkScenario, drawn: list[NetworkInstance], comparison: Comparison
) -> str:
    present = np.mean([np.isfinite(i.blocker_positions_m[..., 0]).sum(1).mean() for i in drawn])
    width, depth = scenario.sides_m
    setting = (
        f"This is `medium` with the recording as its crowd: {width:.0f} × {depth:.0f} m, "
        f"{scenario.n_aps} APs, {scenario.devices} devices that walk at random, and "
        f"{len(drawn)} test windows of {scenario.slots * scenario.slot_s:g} s. On average "
        f"{present:.0f} people are in view, {present / (width * depth):.2f} per m², so links are "
        "blocked far less often than among `medium`'s own 0.2 to 0.4. No method was tuned or "
        "trained on this recording. Windows may overlap, so the intervals are somewhat narrow."
    )
    headers, rows = tables.score_table(comparison)
    lines = [[h.replace("\n", " ") for h in headers], ["---"] + ["--:"] * (len(headers) - 1), *rows]
    table = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
    notes = " ".join(tables.footnotes(comparison)).replace("*", r"\*")
    return "\n" + "\n\n".join([textwrap.fill(setting, 100), table, textwrap.fill(notes, 100), ""])


if __name__ == "__main__":
    sys.exit(run(app, sys.argv[1:], "real_crowd.py"))
