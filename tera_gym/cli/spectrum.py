"""`tera-gym spectrum`."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from tera_gym._arrays import Floats
from tera_gym.channel import Atmosphere
from tera_gym.cli import output
from tera_gym.cli.file_options import SpectrumOptions
from tera_gym.cli.options import JsonOption, ProblemOptions, SeedOption
from tera_gym.plots.canvas import format_of
from tera_gym.plots.spectrum import DISTANCES_M
from tera_gym.plots.spectrum_table import (
    SPECTRUM_FORMATS,
    export_spectrum,
    sample_spectrum,
    spectrum_rows,
)

_PRINTED_POINTS = 19


def _air_option(text: str, default: Any = None) -> Any:
    text += "" if default is None else f" By default {default}."
    return typer.Option(help=text, rich_help_panel="Air")


@dataclass(frozen=True, kw_only=True)
class AirOptions:
    """The fields of `Atmosphere`."""

    temperature_k: Annotated[
        float | None, _air_option("Temperature.", Atmosphere.temperature_k)
    ] = None
    pressure_hpa: Annotated[
        float | None, _air_option("Total pressure.", Atmosphere.pressure_hpa)
    ] = None
    water_vapor_g_m3: Annotated[
        float | None, _air_option("Density of water vapour.", Atmosphere.water_vapor_g_m3)
    ] = None
    relative_humidity_percent: Annotated[
        float | None, _air_option("Humidity, instead of the density.")
    ] = None
    model: Annotated[
        str | None, _air_option("p676 ends at 1 THz; am, an extra, at 10 THz.", Atmosphere.model)
    ] = None

    def given(self) -> dict[str, Any]:
        """The options that the user set."""
        return {key: value for key, value in dataclasses.asdict(self).items() if value is not None}

    def atmosphere(self) -> Atmosphere:
        """The air that they describe."""
        if self.relative_humidity_percent is None:
            return Atmosphere(**self.given())
        _refuse("--relative-humidity-percent", water_vapor_g_m3=self.water_vapor_g_m3)
        return Atmosphere.from_relative_humidity(**self.given())


def spectrum(
    air: AirOptions,
    table: SpectrumOptions,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A .png, .pdf, .svg or .csv to write. Repeat for more."),
    ] = None,
    band_ghz: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="By default all that the model or table covers."),
    ] = None,
    points: Annotated[
        int | None,
        typer.Option(
            help="Evenly spaced frequencies. By default 19 on screen; else 1801, or a table's rows."
        ),
    ] = None,
    distance_m: Annotated[
        list[float] | None,
        typer.Option(
            metavar="METRES", help="For path loss; by default 0.5, 1, 5 and 10. Repeat for more."
        ),
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Show the subwindows of this scenario's instance at --seed."
        ),
    ] = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Print, plot or export absorption, and path loss without antenna gains."""
    distances = distance_m or DISTANCES_M
    for path in out or ():
        format_of(path, SPECTRUM_FORMATS)
    if scenario is not None:
        _refuse("--scenario", band_ghz=band_ghz, points=points, **air.given())
        instance = ProblemOptions(scenario=scenario, table=table).resolve().instance(seed)
        curve = instance.frequencies_hz, instance.absorption_per_m
    else:
        if table.spectrum is not None:
            _refuse("--spectrum", **air.given())
        if points is None and not (out or as_json):
            points = _PRINTED_POINTS
        band_hz = None if band_ghz is None else (band_ghz[0] * 1e9, band_ghz[1] * 1e9)
        curve = sample_spectrum(table.read() or air.atmosphere(), band_hz, points)
    for path in out or ():
        export_spectrum(*curve, path, distances)
        output.note(f"Wrote {path}")
    if as_json:
        output.print_json(spectrum_rows(*curve, distances))
    elif not out:
        _print_rows(*curve, list(dict.fromkeys(distances)))


def _refuse(option: str, **others: Any) -> None:
    for name, value in others.items():
        if value is not None:
            raise ValueError(
                f"{option} and --{name.replace('_', '-')} do not go together; give one."
            )


def _print_rows(frequencies_hz: Floats, absorption_per_m: Floats, distances_m: list[float]) -> None:
    headers = ["Frequency\n(GHz)", "Absorption\n(1/m)"]
    headers += [f"Loss at\n{distance:g} m (dB)" for distance in distances_m]
    rows = [
        [f"{frequency / 1e9:g}", f"{absorption:.4g}", *(f"{loss:.2f}" for loss in losses)]
        for frequency, absorption, *losses in map(
            dict.values, spectrum_rows(frequencies_hz, absorption_per_m, distances_m)
        )
    ]
    output.print_table(headers, rows, left=())
