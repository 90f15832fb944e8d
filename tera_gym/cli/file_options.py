"""The flags of the readers of spectra, device lists and recordings."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from tera_gym.channel import Spectrum
from tera_gym.cli import output
from tera_gym.files import Trajectories, read_spectrum, read_trajectories


def _spectrum_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Your own spectrum")


def _devices_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Your own devices")


def _recording_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Recorded movement (network)")


class _ReaderOptions:
    """A group whose first field is a file, and whose others are arguments of the file's reader.

    A field may begin with the file's name: `devices_sheet` is the argument `sheet`.
    """

    def flags(self) -> dict[str, str]:
        """The flag of each of the reader's arguments."""
        file, *fields = (field.name for field in dataclasses.fields(self))  # type: ignore[arg-type]
        return {name.removeprefix(f"{file}_"): "--" + name.replace("_", "-") for name in fields}

    def arguments(self) -> dict[str, Any] | None:
        """The path and the arguments that are given, or None without a file."""
        (file, path), *others = vars(self).items()
        given = {
            name.removeprefix(f"{file}_"): value for name, value in others if value is not None
        }
        if path is None:
            for name in given:
                raise ValueError(f"{self.flags()[name]} needs a file; add --{file} FILE.")
            return None
        return {"path": path, **given}


@dataclass(frozen=True, kw_only=True)
class SpectrumOptions(_ReaderOptions):
    """`--spectrum` and the flags of its reader."""

    spectrum: Annotated[
        Path | None,
        _spectrum_option("FILE", "An absorption table to use instead of the air model."),
    ] = None
    frequency_path: Annotated[
        Path | None, _spectrum_option("FILE", "The frequencies, if they have a file of their own.")
    ] = None
    column: Annotated[
        str | None, _spectrum_option("NAME", "The absorption column, by its name or number.")
    ] = None
    frequency_unit: Annotated[
        str | None, _spectrum_option("UNIT", "Hz, GHz, THz or 1/cm, unless the header says.")
    ] = None
    absorption_unit: Annotated[
        str | None,
        _spectrum_option(
            "UNIT", "1/m, 1/cm, dB/km, dB/m or transmittance, unless the header says."
        ),
    ] = None
    path_length_m: Annotated[
        float | None, _spectrum_option("METRES", "The path that transmittance was measured over.")
    ] = None
    sheet: Annotated[
        str | None, _spectrum_option("NAME", "The sheet, if several in a workbook hold a table.")
    ] = None

    def read(self) -> Spectrum | None:
        """The spectrum, if one is given."""
        if (arguments := self.arguments()) is None:
            return None
        with naming_flags(self.flags()):
            return read_spectrum(**arguments)


@dataclass(frozen=True, kw_only=True)
class DeviceOptions(_ReaderOptions):
    """`--devices` and the flags of its reader, which is the family's."""

    devices: Annotated[
        Path | None,
        _devices_option("FILE", "A CSV or xlsx with distances, minimum rates or positions."),
    ] = None
    devices_sheet: Annotated[
        str | None, _devices_option("NAME", "Their sheet, if several list devices.")
    ] = None
    devices_encoding: Annotated[
        str | None, _devices_option("NAME", "Their code page, such as cp1251, if it is unusual.")
    ] = None
    devices_column: Annotated[
        str | None, _devices_option("NAME", "The label of the distance or minimum rate to read.")
    ] = None
    devices_access_point: Annotated[
        str | None,
        _devices_option("X,Y", "From where positions give a cell's distances, or a row's name."),
    ] = None
    devices_access_point_types: Annotated[
        str | None, _devices_option("TYPES", "The types that are access points, such as AP,hub.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class RecordingOptions(_ReaderOptions):
    """`--trajectories` and the flags of its reader."""

    trajectories: Annotated[
        Path | None,
        _recording_option("FILE", "ETH/UCY, Jülich, JuPedSim, ns-2, BonnMotion, CSV or xlsx."),
    ] = None
    trajectories_for: Annotated[
        str | None, _recording_option("WHO", "crowd (the default), devices or both.")
    ] = None
    frame_rate_hz: Annotated[
        float | None, _recording_option("HZ", "Frames per second, unless the header says.")
    ] = None
    trajectories_columns: Annotated[
        str | None, _recording_option("NAMES", "Such as id,frame,x,y,- or x=east,y=north.")
    ] = None
    length_unit: Annotated[
        str | None, _recording_option("UNIT", "m, cm, mm, km or ft, unless the header says.")
    ] = None
    time_unit: Annotated[
        str | None, _recording_option("UNIT", "s, ms, us, ns, min, h or d, unless the header says.")
    ] = None
    trajectories_sheet: Annotated[
        str | None, _recording_option("NAME", "The sheet, if several hold a table.")
    ] = None
    trajectories_duration_s: Annotated[
        float | None, _recording_option("SECONDS", "Read so long only; a generator's run length.")
    ] = None

    def scenario_keys(self) -> dict[str, Any]:
        """The keys of a network's scenario that the flags stand for."""
        keys = {} if self.trajectories_for is None else {"trajectories_for": self.trajectories_for}
        # The recording that --trajectories-for speaks of may be the scenario's own.
        arguments = dataclasses.replace(self, trajectories_for=None).arguments()
        if arguments is None:
            return keys
        with naming_flags(self.flags()):
            return {"trajectories": read_trajectories(**arguments), **keys}


def report_recording(scenario: Any) -> None:
    """Say what was read, so that a wrong frame rate, unit or type shows at once."""
    if isinstance(walks := getattr(scenario, "trajectories", None), Trajectories):
        output.note(f"Recording: {walks}.")
    if getattr(scenario, "is_placed", False):
        width, depth = scenario.sides_m
        output.note(
            f"Hall: {width:.1f} × {depth:.1f} m; APs: {scenario.n_aps}; "
            f"devices: {scenario.devices}."
        )


@contextlib.contextmanager
def naming_flags(flags: dict[str, str]) -> Iterator[None]:
    """Add to an error that asks for Python arguments how the command line spells them."""
    try:
        yield
    except ValueError as error:
        text = str(error)
        named = [flag for name, flag in flags.items() if _asks_for(name, text) and flag not in text]
        if not named:
            raise
        raise ValueError(f"{error} (See {' and '.join(named)}.)") from None


def _asks_for(argument: str, message: str) -> bool:
    """Words like "column" and "sheet" also say where a bad cell is, and there no flag helps."""
    if "_" in argument or argument == "subwindows":
        return bool(re.search(rf"\b{argument}\b", message))
    return bool(
        re.search(rf"\b(?:give|Unknown|name in) {argument}\b|: {argument} [a-z]+s\b", message)
    )
