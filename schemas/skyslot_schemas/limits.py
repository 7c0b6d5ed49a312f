"""The limits on a request. Each is checked before the work that it guards."""

MAX_REQUEST_BYTES = 768 * 1024
MAX_DEPTH = 32
MAX_ID_LENGTH = 128
MAX_VERTICES = 10_000
MAX_FLIGHT_S = 24 * 3600
MAX_CELLS = 2_000_000
HORIZON_S = 30 * 24 * 3600
# No plan is live this long after a decision: the horizon, the longest delay, flight and lateness.
LONGEST_LIFE_S = 2 * HORIZON_S + 3 * MAX_FLIGHT_S
PAST_GRACE_S = 5
MAX_BATCH = 20_000
MAX_ALTERNATIVES = 8
# A window optimises this many provisional plans at most: those that are firm soonest.
MAX_PROVISIONAL_BATCH = 10_000
MAX_BLOCKERS = 20
MAX_LIVE_LEGS = 100
MAX_ORIGINAL_BYTES = 64 * 1024
REMEMBER_S = 7 * 24 * 3600
# Cell coordinates are kept in 16 bits, with room for the buffer.
MAX_AXIS_CELLS = 32_000
# A stored plan holds up to two revisions, and numbers can grow when they are written again.
# This is the occupancy topic's `max.message.bytes`, and the most that managed clusters allow.
MAX_STORED_BYTES = 8 * 1024 * 1024
# Each takes 8 bytes in a process that holds the heights.
MAX_TERRAIN_COLUMNS = 30_000_000
