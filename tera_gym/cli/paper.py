"""`tera-gym paper`."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from tera_gym.cli import output
from tera_gym.cli.options import JsonOption, SpectrumOptions
from tera_gym.paper import Claim, reproduce


def paper(
    table: SpectrumOptions,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the figures and claims.json.")
    ] = Path("runs/paper"),
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NUMBERS", help="The figures to draw, from 1 to 10, such as 1,5,8."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Redraw the paper's ten figures as PNG, PDF and CSV, and check what its text claims.

    A claim that fails is a result and no error, so the exit code is 0 all the same.
    """
    numbers = _numbers(only) if only else None
    with output.progress_bar("Figures") as progress:
        claims = reproduce(out, spectrum=table.read(), only=numbers, progress=progress)
    if as_json:
        output.print_json([dataclasses.asdict(claim) for claim in claims])
    else:
        _print_claims(claims)
    output.note(f"Wrote the figures and claims.json to {out}")


def _numbers(only: list[str]) -> list[int]:
    words = " ".join(only).replace(",", " ").split()
    for word in words:
        if not word.isdecimal():
            raise ValueError(f"--only has {word!r}; give numbers from 1 to 10, such as 1,5,8.")
    return [int(word) for word in words]


def _print_claims(claims: list[Claim]) -> None:
    rows = [
        [str(c.figure), c.claim, c.measured_text, c.threshold, "yes" if c.holds else "NO"]
        for c in claims
    ]
    output.print_table(["Fig.", "Claim", "Measured", "Needed", "Holds"], rows, left=(), wrap=(1,))
    output.say()
    output.say(f"{sum(claim.holds for claim in claims)} of {len(claims)} claims hold.")
    for claim in claims:
        if not claim.holds:
            output.say()
            output.say(f"Figure {claim.figure} fails: {claim.claim}. {claim.reason}")
