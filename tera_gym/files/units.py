"""Units, in the many ways that they are spelled."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable
from typing import Any

from tera_gym import _checks
from tera_gym.channel.link_budget import DB_PER_E_FOLD, SPEED_OF_LIGHT_M_S

# Each table gives its units in the SI unit of its name.
HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
FREQUENCY_HZ = HERTZ | {"1/cm": 100 * SPEED_OF_LIGHT_M_S}
ABSORPTION_PER_M = {
    "1/m": 1.0,
    "1/cm": 100.0,
    "1/km": 1e-3,
    "dB/m": 1 / DB_PER_E_FOLD,
    "dB/cm": 100 / DB_PER_E_FOLD,
    "dB/km": 1e-3 / DB_PER_E_FOLD,
}
TRANSMITTANCE = {"transmittance": 1.0, "%": 0.01}
DISTANCE_M = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048}
RATE_BPS = {"bit/s": 1.0, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9, "Tbit/s": 1e12}
EFFICIENCY = "bit/s/Hz"

_UNITS = {
    unit.lower(): unit
    for table in (FREQUENCY_HZ, ABSORPTION_PER_M, TRANSMITTANCE, DISTANCE_M, RATE_BPS, [EFFICIENCY])
    for unit in table
}
# Applied in turn to a unit in lower case.
_RESPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"^percent$", "%"),
        (r"(?<![a-z])per(?![a-z])", "/"),
        (r"\\(?:mathrm|text|rm)|[\s_^{}$*·⋅()\[\]]", ""),
        (r"^kilo", "k"),
        (r"^mega", "m"),
        (r"^giga", "g"),
        (r"^tera", "t"),
        (r"^centi", "c"),
        (r"^milli(?=met)", "m"),
        (r"hertz", "hz"),
        (r"met(?:er|re)s?", "m"),
        (r"^f(?:ee|oo)t$", "ft"),
        (r"^(?:1?/|inv)([ck]?m)$|^([ck]?m)-1$", r"1/\1\2"),
        (r"^db[/.]?([ck]m)$|^db\.?([ck]?m)-1$", r"db/\1\2"),
        (r"^([kmgt]?)(?:bps|b(?:its?)?/s(?:ec(?:ond)?)?|bits?s(?:-1)?)", r"\1bit/s"),
        (r"^bit/s(?:/?hz|hz-1)$", "bit/s/hz"),
    )
]
# A capital B is a byte, unless the whole of "BPS" is in capitals.
_BYTES = re.compile(r"(?<![dD])B(?:ps|\s*/\s*[sS]|[\s_]+(?:per|PER))")


def plain(text: str) -> str:
    """The text without superscripts, wide letters and special dashes."""
    return re.sub("[−–‑]", "-", unicodedata.normalize("NFKC", text)).strip()


def unit_named(text: str) -> str | None:
    """The unit that `text` spells, as the tables here write it."""
    text = plain(text)
    if len(text) > 40 or _BYTES.search(text):
        return None
    text = re.sub(r"^db[ _]m$", "db/m", text.lower())  # but dBm is a power
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    return _UNITS.get(text)


def unit_argument(name: str, value: str | None, options: Collection[str]) -> str | None:
    """A reader's argument, however it spells one of the options."""
    if value is None:
        return None
    unit = unit_named(value) if isinstance(value, str) else None
    return _checks.choice(name, unit if unit in options else value, options)


def agreed(name: str, given: Any, written: Iterable[Any]) -> Any:
    """The one value that the header and the argument state, or None."""
    stated = sorted(set(written) - {None})
    if len(stated) > 1:
        raise ValueError(f"Its header gives {name} as {stated[0]} and as {stated[1]}; keep one.")
    if not stated or given is None:
        return stated[0] if stated else given
    rounded = isinstance(given, float) and math.isclose(given, stated[0], rel_tol=1e-4)
    if given != stated[0] and not rounded:
        raise ValueError(
            f"{name} is {given!r}, but the header says {stated[0]!r}; "
            "leave the argument out or correct the header."
        )
    return stated[0]
