"""`tera-gym tune`."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from tera_gym.benchmark import retune
from tera_gym.cli import output
from tera_gym.cli.options import EnvOptions, JsonOption, ProblemOptions, SeedOption
from tera_gym.cli.policies import METHOD_SUFFIX, method_text
from tera_gym.family import family_of
from tera_gym.files.atomic import atomic_write


def tune(
    problem: ProblemOptions,
    own: EnvOptions,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="A rule. Options after it, as in index:risk=0.2, are held fixed."
        ),
    ] = "index",
    builds_on: Annotated[
        str | None, typer.Option(metavar="FILE", help="For the network's replan, a retuned index.")
    ] = None,
    seconds: Annotated[float, typer.Option(help="About so much CPU time is spent.")] = 60.0,
    episodes: Annotated[
        int | None,
        typer.Option(metavar="COUNT", help="A budget in place of --seconds, to repeat a result."),
    ] = None,
    seed: SeedOption = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.txt", help="Write the result here, for --methods and --method."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Retune a rule on validation instances, and print it with its new options.

    The task is by default the network, or the one that your files are for.
    """
    if out and out.suffix.lower() != METHOD_SUFFIX:
        raise ValueError(f"--out is {out}; give a file that ends in {METHOD_SUFFIX}.")
    named = problem.scenario is None or problem.scenario in family_of("network").scenarios
    if problem.task is None and named:
        problem = dataclasses.replace(problem, task="network")
    task, scenario, _ = chosen = problem.resolve()
    with output.progress_bar("Tuning") as progress:
        tuned = retune(
            method_text(method),
            own.env(chosen) or task,
            scenario,
            builds_on=builds_on and method_text(builds_on),
            seconds=seconds,
            episodes=episodes,
            seed=seed,
            progress=progress,
        )
    if as_json:
        output.print_json(vars(tuned) | {"gain": tuned.gain._asdict(), "improved": tuned.improved})
    else:
        output.say(str(tuned))
    mean, low, high = (f"{value:+.1%}" for value in tuned.gain)
    output.note(
        f"After {tuned.episodes:,} episodes, the new parameters gain {mean} (95% interval {low} to "
        f"{high}) on {tuned.checked} fresh validation instances"
        f"{'.' if tuned.improved else ', so the shipped ones stay.'}"
    )
    if out:
        with atomic_write(out) as draft:
            draft.write_text(f"{tuned}\n", encoding="utf-8")
        output.note(f"Wrote {out}")
