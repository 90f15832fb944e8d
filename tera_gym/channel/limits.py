"""The range of each input. Inside these, no formula overflows."""

MAX_SUBWINDOWS = 100_000

FREQUENCY_HZ = (1e8, 1e14)
BANDWIDTH_HZ = (1.0, 1e14)
ABSORPTION_PER_M = (0.0, 1e6)
POWER_DBM = (-120.0, 120.0)
POWER_W = (1e-15, 1e9)
ANTENNA_GAIN_DBI = (-100.0, 100.0)
NOISE_DBM_PER_HZ = (-220.0, -50.0)
DISTANCE_M = (1e-9, 1e9)
CELL_RADIUS_M = (1e-3, 1e9)
MIN_RATE_BPS_PER_HZ = (0.0, 200.0)
