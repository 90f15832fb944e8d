"""One device's best attachments, given what each is worth."""

import numpy as np

from tera_gym._arrays import Floats, Ints
from tera_gym._jit import compiled


@compiled
def best_path(values: Floats, first_ap: int, handover_slots: int) -> Ints:
    """The (T,) APs, -1 during a handover, that collect the most of the (T, M) values."""
    slots, aps = values.shape
    # From the start of slot t on: the most for a device at each AP, and the AP with the most.
    ahead = np.zeros((slots + 1, aps))
    target = np.zeros(slots + 1, np.int64)
    leaves = np.zeros((slots, aps), np.bool_)
    for t in range(slots - 1, -1, -1):
        for m in range(aps):
            ahead[t, m] = values[t, m] + ahead[t + 1, m]
            target[t] = m if ahead[t, m] > ahead[t, target[t]] else target[t]
        landing = min(t + handover_slots, slots)
        moving = ahead[landing, target[landing]]
        for m in range(aps):
            leaves[t, m] = moving > ahead[t, m]
            ahead[t, m] = max(ahead[t, m], moving)
    path, t, ap = np.full(slots, -1), 0, first_ap
    while t < slots:
        if leaves[t, ap]:
            t += handover_slots
            ap = target[t]
        path[t] = ap
        t += 1
    return path
