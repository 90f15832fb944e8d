"""`tera-gym solve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tera_gym.benchmark.report import with_own_model
from tera_gym.benchmark.tables import figure
from tera_gym.cli import output
from tera_gym.cli.options import DEFAULT_METHODS, JsonOption, ProblemOptions
from tera_gym.cli.policies import policy_named
from tera_gym.commands import Column, Commands, Row
from tera_gym.family import Objective, families, family_of
from tera_gym.files import to_dict
from tera_gym.plots.canvas import format_of
from tera_gym.solvers.gap import gap
from tera_gym.suites import own_model

_METHODS = dict.fromkeys(name for family in families() for name in family.methods)


def solve(
    problem: ProblemOptions,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"{', '.join(_METHODS)}, agent, or the path of your own agent. "
            f"By default {DEFAULT_METHODS}.",
        ),
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="A method's option, such as tolerance=1e-6. Repeat for more."
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(help="Draws the instance from the scenario, and seeds a random method.")
    ] = 0,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Write the allocation as .csv or .json. Repeat for both."
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the allocation as .png, .pdf or .svg.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Allocate subwindows, power and distances on one instance."""
    for path in out or ():
        format_of(path, ("csv", "json"))
    if plot:
        format_of(plot)
    task, scenario, _ = chosen = problem.resolve()
    family = family_of(task)
    commands = family.commands
    method = commands.default_method if method is None else method
    if option and method.partition(":")[0] not in family.methods:
        raise ValueError(f"--option is for a method, and {method!r} is none; leave it out.")
    player = policy_named(":".join([method, *(option or ())]), task, scenario)
    instance, names = chosen.instance(seed), chosen.device_names(seed)
    player.prepare([instance])
    play = player.play(task, scenario, instance, seed)
    outcome = play.outcome
    rows = commands.rows(instance, outcome, names)
    for path in out or ():
        commands.write(instance, outcome, path, names)
    if plot:
        commands.draw(instance, outcome, plot, names, player.name)
    label, result = family.scoring.scenario_label(scenario), _result(outcome, play.sees_future)
    own = own_model(scenario, [instance])
    if as_json:
        settings = {"method": player.name, "task": task.name, "scenario": label, "seed": seed}
        settings |= {"own_model": own} if own else {}
        details = {"devices": rows, "instance": to_dict(instance)}
        output.print_json({"kind": "solution", "version": 1, **settings, **result, **details})
    else:
        output.say(f"{player.name} on {task.env_id}, {with_own_model(label, own)}, seed {seed}")
        _print_rows(commands, instance, rows)
        _print_result(result, family.scoring.objective(own))
    for path in filter(None, [*(out or ()), plot]):
        output.note(f"Wrote {path}")


def _result(outcome: Any, sees_future: bool) -> dict[str, Any]:
    return {
        "transport_capacity": outcome.transport_capacity,
        "upper_bound": outcome.upper_bound,
        "gap": gap(outcome.transport_capacity, outcome.upper_bound),
        "converged": bool(getattr(outcome, "converged", True)),
        "sees_future": sees_future,
    }


def _print_rows(commands: Commands, instance: Any, rows: list[Row]) -> None:
    label = "name" if "name" in rows[0] else "device"
    shown = {label: Column("Device")} | {
        key: column for key, column in commands.columns.items() if key in rows[0]
    }
    output.print_table(
        [column.header for column in shown.values()],
        [[_cell(row[key], column) for key, column in shown.items()] for row in rows],
        title=commands.describe(instance),
    )


def _cell(value: Any, column: Column) -> str:
    if column.unit is None:
        return str(value)
    scaled = value / column.unit
    return figure(scaled) if column.digits is None else f"{scaled:.{column.digits}g}"


def _print_result(result: dict[str, Any], objective: Objective) -> None:
    output.say()
    output.say(f"{objective.name}: {result['transport_capacity'] / 1e12:.7g} T{objective.unit}")
    if result["upper_bound"] is not None:
        bound = f"{result['upper_bound'] / 1e12:.7g} T{objective.unit}"
        output.say(f"Proven upper bound: {bound} (gap {result['gap']:.1e})")
    if not result["converged"]:
        output.say("The method stopped at its limit. The allocation is feasible all the same.")
    if result["sees_future"]:
        output.say("The method sees the future: it knows the whole instance in advance.")
