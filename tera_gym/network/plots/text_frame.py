"""The picture of a scene, in text."""

import numpy as np

from tera_gym._arrays import Floats
from tera_gym.network.plots.scene import Scene

_COLUMNS, _MAP_COLUMNS, _MAP_ROWS = 80, 64, 16
_LISTED_APS, _LISTED_REQUESTS = 16, 8
_KEY = "A access point  . person  device: o idle, ? waits, * served, x blocked, > moves"


def text_frame(scene: Scene) -> str:
    """A map, each AP's subwindows and the most urgent requests, at most 80 columns wide."""
    lines = [
        f"{scene.capacity_line()}. {scene.time_line()}",
        scene.counts_line(),
        *_map(scene),
        _KEY,
        "",
        "Each subwindow's device, by rising frequency",
        *_grants(scene),
        *_requests(scene),
    ]
    return "\n".join(line.rstrip() for line in lines) + "\n"


def _map(scene: Scene) -> list[str]:
    low, high = np.reshape(scene.stage.floor_m, (2, 2))
    sides = (high - low) * [2, 1]  # a character is twice as high as it is wide
    size = np.maximum(np.rint(sides * ([_MAP_COLUMNS, _MAP_ROWS] / sides).min()), 1).astype(int)
    cells = np.full(size[::-1], " ")

    def mark(places_m: Floats, symbols: object) -> None:
        x, y = ((places_m - low) / (high - low) * size).astype(int).clip(0, size - 1).T
        cells[y, x] = symbols

    each = np.arange(len(scene.devices_m))
    waiting = np.isin(each, scene.requests.devices[scene.requests.waiting])
    states = [scene.moving, scene.blocked, np.isin(each, scene.granted), waiting]
    mark(scene.people_m, ".")
    mark(scene.devices_m, np.select(states, list(">x*?"), "o"))
    mark(scene.aps_m, "A")
    wall = f"+{'-' * size[0]}+"
    return [wall, *(f"|{''.join(row)}|" for row in cells[::-1]), wall]


def _grants(scene: Scene) -> list[str]:
    width = len(str(scene.stage.n_devices - 1)) + 1
    lines = [
        f"AP {m:<2}" + "".join(f"{k if k >= 0 else '-':>{width}}" for k in granted)
        for m, granted in enumerate(scene.granted[:_LISTED_APS].tolist())
    ]
    fitting = 5 + (_COLUMNS - 7) // width * width
    lines = [line if len(line) <= _COLUMNS else f"{line[:fitting]} …" for line in lines]
    return [*lines, "…"] if len(scene.granted) > _LISTED_APS else lines


def _requests(scene: Scene) -> list[str]:
    requests, row = scene.requests, "{:>6} {:>4} {:>6} {:>11}  {}".format
    waiting = np.flatnonzero(requests.waiting)
    urgent = waiting[np.argsort(requests.ends[waiting], kind="stable")][:_LISTED_REQUESTS]
    links = np.select([scene.moving, scene.blocked], ["in handover", "blocked"], "clear")
    rows = [
        row(
            k, scene.owners[k], f"{requests.sent[r]:.0%}", requests.ends[r] - scene.played, links[k]
        )
        for r, k in zip(urgent, requests.devices[urgent], strict=True)
    ]
    heading = f"The most urgent of {len(waiting)} waiting requests"
    return ["", heading, row("device", "AP", "sent", "slots left", "link"), *rows] if rows else []
