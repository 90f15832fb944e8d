"""What a picture shows of an episode: its past and its present, and nothing of its future."""

from typing import Any, NamedTuple

from tera_gym._arrays import Array, Floats, Ints
from tera_gym.plots.wording import quantity

PAGE_SLOTS = 200  # of a longer episode, the requests of so many slots are shown


class Stage(NamedTuple):
    """What seldom changes in an episode. Equal stages share a background."""

    floor_m: tuple[float, ...]  # the lowest x and y, then the highest
    n_aps: int
    n_devices: int
    n_subwindows: int
    band_hz: tuple[float, float]
    page: tuple[int, int]  # the first slot whose requests are shown, and the end
    slots: int
    slot_s: float


class Requests(NamedTuple):
    """Those that have arrived and touch the page."""

    devices: Ints
    arrivals: Ints
    ends: Ints  # the deadline, or the slot after the one that completed it
    sent: Floats  # the share of its bits, while it waits
    waiting: Array
    completed: Array


class Scene(NamedTuple):
    """The hall in the slot that was played last, and the requests as they stand after it."""

    stage: Stage
    played: int
    totals: dict[str, Any]
    aps_m: Floats  # (M, 2)
    devices_m: Floats  # (K, 2)
    people_m: Floats  # (present, 2)
    person_radius_m: float
    in_the_way: Array  # (present,) of a device's link to its AP
    owners: Ints  # (K,) during a handover, the target
    moving: Array  # (K,) in a handover
    blocked: Array  # (K,)
    granted: Ints  # (M, N) by rising frequency
    power_shares: Floats  # (M, N)
    requests: Requests
    weighted: bool  # whether the instance has its own request weights

    def capacity_line(self) -> str:
        """The objective so far."""
        value = self.totals["transport_capacity"]
        if self.weighted:
            return f"Weighted timely throughput {quantity(value, 'bit/s')}"
        return f"Transport capacity {quantity(value, 'bit·m/s')}"

    def time_line(self) -> str:
        """How far the episode is."""
        return f"Slot {self.played} of {self.stage.slots}"

    def counts_line(self) -> str:
        """What has become of the requests."""
        return (
            "Requests completed: {requests_completed}, missed: {requests_missed}. "
            "Handovers: {handovers}"
        ).format(**self.totals)
