"""Time for which a driver held a space that they did not use. It counts towards their next longest reservation.

It wears off by a second for each second without a space, so one moment stands for it: `Request.held_clears_at`.
"""

import math
from datetime import datetime, timedelta

from core.errors import Conflict
from reservations.models import Request

# A driver who has used up all their time, perhaps in a jam, still gets this share of it: 5 minutes of 45.
LAST_CHANCE = 1 / 9


def _owed_s(request: Request, at: datetime) -> float:
    return max(0, (request.held_clears_at - at).total_seconds()) if request.held_clears_at else 0


def held_before_s(request: Request, max_hold_s: float, now: datetime) -> float:
    """What comes off the longest reservation, for the one that the request has or would get now."""
    return min(_owed_s(request, request.reserved_since or now), max_hold_s * (1 - LAST_CHANCE))


def carry_over(request: Request, since: datetime | None, now: datetime) -> None:
    """The request has had a space since then, and gives it up unused."""
    if since and since < now:
        request.held_clears_at = now + (now - since) + timedelta(seconds=_owed_s(request, since))


def require_time_left(request: Request, now: datetime) -> None:
    """Without this, last chances would add up to a space held for ever."""
    over_s = _owed_s(request, now) - request.region.max_hold_s * (1 + LAST_CHANCE)
    if over_s > 0:
        message = "This account has held spaces for too long without parking."
        raise Conflict("held_too_long", f"{message} It may ask again in {math.ceil(over_s / 60)} min.")
