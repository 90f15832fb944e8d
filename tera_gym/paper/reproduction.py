"""Run the experiments and write their pictures, data and claims."""

import dataclasses
import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path

from tera_gym import _checks
from tera_gym.channel import Atmosphere
from tera_gym.files import write_csv
from tera_gym.files.atomic import atomic_write
from tera_gym.paper.claims import Claim
from tera_gym.paper.experiment import Experiment, Medium, Table
from tera_gym.paper.losses import LOSSES
from tera_gym.paper.one_device import ABSORPTION, REGIMES
from tera_gym.paper.over_devices import DEVICES
from tera_gym.paper.over_power import EQUAL_RATES, EXHAUSTIVE, MIXED_RATES
from tera_gym.paper.path_loss import PATH_LOSS
from tera_gym.paper.rate_cdfs import RATE_CDFS
from tera_gym.paper.rate_distance import RATE_DISTANCE
from tera_gym.plots import canvas

EXPERIMENTS = {
    1: PATH_LOSS,
    2: REGIMES,
    3: ABSORPTION,
    4: RATE_CDFS,
    5: EQUAL_RATES,
    6: MIXED_RATES,
    7: DEVICES,
    8: LOSSES,
    9: RATE_DISTANCE,
    10: EXHAUSTIVE,
}


def reproduce(
    out: str | os.PathLike[str],
    *,
    spectrum: Medium | None = None,
    only: Iterable[int] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Claim]:
    """Write each figure as PNG, PDF and CSV into the folder `out`, and its claims to claims.json.

    Nothing is written unless every experiment can be run.

    Args:
        spectrum: A `Spectrum` or an `Atmosphere`. By default the air fitted to the paper's table.
        only: The numbers of the figures, from 1 to 10. By default all.
        progress: Called with the number of steps done and their total.
    """
    medium = Atmosphere() if spectrum is None else spectrum
    if not isinstance(medium, Medium):
        raise ValueError(
            f"spectrum is {spectrum!r}; give an Atmosphere, or a Spectrum as read_spectrum returns."
        )
    numbers, folder = _figure_numbers(only), Path(out).expanduser()
    report = progress or (lambda done, total: None)
    tables, claims = {}, []
    for done, number in enumerate(numbers):
        report(done, 2 * len(numbers))
        tables[number] = EXPERIMENTS[number].measure(medium)
        claims += [check.judge(number) for check in EXPERIMENTS[number].check(tables[number])]
    for done, number in enumerate(numbers, len(numbers) + 1):
        _write_figure(folder, number, EXPERIMENTS[number], tables[number])
        report(done, 2 * len(numbers))
    text = json.dumps([dataclasses.asdict(claim) for claim in claims], indent=2, allow_nan=False)
    with atomic_write(folder / "claims.json") as draft:
        draft.write_text(text + "\n", encoding="utf-8")
    return claims


def _figure_numbers(only: Iterable[int] | None) -> list[int]:
    if only is None:
        return list(EXPERIMENTS)
    given = list(only) if isinstance(only, Iterable) and not isinstance(only, str) else [only]
    if not given:
        raise ValueError("only names no figure; give numbers from 1 to 10, or leave it out.")
    return sorted({_checks.integer("A figure's number", n, 1, len(EXPERIMENTS)) for n in given})


def _write_figure(folder: Path, number: int, experiment: Experiment, table: Table) -> None:
    stem = folder / f"fig{number:02}_{experiment.name}"
    columns = table.dtype.names or ()
    rows = (dict(zip(columns, row, strict=True)) for row in table.tolist())
    write_csv(stem.with_suffix(".csv"), rows)
    with canvas.own_settings():
        figure = canvas.new_figure(*experiment.size_px)
        figure.suptitle(f"Figure {number}. {experiment.title}")
        experiment.draw(figure, table)
        canvas.save_figure(figure, stem.with_suffix(".png"))
        figure.set_layout_engine("none")  # the PDF keeps the layout
        canvas.save_figure(figure, stem.with_suffix(".pdf"))
