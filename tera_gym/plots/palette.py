"""Colours that stay apart under colour blindness (Okabe and Ito), and each method's look."""

import itertools
from collections.abc import Iterable
from typing import Any

BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, BLACK, GREY = "#cc79a7", "#56b4e9", "#000000", "#8c8c8c"
YELLOW, PALE_BLUE, PALE_GREY = "#f0e442", "#cfe6f5", "#e0e0e0"

COLORS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
DASHES = ("-", "--", "-.", ":")

_METHODS = {
    "optimal": (BLACK, ":"),
    "two-stage": (BLUE, "-"),
    "distance-max": (ORANGE, "--"),
    "sum-rate": (ORANGE, "--"),
    "non-adaptive": (GREEN, "-."),
    "exhaustive": (PURPLE, "--"),
    "agent": (VERMILION, "-"),
    "near-far": (GREEN, "--"),
    "oma": (ORANGE, "-."),
    "greedy": (SKY, "--"),
    "random": (GREY, "-."),
}


def line_styles(names: Iterable[str]) -> list[dict[str, Any]]:
    """A colour and a dash pattern for each name. A method looks the same in every picture."""
    names = [name.removesuffix("*") for name in names]  # a star marks seeing the future
    taken = [_METHODS[name] for name in names if name in _METHODS]
    used_colors = {color for color, _ in taken}
    spare = [(color, dash) for dash in DASHES for color in COLORS if (color, dash) not in taken]
    others = itertools.cycle(sorted(spare, key=lambda look: look[0] in used_colors))
    looks = [_METHODS.get(name) or next(others) for name in names]
    return [{"color": color, "linestyle": dash} for color, dash in looks]
