"""`tera-gym render`."""

from pathlib import Path
from typing import Annotated

import typer

from tera_gym.cli import output
from tera_gym.cli.options import DEFAULT_METHODS, ProblemOptions
from tera_gym.cli.policies import policy_named
from tera_gym.family import family_of
from tera_gym.plots.animation import EPISODE_FORMATS
from tera_gym.plots.canvas import format_of
from tera_gym.plots.wording import quantity
from tera_gym.suites import own_model


def render(
    problem: ProblemOptions,
    policy: Annotated[
        str | None,
        typer.Option(
            "--policy",
            "--method",
            "--model",
            metavar="NAME",
            help="A method such as two-stage or replan:samples=4, agent, an agent file, a run "
            "folder or a Stable-Baselines3 zip. A zip can run code: load only one that you trust. "
            f"By default {DEFAULT_METHODS}.",
        ),
    ] = None,
    vec_normalize: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A zip's statistics, if they are not beside it."),
    ] = None,
    seed: Annotated[
        int,
        typer.Option(
            help="Draws the instance from the scenario, and seeds a random method.", min=0
        ),
    ] = 0,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="A .gif of the episode, or a .png, .pdf or .svg of its end."
        ),
    ] = Path("episode.gif"),
) -> None:
    """Play one episode of a policy, and draw it."""
    format_of(out, EPISODE_FORMATS)
    task, scenario, _ = chosen = problem.resolve()
    family, names = family_of(task), chosen.device_names(seed)
    policy = family.commands.default_method if policy is None else policy
    player = policy_named(policy, task, scenario, vec_normalize)
    method = family.methods.get(policy.partition(":")[0])
    title = player.name + (" (sees the future)" if method and method.sees_future(task) else "")
    instance = chosen.instance(seed)
    player.prepare([instance])
    env = player.env_for(task, scenario)
    outcome = family.commands.animate(env, player.policy_for(env, seed), seed, out, names, title)
    objective = family.scoring.objective(own_model(scenario, [instance]))
    reached = quantity(outcome.transport_capacity, objective.unit)
    output.say(f"{title} on {task.env_id}. {objective.name} {reached}")
    output.note(f"Wrote {out}")
