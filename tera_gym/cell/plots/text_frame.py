"""The picture of an allocation, in text."""

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym.cell.plots import captions
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.plots import wording

_BLOCKS = np.array(list("▁▂▃▄▅▆▇█"))
_MOST_COLUMNS = 50
_LISTED_DEVICES = 8


def text_frame(instance: Instance, allocation: Allocation) -> str:
    """Strips over frequency, and the latest devices as a table. It is at most 80 columns wide."""
    lines = [
        captions.capacity_line(allocation),
        captions.budget_line(instance, allocation),
        captions.progress_line(instance, allocation),
        "",
        *_strips(instance, allocation),
        *_table(instance, allocation),
    ]
    return "\n".join(line.rstrip() for line in lines) + "\n"


def _strips(instance: Instance, allocation: Allocation) -> list[str]:
    n, frequencies = instance.n_subwindows, instance.frequencies_hz
    columns = min(n, _MOST_COLUMNS)
    column_of = np.argsort(np.argsort(frequencies)) * columns // n
    taken = column_of[allocation.subwindows]
    repeat = _MOST_COLUMNS // columns
    seats = instance.devices_per_subwindow * np.bincount(column_of)
    share = np.bincount(taken, minlength=columns) / seats
    marks = np.select([share == 1, share > 0], ["#", "+"], ".")

    def strip(name: str, where: Ints, values: Floats, unit: str) -> str:
        blocks = "".join(_blocks(where, values, columns).repeat(repeat))
        return f"{name:<11}{blocks}  ≤ {unit.format(values.max(initial=0.0))}"

    def scaled(name: str, values: Floats, unit: str) -> str:
        prefix, size = wording.prefix_for(values.max(initial=0.0))
        return strip(name, taken, values / size, f"{{:.4g}} {prefix}{unit}")

    half = instance.subwindow_bandwidth_hz / 2
    low = f"{(frequencies.min() - half) / 1e9:g} GHz"
    high = f"{(frequencies.max() + half) / 1e9:g} GHz"
    return [
        strip("absorption", column_of, instance.absorption_per_m, "{:.4g} 1/m"),
        f"{'taken':<11}{''.join(marks.repeat(repeat))}",
        scaled("power", allocation.powers_w, "W"),
        scaled("distance", allocation.distances_m, "m"),
        scaled("rate", allocation.rates_bps, "bit/s"),
        f"{'':<11}{low}{high:>{columns * repeat - len(low)}}",
    ]


def _blocks(where: Ints, values: Floats, columns: int) -> np.ndarray:
    """A block as high as the largest value in each column, or a space where all are zero."""
    highest = np.zeros(columns)
    np.maximum.at(highest, where, values)
    levels = np.ceil(highest / (highest.max() or 1) * len(_BLOCKS)).astype(int)
    return np.where(levels > 0, _BLOCKS[levels - 1], " ")


def _table(instance: Instance, allocation: Allocation) -> list[str]:
    served = len(allocation.subwindows)
    row = "{:>6} {:>9} {:>12} {:>11} {:>11} {:>15}".format
    rows = [
        row(
            k,
            allocation.subwindows[k],
            wording.quantity(instance.frequencies_hz[allocation.subwindows[k]], "Hz"),
            wording.quantity(allocation.powers_w[k], "W"),
            wording.quantity(allocation.distances_m[k], "m"),
            wording.quantity(allocation.rates_bps[k], "bit/s"),
        )
        for k in range(max(0, served - _LISTED_DEVICES), served)
    ]
    header = row("device", "subwindow", "frequency", "power", "distance", "rate")
    return ["", header, *rows] if rows else []
