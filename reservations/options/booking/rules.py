"""The times and limits of a booking."""

import math

SOONEST_S = 5 * 60
FARTHEST_S = 14 * 86_400
SHORTEST_S = 5 * 60
LONGEST_S = 16 * 3600
# A space stands empty this long between two bookings, and between another stay and a booking.
GAP_S = 10 * 60
MOST_PER_ACCOUNT = 5
FREE_CANCELLING_S = 3600
# This long before its start a booking takes a free space, and becomes a reservation.
RESERVE_S = 20 * 60
# One that has no space this long before its start is displaced, while there is still time to drive elsewhere.
DISPLACE_S = 5 * 60
# A booking counts as kept if its driver has a space this soon after the start.
ON_TIME_S = 5 * 60
# Drivers stay longer than they plan. A stay before a booking may be planned for only this share of the time left.
PLANNED_SHARE = 0.8
# The cars that are parked now say nothing about a booking that is farther off than this.
FORESIGHT_S = 24 * 3600


def plan_to_leave_by(now: float, empty_at: float) -> float:
    """The latest planned end for a stay that is given out now, in a space that must be empty by `empty_at`."""
    return now + PLANNED_SHARE * (empty_at - now)


def next_review(now: float, start: float) -> float:
    """Forecasts change as cars stay on, and that matters more the nearer the booking is."""
    lead_s = start - now
    if lead_s > FORESIGHT_S:
        return start - FORESIGHT_S
    steps = [start - before_s for before_s in (RESERVE_S, DISPLACE_S) if lead_s > before_s]
    return min(now + max(lead_s / 4, 60), min(steps, default=math.inf))
