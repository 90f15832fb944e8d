"""Beside the hall: who holds each subwindow, and what becomes of each request."""

import math
from collections.abc import Sequence

import numpy as np

from tera_gym.network.plots.hall import BEAM, BLOCKED, PALE_BLOCKED, WAITING
from tera_gym.network.plots.scene import Scene, Stage
from tera_gym.network.plots.sheet import Box, Sheet
from tera_gym.plots import palette, wording

COMPLETED, MISSED, _IDLE = palette.GREEN, palette.VERMILION, "#f2f2f2"
_LINE_PX = 11  # the least height of a row with a label


class Subwindows:
    """A cell for each access point and subwindow, with its device and a bar for its power."""

    def __init__(self, stage: Stage, box: Box) -> None:
        self._stage, self._box = stage, box
        aps, subwindows = stage.n_aps, stage.n_subwindows
        self._width, self._height = box.width / subwindows, box.height / aps
        rows, columns = np.indices((aps, subwindows))
        self._left, self._bottom = (
            box.left + columns * self._width,
            box.top - (rows + 1) * self._height,
        )
        self._gap = min(2.0, self._width // 8, self._height // 8)

    def background(self, sheet: Sheet, heading_x: float) -> None:
        """Draw the empty cells and their labels."""
        box, stage = self._box, self._stage
        sheet.text(heading_x, box.top + 20, "Which device has each subwindow", weight="bold")
        sheet.text(box.right, box.top + 20, "bar = power", 12, ha="right")
        sheet.boxes(self._cells(np.ones(self._left.shape, bool), 1), _IDLE)
        _name_rows(sheet, box, [f"AP {m}" for m in range(stage.n_aps)])
        for x, edge_hz, side in zip(
            (box.left, box.right), stage.band_hz, ("left", "right"), strict=True
        ):
            sheet.text(x, box.bottom - 9, wording.quantity(edge_hz, "Hz"), 11, ha=side)

    def draw(self, sheet: Sheet, scene: Scene) -> None:
        """Fill the cells that are in use."""
        used = scene.granted >= 0
        blocked = scene.blocked[scene.granted[used]]
        # Equal power fills two thirds of a cell, unless one of that AP's bars would not fit.
        tops = np.maximum(scene.power_shares.max(axis=1, keepdims=True), 1.5 / used.shape[1])
        heights = (scene.power_shares / tops)[used]
        numbered = self._height >= 18 and self._width >= 8 * len(str(self._stage.n_devices)) + 4
        pale = np.where(blocked, PALE_BLOCKED, palette.PALE_BLUE).tolist()
        sheet.boxes(self._cells(used, 1), pale)
        left, bottom, right, top = self._cells(used, heights)
        if numbered:
            right = left + self._width / 5
            centres = np.column_stack([left + 0.57 * self._width, bottom + self._height / 2 - 1])
            sheet.labels(centres, scene.granted[used], min(12, self._width / 2.4), palette.BLACK)
        sheet.boxes((left, bottom, right, top), np.where(blocked, BLOCKED, BEAM).tolist())

    def _cells(self, chosen: np.ndarray, heights: np.ndarray | float) -> tuple[np.ndarray, ...]:
        left, bottom = self._left[chosen], self._bottom[chosen]
        top = bottom + heights * (self._height - self._gap)
        return left, bottom, left + self._width - self._gap, top


class Timeline:
    """A row for each device, with a bar from each request's arrival to its end."""

    def __init__(self, stage: Stage, box: Box, names: Sequence[str] | None) -> None:
        self._stage, self._box = stage, box
        self._names = [wording.short_name(name, 9) for name in names or range(stage.n_devices)]

    def background(self, sheet: Sheet, heading_x: float) -> None:
        """Draw the axes and the key."""
        from matplotlib.ticker import MaxNLocator

        box, (first, end), slot_s = self._box, self._stage.page, self._stage.slot_s
        sheet.text(
            heading_x, box.top + 16, "Requests by device: only completed ones count", weight="bold"
        )
        sheet.boxes(box, "none", palette.PALE_GREY)
        _name_rows(sheet, box, self._names)
        for seconds in MaxNLocator(5).tick_values(first * slot_s, end * slot_s):
            x = float(self._x(seconds / slot_s, clip=False))
            if box.left - 0.5 <= x <= box.right + 0.5:
                sheet.lines([[(x, box.bottom), (x, box.bottom - 4)]], palette.GREY)
                sheet.text(x, box.bottom - 13, f"{seconds:.6g} s", 11, ha="center")
        key = (
            (0, 0, BEAM, "Sent so far"),
            (0, 1, WAITING, "Still to send, until the deadline"),
            (1, 0, COMPLETED, "Completed"),
            (1, 1, MISSED, "Missed"),
        )
        for column, row, color, name in key:
            x, y = heading_x + 250 * column, box.bottom - 40 - 22 * row
            sheet.boxes((x, y - 5, x + 22, y + 5), color)
            sheet.text(x + 29, y, name, 12)

    def draw(self, sheet: Sheet, scene: Scene) -> None:
        """Draw the requests so far, and a line at the present."""
        box, requests = self._box, scene.requests
        pitch = box.height / self._stage.n_devices
        middle, half = box.top - (requests.devices + 0.5) * pitch, np.clip(0.36 * pitch, 0.5, 9)
        left, right = self._x(requests.arrivals), self._x(requests.ends)
        right = np.maximum(right - 1, np.minimum(left + 1, right))  # a gap before the next
        states = [requests.waiting, requests.completed]
        colors = np.select(states, [WAITING, COMPLETED], MISSED).tolist()
        sheet.boxes((left, middle - half, right, middle + half), colors)
        sent = left, middle - half, left + requests.sent * (right - left), middle + half
        sheet.boxes((side[requests.sent > 0] for side in sent), BEAM)
        now = self._x(scene.played)
        sheet.lines([[(now, box.bottom), (now, box.top)]], palette.BLACK)

    def _x(self, slots: np.ndarray | float, clip: bool = True) -> np.ndarray:
        first, end = self._stage.page
        share = (np.asarray(slots) - first) / (end - first)
        return self._box.left + self._box.width * (share.clip(0, 1) if clip else share)


def _name_rows(sheet: Sheet, box: Box, names: Sequence[str]) -> None:
    """Label the box's rows on its left: all of them, or as many as there is room for."""
    pitch = box.height / len(names)
    for row in range(0, len(names), math.ceil(_LINE_PX / pitch)):
        sheet.text(box.left - 5, box.top - (row + 0.5) * pitch, names[row], 10, ha="right")
