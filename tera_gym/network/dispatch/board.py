"""What an access point sees when its turn comes, and its form as one flat observation.

The units are those of the network's `View`. Nothing here depends on M, K or N.
"""

from typing import Any, NamedTuple

import numpy as np

from tera_gym._arrays import Array, Floats32
from tera_gym._jit import kernel, record_type

ROWS = 6  # of requests
OFFERS = 2  # of handovers

# How a value x with the scale s is observed. Each form is a function of u = x / s.
FLAG = 0  # u
RATIO = 1  # (u² - 1) / (u² + 1), which is tanh(ln u)
SOFT = 2  # u / (|u| + 1)
SUM = 3  # min(u - 1, 1). It is linear, so that a critic can add up the APs.

_BLOCKAGE = {
    "clearance_m": (SOFT, 0.25),
    "closing_m_s": (SOFT, 0.7),
    "clear_slots": (RATIO, 12.0),  # until the gap closes at that speed; 0 while blocked
}
# Each feature's form and scale. A row that is not `present` is observed as zeros.
FEATURES = {
    "hall": {
        "last_turn": (FLAG, 1.0),  # of the slot
        "slots_left": (RATIO, 30.0),
        "handover_slots": (RATIO, 8.0),
    },
    "aps": {
        "present": (FLAG, 1.0),
        "devices": (SUM, 7.0),  # attached, or on their way there
        "arriving": (SUM, 2.0),
        "blocked": (SUM, 2.5),
        "quality": (RATIO, 4.5),  # the mean over its devices
        # Sums over the requests that could still finish with the AP to themselves
        "load": (SUM, 1.5),  # of `need`
        "work": (SUM, 20.0),  # of `slots_needed`
        "worth": (SUM, 500.0),
        "safe_worth": (SUM, 300.0),  # of worth × (1 - need)
    },
    "requests": {
        "present": (FLAG, 1.0),
        "slots_needed": (RATIO, 5.0),  # with the AP to itself, at the link's present quality
        "slots_left": (RATIO, 12.0),
        "need": (RATIO, 0.7),
        "worth_per_slot": (RATIO, 22.0),  # per slot needed, of which at least one is counted
        **_BLOCKAGE,
    },
    "offers": {
        "present": (FLAG, 1.0),
        "gain": (RATIO, 1.0),  # (target_quality + 1) / (quality + 1)
        "quality": (RATIO, 3.0),
        "distance_m": (RATIO, 5.0),
        **_BLOCKAGE,
        "target_quality": (RATIO, 3.0),
        "target_distance_m": (RATIO, 6.0),
        **{f"target_{name}": form for name, form in _BLOCKAGE.items()},
        "target_load": (SUM, 1.5),
        "target_devices": (SUM, 7.0),
        "slots_left": (RATIO, 12.0),  # to its latest deadline, before which no new request comes
        "worth": (SOFT, 100.0),  # these three are 0 unless a request waits
        "need": (SOFT, 0.7),
        "target_need": (SOFT, 0.7),  # in the slots that the handover leaves
    },
}
# The APs' rows are the one whose turn it is, and the mean of the others.
_COUNTS = {"hall": 1, "aps": 2, "requests": ROWS, "offers": OFFERS}
RECORDS = {
    part: record_type([(name, np.float32) for name in features], align=True)
    for part, features in FEATURES.items()
}


class Board(NamedTuple):
    """An observation in its own units: record arrays with the fields of `FEATURES`."""

    hall: Array  # (1,)
    aps: Array  # (2,)
    requests: Array  # (ROWS,), the earliest deadline first
    offers: Array  # (OFFERS,), the largest gain first


class BoardLayout:
    """Where each part of a `Board` lies in the flat observation.

    Attributes:
        slices: Of each part. Its features come last.
        shapes: Of each part, with its features.
        forms, scales: Of each entry.
    """

    def __init__(self) -> None:
        self.shapes = {part: (count, len(FEATURES[part])) for part, count in _COUNTS.items()}
        self.slices: dict[str, slice] = {}
        entries: list[tuple[int, float]] = []
        owners: list[int] = []
        for part, (count, width) in self.shapes.items():
            start = len(entries)
            self.slices[part] = slice(start, start + count * width)
            entries += [*FEATURES[part].values()] * count
            owners += [
                -1 if part == "hall" else start + j - j % width for j in range(count * width)
            ]
        self.size = len(entries)
        self.forms = np.array([form for form, _ in entries])
        self.scales = np.array([scale for _, scale in entries], np.float32)
        self.owners = np.array(owners)  # the `present` flag of each entry's row, or -1

    def decode(self, observation: Any) -> Board:
        """One observation, or a batch of them, in its own units.

        An entry beyond [-1, 1], as noise gives, counts as the nearer end, and NaN as 0.
        """
        flat = observation["observations"] if isinstance(observation, dict) else observation
        flat = np.asarray(flat, np.float32)
        if flat.shape[-1:] != (self.size,):
            raise ValueError(
                f"The observation has shape {flat.shape}; give one whose last axis has "
                f"{self.size} entries."
            )
        values = np.array(flat, order="C")
        _expand(values.reshape(-1, self.size), self.forms, self.scales, self.owners)
        return Board(*(values[..., self.slices[part]].view(RECORDS[part]) for part in FEATURES))


@kernel
def squash(flat: Floats32, forms: Array, scales: Floats32, owners: Array) -> None:
    """Turn one board's values into its observation, in place."""
    for j in range(len(flat)):
        u = flat[j] / np.float64(scales[j])
        if owners[j] >= 0 and flat[owners[j]] == 0:
            u = 0.0
        elif forms[j] == RATIO:
            u = 1 - 2 / (u * u + 1)
        elif forms[j] == SOFT:
            u = u / (abs(u) + 1)
        elif forms[j] == SUM:
            u = min(u - 1, 1.0)
        flat[j] = u


@kernel
def _expand(batch: Floats32, forms: Array, scales: Floats32, owners: Array) -> None:
    """The inverse of `squash`, for each row."""
    for flat in batch:
        for j in range(len(flat)):
            u = 0.0 if np.isnan(flat[j]) else min(max(float(flat[j]), -1.0), 1.0)
            if forms[j] == FLAG:
                u = 1.0 if u > 0.5 else 0.0
            elif owners[j] >= 0 and flat[owners[j]] == 0:
                u = 0.0
            elif forms[j] == RATIO:
                u = np.sqrt((1 + u) / max(1 - u, 1e-8))
            elif forms[j] == SOFT:
                u = u / max(1 - abs(u), 1e-8)
            else:
                u += 1
            flat[j] = u * scales[j]


LAYOUT = BoardLayout()
