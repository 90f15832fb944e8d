"""Quantities and names as they are written on a picture."""

import math

_PREFIXES = dict(zip(range(-5, 7), [*"fpnµm", "", *"kMGTPE"], strict=True))


def prefix_for(value: float) -> tuple[str, float]:
    """The SI prefix that brings `value` between 1 and 1000, and its size."""
    power = math.floor(math.log10(value) / 3) if value > 0 else 0
    power = min(max(power, min(_PREFIXES)), max(_PREFIXES))
    return _PREFIXES[power], 1000.0**power


def quantity(value: float, unit: str) -> str:
    """Such as "3.142 Gbit/s"."""
    rounded = float(f"{value:.4g}")
    prefix, size = prefix_for(rounded)
    return f"{rounded / size:.4g} {prefix}{unit}"


def short_name(name: object, length: int = 32) -> str:
    """The name on one line of at most `length` characters. Long names differ at either end."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(name)).split())
    if len(text) <= length:
        return text
    return text[: length // 2] + "…" + text[len(text) - (length - 1) // 2 :]
