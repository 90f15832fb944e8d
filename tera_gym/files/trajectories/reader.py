"""Telling a trajectory file's format."""

import gzip
import io
import re

from tera_gym import _checks
from tera_gym.files import source, units
from tera_gym.files.delimited import read_text
from tera_gym.files.source import FilePath, about, as_path, check_size, decode, parsing
from tera_gym.files.trajectories import generated
from tera_gym.files.trajectories.columns import Columns
from tera_gym.files.trajectories.samples import Hints, read_samples
from tera_gym.files.trajectories.scales import SECONDS
from tera_gym.files.trajectories.sense import warn_of_doubts
from tera_gym.files.trajectories.tables import first_sample
from tera_gym.files.trajectories.walks import LATEST_S, Trajectories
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


def read_trajectories(
    path: FilePath,
    *,
    frame_rate_hz: float | None = None,
    columns: Columns | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    sheet: str | None = None,
    duration_s: float | None = None,
) -> Trajectories:
    """Read ETH/UCY, obsmat, Jülich, JuPedSim, ns-2, BonnMotion, or a labelled CSV or workbook.

    What the header does not say comes from the arguments, and the two must agree. Print the
    result to see the walkers, extent and median speed. What no crowd does gives a warning.

    Args:
        frame_rate_hz: Frames per second, for a file that counts frames and does not state it.
        columns: What each column is, such as "id,frame,x,y,-", where "-" skips one. Or only some,
            by label or by number counted from 1: "x=east,y=north", or the same as a dict.
        length_unit: m, cm, mm, km or ft. Unstated, it is metres if that gives a possible speed.
        time_unit: s, ms, us, ns, min, h or d. Unstated, it is seconds on the same condition.
        sheet: The sheet's name, if several in a workbook hold a table.
        duration_s: Read only so long from the start. For ns-2 and BonnMotion it is the length of
            the generator's run, which their files do not state.
    """
    if frame_rate_hz is not None:
        frame_rate_hz = _checks.number("frame_rate_hz", frame_rate_hz, 1e-6, 1e6)
    if duration_s is not None:
        duration_s = _checks.number("duration_s", duration_s, 1e-6, LATEST_S)
    length_unit = units.unit_argument("length_unit", length_unit, units.DISTANCE_M)
    time_unit = units.unit_argument("time_unit", time_unit, SECONDS)
    with about(path):
        hints = Hints(columns, frame_rate_hz, length_unit, time_unit)
        walks = _read(path, hints, sheet, duration_s)
        warn_of_doubts(walks)
    return walks


def _read(
    path: FilePath, hints: Hints, sheet: str | None, duration_s: float | None
) -> Trajectories:
    data = _unpacked(source.read_bytes(path))
    if is_workbook(data, sheet):
        page = read_sheet(data, sheet, lambda page: first_sample(page) is not None)
        return read_samples(page, hints, duration_s)
    _refuse_other_formats(data[:5000].decode("latin-1"))
    text = decode(data)[0]
    _refuse_other_formats(text[:5000])
    if generated.NS2_SIGN.search(text):
        _refuse_hints(hints, "an ns-2 movement file")
        return generated.read_ns2(text, duration_s)
    del text
    page = read_text(data, one_column=False)
    is_named_so = ".movements" in as_path(path).name.lower()
    if is_named_so or (hints.columns is None and generated.looks_like_bonnmotion(page)):
        _refuse_hints(hints, "BonnMotion's format")
        return generated.read_bonnmotion(page, duration_s)
    return read_samples(page, hints, duration_s)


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
