"""Telling a list of spectral lines from a spectrum. Interpolating between lines means nothing."""

import re
from collections.abc import Sequence

from tera_gym._arrays import Floats
from tera_gym.files import units
from tera_gym.files.header import Label

_RECORD = re.compile(
    rb"^[ \d]\d[\dA-Z][ \d]{5}\.\d{6}[ \d]\d\.\d{3}E[-+]\d\d[ \d]\d\.\d{3}E[-+]\d\d"  # HITRAN
    rb"|^[ \d]{8}\.\d{4}[ \d]{3}\.\d{4} *-\d+\.\d{4} \d[ \d]{5}\.\d{4}",  # JPL and CDMS
    re.MULTILINE,
)
_LINE_PARAMETER = re.compile(
    r"sw|elower|molec id|(?:local |global )?iso id|(?:gamma|n|delta) (?:air|self)|lgint|einstein.*"
    r"|line ?(?:intensity|strength|width|cent(?:er|re)|position|frequency)|.*half ?width|[hf]whm"
)
_MAYBE_LINE_PARAMETER = re.compile(r"s|f0|[ab]1|.*\b(?:intensity|strength)")
# Line intensities and cross sections are per molecule, and so smaller than this.
_LEAST_PEAK = 1e-15


def _refuse(evidence: str) -> None:
    raise ValueError(
        f"It looks like a list of spectral lines, not a spectrum ({evidence}); compute absorption "
        "over frequency from it first, or use the built-in atmosphere."
    )


def refuse_catalogue(data: bytes) -> None:
    """Refuse the fixed-width records of the line catalogues."""
    if _RECORD.search(data[:10_000]):
        _refuse("its rows are records of a line catalogue")


def refuse_line_labels(labels: Sequence[Label]) -> None:
    """Refuse a header that names the parameters of lines."""
    has_absorption = any(label.unit in units.ABSORPTION_PER_M for label in labels[1:])
    for label in labels:
        doubtful = not has_absorption and _MAYBE_LINE_PARAMETER.fullmatch(label.name)
        if (
            doubtful
            or _LINE_PARAMETER.fullmatch(label.name)
            or "molec" in label.text.partition("/")[2].lower()
        ):
            _refuse(f"it has the column {label.text!r}")


def refuse_intensities(values: Floats) -> None:
    """Refuse values that are too small to be absorption in any unit."""
    if 0 < values.max(initial=0) < _LEAST_PEAK:
        _refuse(f"its largest value, {values.max():g}, is of the size of a value per molecule")
