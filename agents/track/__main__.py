"""Carry on the learning track, and remake docs/comparing.md from all finished runs.

    python -m agents.track --minutes 30

Every finished run and trial is stored at once, so it may be stopped at any time.
"""

import os
import sys
import time
from pathlib import Path
from typing import Annotated

import torch
import typer

from tera_gym import _checks
from tera_gym.cli.errors import run

from . import page, plan, runs, simulation, store, tuning

ROOT = Path(__file__).parents[2]

app = typer.Typer(add_completion=False)


@app.command(help=__doc__)
def track(
    minutes: Annotated[
        float, typer.Option(help="Train for at most so long. With 0 it only remakes the page.")
    ] = 0,
    task: Annotated[
        list[str] | None,
        typer.Option(help="Train on this task only. Calls for different tasks may run at once."),
    ] = None,
    add: Annotated[
        tuple[Path, str, int] | None,
        typer.Option(
            metavar="RESULTS ROW STEPS",
            help="Add a row from a benchmark's results.json, trained for so many steps.",
        ),
    ] = None,
) -> None:
    results = store.Store(ROOT)
    deadline = time.monotonic() + 60 * _checks.number("minutes", minutes, 0, 1e6)
    tasks = [_checks.choice("task", name, plan.TASKS) for name in task or plan.TASKS]
    if add:
        runs.add_row(results, add[0], add[1], _checks.integer("The row's steps", add[2], 1))
    try:
        for cell in (cell for cell in plan.cells() if cell.task in tasks):
            tuned = tuning.tune(cell, results, deadline) if cell.row.tuned else None
            runs.run_cell(cell, tuned, results, deadline)
    except (runs.OutOfTimeError, KeyboardInterrupt):
        print("Stopped. The page shows the finished cells, and --minutes carries on.")
    if not results.coverage.exists():
        store.write(results.coverage, simulation.simulate())
    tuning.write_zoo_files(results)
    page.write_pages(results)
    print(f"Wrote {os.path.relpath(results.page)} and {os.path.relpath(results.dispatch_page)}")


if __name__ == "__main__":
    torch.distributions.Distribution.set_default_validate_args(False)  # only for speed
    torch.set_num_threads(1)
    sys.stdout.reconfigure(line_buffering=True)
    sys.exit(run(app, sys.argv[1:], "python -m agents.track"))
