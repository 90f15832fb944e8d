"""Telling a trajectory file's format, and whether people could have walked what was read."""

import gzip
import io
import re

import numpy as np

from tera_gym import _checks
from tera_gym.files import source, units
from tera_gym.files.delimited import read_text
from tera_gym.files.source import FilePath, about, as_path, check_size, decode, parsing, warn
from tera_gym.files.trajectories import generated
from tera_gym.files.trajectories.columns import Columns
from tera_gym.files.trajectories.samples import Hints, read_samples
from tera_gym.files.trajectories.scales import SECONDS
from tera_gym.files.trajectories.tables import first_sample
from tera_gym.files.trajectories.walks import Trajectories
from tera_gym.files.workbook import is_workbook, read_sheet

_AS_CSV = "a CSV with the header id,frame,x (m),y (m)"
# How a file of another format begins, what it is, and the way from there.
_OTHER_FORMATS = (
    (
        r"\s*<.*<(?:fcd-export|netstate|sumo|routes)",
        "SUMO's XML",
        "convert floating car data with SUMO's tools/traceExporter.py --fcd-input FILE "
        "--ns2mobility-output OUT.tcl",
    ),
    (
        r'\s*\{\s*"(?:scene|track)"',
        "TrajNet++'s ndjson",
        f'write p, f, x and y of each "track" line to {_AS_CSV}',
    ),
    (r"SQLite format 3", "an SQLite file", f"export JuPedSim's table trajectory_data to {_AS_CSV}"),
    (r".HDF\r\n", "an HDF5 file", f"export its trajectories to {_AS_CSV}"),
    (r"\s*<[?!\w]", "XML", f"export it as text, or to {_AS_CSV}"),
    (r'\s*(?:\[\s*)?\{\s*"', "JSON", f"write its samples to {_AS_CSV}"),
    (
        r"\s*\d+ - the number of splines",
        "UCY's splines in pixels",
        "use the same recording in metres, as obsmat.txt or as rows of frame, id, x, y",
    ),
)
_BRISKEST_MEDIAN_M_S = 3.0
_SPRINT_M_S, _LEAP_M = 12.0, 2.0
_SHUFFLE_M_S = 0.2


def read_trajectories(
    path: FilePath,
    *,
    frame_rate_hz: float | None = None,
    columns: Columns | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    sheet: str | None = None,
) -> Trajectories:
    """Read ETH/UCY, obsmat, Jülich, JuPedSim, ns-2, BonnMotion, or a labelled CSV or workbook.

    What the header does not say comes from the arguments, and the two must agree. Print the
    result to see the walkers, extent and median speed. Impossible speeds give a warning.

    Args:
        frame_rate_hz: Frames per second, for a file that counts frames and does not state it.
        columns: What each column is, such as "id,frame,x,y,-", where "-" skips one. Or only some,
            by label or by number counted from 1: "x=east,y=north", or the same as a dict.
        length_unit: m, cm, mm, km or ft. Unstated, it is metres if that gives a possible speed.
        time_unit: s, ms, us, ns, min or h. Unstated, it is seconds on the same condition.
        sheet: The sheet's name, if several in a workbook hold a table.
    """
    if frame_rate_hz is not None:
        frame_rate_hz = _checks.number("frame_rate_hz", frame_rate_hz, 1e-6, 1e6)
    if length_unit is not None:
        spelled = units.unit_named(length_unit) if isinstance(length_unit, str) else None
        length_unit = _checks.choice("length_unit", spelled or length_unit, units.DISTANCE_M)
    if time_unit is not None:
        time_unit = _checks.choice("time_unit", time_unit, SECONDS)
    with about(path):
        walks = _read(path, Hints(columns, frame_rate_hz, length_unit, time_unit), sheet)
        _warn_of_speeds(walks)
    return walks


def _read(path: FilePath, hints: Hints, sheet: str | None) -> Trajectories:
    data = _unpacked(source.read_bytes(path))
    if is_workbook(data, sheet):
        page = read_sheet(data, sheet, lambda page: first_sample(page) is not None)
        return read_samples(page, hints)
    _refuse_other_formats(data[:5000].decode("latin-1"))
    text = decode(data)[0]
    _refuse_other_formats(text[:5000])
    if generated.NS2_SIGN.search(text):
        _refuse_hints(hints, "an ns-2 movement file")
        return generated.read_ns2(text)
    del text
    page = read_text(data, one_column=False)
    is_named_so = ".movements" in as_path(path).name.lower()
    if is_named_so or (hints.columns is None and generated.looks_like_bonnmotion(page)):
        _refuse_hints(hints, "BonnMotion's format")
        return generated.read_bonnmotion(page)
    return read_samples(page, hints)


def _unpacked(data: bytes) -> bytes:
    """BonnMotion writes gzip."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    with parsing("a gzip file"), gzip.open(io.BytesIO(data)) as stream:
        data = stream.read(source.MAX_BYTES + 1)
    check_size(len(data), source.MAX_BYTES, "bytes when unpacked")
    return data


def _refuse_other_formats(start: str) -> None:
    for sign, name, way in _OTHER_FORMATS:
        if re.match(sign, start, re.DOTALL):
            raise ValueError(f"It is {name}, which is not read here; {way}.")


def _refuse_hints(hints: Hints, format_name: str) -> None:
    for name, value in hints._asdict().items():
        if value not in (None, "m", "s"):
            raise ValueError(f"It is {format_name}, in metres and seconds; leave out {name}.")


def _warn_of_speeds(walks: Trajectories) -> None:
    lengths, durations = walks.steps()
    speeds = lengths / durations
    moving = speeds[speeds > 0]
    leaps = (speeds > _SPRINT_M_S) & (lengths > _LEAP_M)
    fix = "check the frame rate, the units and the order of the columns"
    if len(moving) and np.median(moving) > _BRISKEST_MEDIAN_M_S:
        warn(f"Its walkers' speed, {np.median(moving):.3g} m/s, is too fast for people; {fix}.")
    elif len(moving) and np.quantile(moving, 0.9) < _SHUFFLE_M_S:
        warn(f"Its walkers' speed, {np.median(moving):.3g} m/s, is too slow for walking; {fix}.")
    elif leaps.any():
        warn(
            f"In {leaps.sum():,} of its steps a walker's speed is impossible, up to "
            f"{speeds[leaps].max():.3g} m/s; check that no two people share an id."
        )
