"""The names of the networks' inputs, in the order of their columns.

Trained weights depend on this order. Each input is scaled to a range of about -2 to 2.
"""

from enum import IntEnum, auto


class Column(IntEnum):
    """A device at an access point (AP). A request's *density* is its worth per slot of airtime."""

    # The device
    ONE = 0
    WAITING = auto()
    EPISODE_LEFT = auto()
    EPISODE_LEFT_WHEN_FREE = auto()  # once the device can get a new request
    SLOTS_UNTIL_FREE = auto()
    QUIET_SLOTS = auto()
    BEST_DENSITY = auto()  # of a request at its strongest AP
    WORTH = auto()
    BEST_OTHER_RATE = auto()  # expected at the most promising other AP
    BEST_OTHER_DEMAND = auto()  # of the requests to come at that AP

    # Its link to the AP. The first six are chances of blockage, by slots from now.
    BLOCKED_NOW = auto()
    BLOCKED_1_TO_3 = auto()
    BLOCKED_3_TO_9 = auto()
    BLOCKED_9_TO_18 = auto()
    BLOCKED_18_TO_31 = auto()
    BLOCKED_31_TO_40 = auto()
    CLEAR_RATE = auto()
    EXPECTED_RATE = auto()  # early in its next request
    DISTANCE_TREND = auto()
    BLOCKED_RATE = auto()
    HANDOVER_DELAY = auto()
    DELAY_WHILE_FREE = auto()

    # The AP's other devices, and those of their requests that fit before their deadlines
    AP_DEVICES = auto()
    AP_DEMAND = auto()  # of the requests to come
    AP_DEMAND_WORTH = auto()
    AP_WORK = auto()
    AP_WORK_IN_8 = auto()  # that must be done in the next 8 slots
    AP_WORK_IN_18 = auto()
    AP_PROFIT = auto()
    AP_SLACK = auto()
    AP_WORK_LEFT_OUT = auto()
    AP_PRICE = auto()  # the highest density that is left out
    AP_REQUESTS = auto()

    # Its request
    DENSITY = auto()
    DENSITY_NOW = auto()  # at this slot's fading, and on a finer scale
    SLOTS_NEEDED = auto()
    NEARLY_DONE = auto()
    SHARE_NEEDED = auto()  # of the bits that the link is expected to carry by the deadline
    EXPECTED_SLACK = auto()
    SLACK = auto()
    SLACK_IF_CLEAR = auto()
    CLEAR_SHARE_FIRST = auto()  # of the clear rate, if it is served at once
    CLEAR_SHARE_LAST = auto()  # if it is served at the last moment
    CLEAR_SHARE = auto()  # up to the deadline

    # The request among the AP's denser ones that fit, and then among all that fit
    DENSER_SOONER_SLACK = auto()  # that it would leave to those due sooner
    DENSER_LATER_SLACK = auto()
    DENSER_OWN_SLACK = auto()
    DENSER_WORK = auto()
    FITTING_SOONER_SLACK = auto()
    FITTING_LATER_SLACK = auto()
    FITTING_OWN_SLACK = auto()
    FITTING_WORK = auto()
    LEAD_OVER_DENSEST = auto()
    LEAD_OVER_LIGHTEST = auto()
    FITS = auto()
    SOONER_SLACK = auto()


class Clue(IntEnum):
    """A link, for the forecast of its blockage. A *step* is one slot's change in its clearance."""

    ONE = 0
    BLOCKED = auto()
    NEAR_CLEARANCE = auto()
    FAR_CLEARANCE = auto()
    STEP = auto()
    CROSSING_SOON = auto()
    DISTANCE = auto()
    DISTANCE_TREND = auto()
    QUICK_ACCELERATION = auto()
    SLOW_ACCELERATION = auto()
    TRACK_AGE = auto()  # the slots for which the same body has been the nearest
    CURVATURE = auto()

    # The device's other link with the least clearance, and then the one with the most
    LOW_CLEARANCE = auto()
    LOW_CLEARANCE_LEAD = auto()
    LOW_SAME_CLEARANCE = auto()  # the body is at the device's end
    LOW_STEP = auto()
    LOW_ACCELERATION = auto()
    LOW_DISTANCE = auto()
    HIGH_CLEARANCE = auto()
    HIGH_CLEARANCE_LEAD = auto()
    HIGH_SAME_CLEARANCE = auto()
    HIGH_STEP = auto()
    HIGH_ACCELERATION = auto()
    HIGH_DISTANCE = auto()


COLUMNS, CLUES = len(Column), len(Clue)
DEVICE_COLUMNS = int(Column.BLOCKED_NOW)
# A move has the device's row at its own AP, and that at its target without the device's part.
PAIR_COLUMNS = 2 * COLUMNS - DEVICE_COLUMNS
