"""`tera-gym solve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tera_gym import files, plots
from tera_gym.benchmark.play import Play
from tera_gym.benchmark.tables import figure
from tera_gym.cell.methods.table import METHODS
from tera_gym.cell.problem import Instance
from tera_gym.cell.suites import scenario_label
from tera_gym.channel import w_to_dbm
from tera_gym.cli import output
from tera_gym.cli.contenders import contender_for
from tera_gym.cli.options import JsonOption, ProblemOptions
from tera_gym.plots.canvas import format_of

# The header of each quantity of `files.allocation_rows`, and the size of its unit.
_QUANTITIES = {
    "power_w": ("Power\n(mW)", 1e-3),
    "distance_m": ("Distance\n(m)", 1.0),
    "rate_bps": ("Rate\n(Gbit/s)", 1e9),
    "min_rate_bps": ("Min rate\n(Gbit/s)", 1e9),
    "transport_capacity_m_bps": ("TC\n(Gbit·m/s)", 1e9),
}


def solve(
    problem: ProblemOptions,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME", help=f"{', '.join(METHODS)}, agent, or the path of your own agent."
        ),
    ] = "optimal",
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
    if option and method.partition(":")[0] not in METHODS:
        raise ValueError(f"--option is for a method, and {method!r} is none; leave it out.")
    task, scenario, names = chosen = problem.resolve()
    contender = contender_for(":".join([method, *(option or ())]), task, scenario)
    instance = chosen.instance(seed)
    play = contender.play(task, scenario, instance, seed)
    allocation = play.allocation
    rows = files.allocation_rows(instance, allocation, names)
    for path in out or ():
        files.write_allocation(instance, allocation, path, names)
    if plot:
        plots.save_allocation(instance, allocation, plot, names, title=contender.name)
    label = scenario_label(scenario)
    if as_json:
        settings = {"method": contender.name, "task": task.name, "scenario": label, "seed": seed}
        output.print_json(_document(settings, instance, play, rows))
    else:
        output.say(f"{contender.name} on {task.env_id}, {label}, seed {seed}")
        _print_allocation(instance, play, rows)
    for path in filter(None, [*(out or ()), plot]):
        output.note(f"Wrote {path}")


def _document(
    settings: dict[str, Any], instance: Instance, play: Play, rows: list[dict[str, Any]]
) -> dict[str, Any]:
    allocation = play.allocation
    return {
        "kind": "solution",
        "version": 1,
        **settings,
        "transport_capacity": allocation.transport_capacity,
        "upper_bound": allocation.upper_bound,
        "gap": allocation.gap,
        "converged": bool(allocation.converged),
        "sees_future": play.sees_future,
        "devices": rows,
        "instance": files.to_dict(instance),
    }


def _print_allocation(instance: Instance, play: Play, rows: list[dict[str, Any]]) -> None:
    allocation, label = play.allocation, "name" if "name" in rows[0] else "device"
    shown = {key: quantity for key, quantity in _QUANTITIES.items() if key in rows[0]}
    output.print_table(
        ["Device", "Sub-\nwindow", "Centre\n(GHz)", *(header for header, _ in shown.values())],
        [
            [str(row[label]), str(row["subwindow"]), f"{row['frequency_hz'] / 1e9:.7g}"]
            + [figure(row[key] / unit) for key, (_, unit) in shown.items()]
            for row in rows
        ],
        title=f"{instance.n_devices} devices, {instance.n_subwindows} subwindows of "
        f"{instance.subwindow_bandwidth_hz / 1e9:.4g} GHz, "
        f"{w_to_dbm(instance.total_power_w):.2f} dBm",
    )
    output.say()
    output.say(f"Transport capacity: {allocation.transport_capacity / 1e12:.7g} Tbit·m/s")
    if allocation.upper_bound is not None:
        bound = f"{allocation.upper_bound / 1e12:.7g} Tbit·m/s"
        output.say(f"Proven upper bound: {bound} (gap {allocation.gap:.1e})")
    if not allocation.converged:
        output.say("The method stopped at its limit. The allocation is feasible all the same.")
    if play.sees_future:
        output.say("The method sees the future: it knows all devices in advance.")
