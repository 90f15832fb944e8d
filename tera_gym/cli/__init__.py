"""The `tera-gym` command. The file NAME.py holds the function of the command NAME."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from tera_gym._version import __version__
from tera_gym.cli import benchmark, paper, render, solve, spectrum, train, tune
from tera_gym.cli.compiling import noting_compilation
from tera_gym.cli.errors import DebugOption, run
from tera_gym.cli.option_groups import with_option_groups

__all__ = ["main"]

_COMMANDS = (
    benchmark.benchmark,
    solve.solve,
    train.train,
    tune.tune,
    render.render,
    spectrum.spectrum,
    paper.paper,
)

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["--help", "-h"]})
for _command in _COMMANDS:
    app.command()(with_option_groups(_command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tera-gym {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
    debug: DebugOption = False,
) -> None:
    """Resource allocation in terahertz IoT networks, scored against a proven optimum."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default this process's, and return its exit code."""
    arguments = sys.argv[1:] if arguments is None else arguments
    with noting_compilation():
        return run(app, [str(argument) for argument in arguments] or ["--help"], "tera-gym")
