"""The set network's inputs by name, in the order that agent files were trained on.

A value is TC less the rough price of its power, in units of a device's mean TC. The rival is the
device that the rank pairing puts on a subwindow. `features` gives each column's scaling.
"""

from typing import NamedTuple


class Token(NamedTuple):
    """One free subwindow."""

    suggested_x: float  # the power that the rough price suggests, on the power scale
    # Its rank, alone and against the current device's.
    rank_among_devices: float
    rank_among_free: float
    paired: float
    offset: float
    fine_offset: float
    offset_in_ranks: float
    at_home: float
    # The current device's link here, at an equal power and at the price.
    optical_depth: float
    efficiency: float
    capacity: float
    value: float
    power: float
    rival_demand: float
    rival_value: float
    rival_power: float
    # What single changes to the pairing would gain.
    fine_cut_in: float  # the current device moves here, and those between make way
    cut_in: float
    swap: float  # it changes places with the rival
    front_cuts_in: float  # the first device moves here
    rival_at_front: float
    later_move_up: float  # all devices of later ranks move one rank up
    # The subwindow itself.
    absorption: float
    gain: float
    rate_margin_or_rival_depth: float  # with variable and with fixed distances
    near_best_cut_in: float


class Summary(NamedTuple):
    """One observation as a whole."""

    # The scales of the value function.
    capacity_left: float
    share_left: float
    # How many devices are left, how crowded the band is, and how sure that is.
    inverse_count: float
    inverse_root_count: float
    crowding: float
    spare_subwindows: float
    count_spread: float
    online_doubt: float
    # The current device, the largest demand, and how scarce power is.
    home_rank: float
    demand: float
    best_snr: float
    largest_demand: float
    power_price: float
    best_cut_in: float


TOKEN_SIZE, SUMMARY_SIZE = len(Token._fields), len(Summary._fields)
SUGGESTED_X = Token._fields.index("suggested_x")
CAPACITY_LEFT = Summary._fields.index("capacity_left")
SHARE_LEFT = Summary._fields.index("share_left")
