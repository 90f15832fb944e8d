"""The hall from above: access points, devices, people and beams, and the key to them."""

import numpy as np

from tera_gym._arrays import Array, Floats
from tera_gym.network.plots.scene import Scene, Stage
from tera_gym.network.plots.sheet import Box, Sheet
from tera_gym.plots import palette

BEAM, BLOCKED, HANDOVER, WAITING = palette.BLUE, palette.VERMILION, palette.PURPLE, palette.YELLOW
PALE_BLOCKED = "#f5c4a3"
_PERSON, _LINK = "#c4c4c4", "#8fbcd9"
_DEVICE_ROOM, _AP_ROOM = 4000, 25_000  # the floor's pixels that each large symbol needs
_LARGE_PX, _SMALL_PX = 8.0, 4.0  # a device's radius, with and without its number
_MARGIN_PX = 12  # for what stands at a wall


class Hall:
    """The floor, as large as it fits into the box."""

    def __init__(self, stage: Stage, box: Box) -> None:
        self._stage, self._box = stage, box
        corners = np.reshape(stage.floor_m, (2, 2))
        self._sides_m, self._middle_m = corners[1] - corners[0], corners.mean(axis=0)
        self._px_per_m = (
            np.subtract([box.width, box.height], 2 * _MARGIN_PX) / self._sides_m
        ).min()
        self._walls = Box(*self.pixels(corners).ravel())

    def pixels(self, places_m: Floats) -> Floats:
        """Where these places are drawn."""
        centre = np.reshape(self._box, (2, 2)).mean(axis=0)
        return centre + (places_m - self._middle_m) * self._px_per_m

    def background(self, sheet: Sheet) -> None:
        """Draw the floor and its heading."""
        heading = "The hall from above, {:.4g} × {:.4g} m".format(*self._sides_m)
        sheet.text(self._box.left + _MARGIN_PX, self._walls.top + 20, heading, weight="bold")
        sheet.boxes(self._walls, "none", palette.GREY)

    def draw(self, sheet: Sheet, scene: Scene) -> None:
        """Draw all who are in the hall, and their links."""
        aps, devices, people = map(self.pixels, (scene.aps_m, scene.devices_m, scene.people_m))
        room = self._walls.width * self._walls.height
        numbered, named = room >= _DEVICE_ROOM * len(devices), room >= _AP_ROOM * len(aps)
        radius = _LARGE_PX if numbered else _SMALL_PX
        body = np.clip(scene.person_radius_m * self._px_per_m, 1.5, self._box.width / 8)
        # The halo shows even where a device's symbol covers the person.
        sheet.discs(people[scene.in_the_way], body + 1.1 * radius, PALE_BLOCKED)
        sheet.discs(people[~scene.in_the_way], body, _PERSON)
        sheet.discs(people[scene.in_the_way], body, BLOCKED)

        links = np.stack([aps[scene.owners], devices], axis=1)
        held = np.bincount(scene.granted[scene.granted >= 0], minlength=len(devices))
        widths = 1.5 + 0.8 * radius * held / scene.granted.shape[1]
        clear, served = ~scene.blocked & ~scene.moving, held > 0
        sheet.lines(links[clear & ~served], _LINK)
        sheet.lines(links[scene.blocked & ~served], BLOCKED, 1.3, dashed=True)
        for chosen, color in (clear & served, BEAM), (scene.blocked & served, BLOCKED):
            sheet.lines(links[chosen], color, widths[chosen])
        _arrows(sheet, devices[scene.moving], aps[scene.owners[scene.moving]], radius)

        _access_points(sheet, aps, [f"AP {m}" if named else m for m in range(len(aps))], named)
        requests, time_left = scene.requests, np.zeros(len(devices))
        shares = (requests.ends - scene.played) / (requests.ends - requests.arrivals)
        time_left[requests.devices[requests.waiting]] = shares[requests.waiting]
        _devices(sheet, devices, time_left, radius)
        if numbered:
            sheet.labels(devices, range(len(devices)), 9, palette.BLACK)


def draw_key(sheet: Sheet, box: Box) -> None:
    """Explain the hall's symbols, in three columns of three."""
    entries = [
        *("Access point", "Device", "Person"),
        *("Beam, sending", "Blocked by a person", "Handover to that AP"),
        *("Link, idle", "Device with a request", "Time to its deadline"),
    ]
    places = [
        np.array([box.left + 16 + column * box.width, box.top - (row + 0.5) * box.height / 3])
        for column in (0, 0.26, 0.655)
        for row in range(3)
    ]
    for (x, y), entry in zip(places, entries, strict=True):
        sheet.text(x + 22, y, entry, 12)
    ap, device, person, beam, blocked, handover, idle, waiting, deadline = places
    across = np.array([[-15, 0], [15, 0]])
    _access_points(sheet, ap[None], ["AP"], False)
    sheet.discs(person, 7, _PERSON)
    sheet.lines([beam + across], BEAM, 5)
    sheet.lines([idle + across], _LINK)
    sheet.discs(blocked, 10, PALE_BLOCKED)
    sheet.lines([blocked + across], BLOCKED, 1.3, dashed=True)
    sheet.discs(blocked, 5, BLOCKED)
    _arrows(sheet, handover + across[:1], handover + across[1:] * 2.3, _LARGE_PX)
    sheet.discs([device, waiting], 7, ["white", WAITING], palette.BLACK)
    _devices(sheet, deadline[None], np.array([0.7]), 6)


def _access_points(sheet: Sheet, centres: Floats, names: list[object], wide: bool) -> None:
    half = np.array([19, 9] if wide else [10, 8])
    sheet.boxes([*(centres - half).T, *(centres + half).T], palette.BLACK)
    sheet.labels(centres, names, 12 if wide else 10, "white")


def _devices(sheet: Sheet, centres: Floats, time_left: Floats, radius: float) -> None:
    """Discs, each in a ring that runs down like a clock while its request waits."""
    waiting: Array = time_left > 0
    angles = 2 * np.pi * time_left[waiting, None] * np.linspace(0, 1, 25)
    ring = np.stack([np.sin(angles), np.cos(angles)], axis=-1)
    sheet.lines(centres[waiting, None] + 1.25 * radius * ring, palette.BLACK, 0.3 * radius)
    sheet.discs(centres, radius, np.where(waiting, WAITING, "white").tolist(), palette.BLACK)


def _arrows(sheet: Sheet, starts: Floats, aps: Floats, size: float) -> None:
    """Arrows that stop short of the access points' symbols."""
    ways = aps - starts
    lengths = np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), 1e-9)
    along, head = ways / lengths, 5 + 0.8 * size
    tips = starts + along * np.maximum(lengths - 2 * size - 2, 0)
    necks, aside = tips - head * along, 0.45 * head * along[:, ::-1] * [1, -1]
    sheet.lines(np.stack([starts, necks], axis=1), HANDOVER, 1 + size / 5)
    sheet.polygons(np.stack([tips, necks + aside, necks - aside], axis=1), HANDOVER)
