"""Sizes and times that nodes and chargers share. No Django."""

HEARTBEAT_S = 30
MISSED_HEARTBEATS = 3
# The third heartbeat is due at 90 s, and may take a moment to come.
SILENCE_S = MISSED_HEARTBEATS * HEARTBEAT_S + 2
# Long enough for a device to take over its own session, and for us to notice that the broker is what went away.
WILL_GRACE_S = 2
MAX_CHANNELS = 64
# The characters that OCPP allows in an identity, less the colon, which Basic authentication needs.
CHARGER_NAME = r"[A-Za-z0-9][A-Za-z0-9*=+|@._-]{0,47}"
