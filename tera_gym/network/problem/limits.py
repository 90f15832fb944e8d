"""The sizes and ranges that a network may have. Inside these, an episode fits in memory."""

from tera_gym import _checks

MAX_APS = 64
MAX_DEVICES = 1024
MAX_SUBWINDOWS = 256
MAX_SLOTS = 100_000
MAX_BLOCKERS = 10_000
MAX_ENTRIES = 50_000_000  # of an array over all slots
MAX_BLOCKAGE_TESTS = 20_000_000_000

POSITION_M = (-1e7, 1e7)
HEIGHT_M = (0.0, 1e4)
NEAREST_M = 0.01  # between a device and an AP; the far-field formulas mean nothing below it
SLOT_S = (1e-9, 1e4)
REQUEST_BITS = (1e-6, 1e24)
REQUEST_WEIGHT = (0.0, 1e6)  # larger ones would saturate the observation
BLOCKER_RADIUS_M = (1e-6, 1e3)
BLOCKAGE_LOSS_DB = (0.0, 300.0)
MAIN_LOBE_DBI = (0.0, 100.0)  # below 0 dBi the cone would be wider than all directions


def check_sizes(slots: int, aps: int, devices: int, subwindows: int, blockers: int) -> None:
    """Refuse a network past the limits above."""
    _checks.integer("The number of slots", slots, 1, MAX_SLOTS)
    _checks.integer("The number of access points", aps, 1, MAX_APS)
    _checks.integer("The number of devices", devices, 1, MAX_DEVICES)
    _checks.integer("The number of subwindows", subwindows, 1, MAX_SUBWINDOWS)
    _checks.integer("The number of blockers", blockers, 0, MAX_BLOCKERS)
    links = devices * aps
    for what, count, most in (
        ("devices × access points", links, MAX_ENTRIES),
        ("access points × subwindows", aps * subwindows, MAX_ENTRIES),
        ("blockers", blockers, MAX_ENTRIES),
        ("devices × access points × blockers", links * blockers, MAX_BLOCKAGE_TESTS),
    ):
        if slots * count > most:
            raise ValueError(
                f"Slots × {what} is {slots * count:,}, past the limit of {most:,}; "
                "use fewer slots or a smaller network."
            )
