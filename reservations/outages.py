"""Our own outages count toward no deadline. Each part of the platform leaves a pulse, and a gap is given back."""

from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from django.db import connection, transaction
from django.db.models import QuerySet
from redis import RedisError

from core.database.compiled import compiled
from core.redis_client import redis_client
from reservations import holds
from reservations.changes import Change, changing
from reservations.holds import after
from reservations.models import Hold, Pulse, Request
from reservations.models.request import LIVE_STATES

# A part should beat at least every 5 s. One silent for an hour has been switched off, and holds nothing up.
OUTAGE_S, SWITCHED_OFF_S = 12, 3600
# Once a part is back, phones and nodes take up to this long to find it again.
RECONNECTING_S = 45


def beat(part: str, now: datetime, *, returned: bool = False) -> float:
    """Note that `sweep`, `web` or `gateway` is working. Returns the length of the outage that this ends, or 0.

    A part that has `returned` lost its connections, however short the gap.
    """
    with transaction.atomic():
        (pulse,) = _lock_pulse(part) or [Pulse.objects.get_or_create(part=part, defaults={"at": now})[0]]
        gap_s = (now - pulse.at).total_seconds()
        if gap_s > 0:
            Pulse.objects.filter(part=part).update(at=now)
        if gap_s > OUTAGE_S:
            _give_back(part, gap_s, now)
            if part == "gateway":
                _note_blindness(pulse.at, now)
        if returned or gap_s > OUTAGE_S:
            _allow_for_reconnecting(part, now)
    return gap_s if gap_s > OUTAGE_S else 0.0


def _note_blindness(start: datetime, end: datetime) -> None:
    """In Redis, like the positions that it qualifies. One outage on the heels of another extends it."""
    period = blind_since(start) or start, after(end, RECONNECTING_S)
    with suppress(RedisError):
        redis_client().set("blind", " ".join(moment.isoformat() for moment in period))


def blind_since(seen_at: datetime) -> datetime | None:
    """For a car first seen as the gateway's latest outage ended: when that began, since it may have come then."""
    with suppress(RedisError):
        if isinstance(period := redis_client().get("blind"), bytes):
            start, end = map(datetime.fromisoformat, period.decode().split())
            return start if start <= seen_at <= end else None
    return None


def services_restarted() -> bool:
    """Whether PostgreSQL or Redis has started afresh since this was last asked, however quickly."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT extract(epoch FROM pg_postmaster_start_time())::text")
        (started,) = cursor.fetchone()
    return redis_client().getset("postgres_started", started) != started.encode()


@compiled
def _lock_pulse(part: str) -> QuerySet[Pulse]:
    return Pulse.objects.filter(part=part).select_for_update()


class Standing(NamedTuple):
    stalled: frozenset[str]
    """The parts that are down."""
    heard_until: datetime
    """Up to when every part is known to have worked. An outage takes a while to show."""


def standing(now: datetime) -> Standing:
    pulses = dict(_pulses_since(after(now, -SWITCHED_OFF_S)))
    stalled = frozenset(part for part, at in pulses.items() if at <= after(now, -OUTAGE_S))
    return Standing(stalled, min([now, *pulses.values()]))


@compiled
def _pulses_since(start: datetime) -> QuerySet[Pulse, tuple[str, datetime]]:
    return Pulse.objects.filter(at__gte=start).values_list("part", "at")


def _give_back(part: str, gap_s: float, now: datetime) -> None:
    """Parts that were down together each give the gap back, so no deadline grows past a fresh one."""
    with changing(now, "clock") as change:
        change.lock(list(Request.objects.filter(state__in=LIVE_STATES).values_list("pk", flat=True)))
        for trip in change.trips.values():
            request, region = trip.request, trip.request.region
            if request.state == Request.State.WAITING:
                request.seen_at = min(after(request.seen_at, gap_s), now)
                change.save(request)
            if request.state == Request.State.RESERVED and request.reserved_since:
                # The longest reservation and the reservation fee both count from this.
                request.reserved_since = min(after(request.reserved_since, gap_s), now)
                change.save(request)
            if trip.reservation and request.state == Request.State.PARKED:
                _put_off_overstay(change, trip.reservation, gap_s)
            for hold in trip.holds:
                fresh_s = {
                    Hold.State.OFFERED: region.offer_s,
                    Hold.State.RESERVED: hold.eta_s + region.grace_s,
                    Hold.State.PARKED: region.grace_s,
                }[Hold.State(hold.state)]
                deadline = min(after(hold.expires_at, gap_s), after(now, fresh_s))
                if deadline > hold.expires_at:
                    holds.set_deadline(change, hold, deadline, f"Our {part} was down for {gap_s:.0f} s")


def _allow_for_reconnecting(part: str, now: datetime) -> None:
    """A driver who has just parked must not lapse before their phone or their bay's node can say so."""
    soonest = after(now, RECONNECTING_S)
    due = Hold.objects.live().filter(state=Hold.State.RESERVED, expires_at__lt=soonest)
    with changing(now, "clock") as change:
        change.lock(list(due.values_list("request", flat=True)))
        for trip in change.trips.values():
            hold = trip.reservation
            if hold and hold.state == Hold.State.RESERVED and hold.expires_at < soonest:
                holds.set_deadline(change, hold, soonest, f"Our {part} has only just come back")


def _put_off_overstay(change: Change, hold: Hold, gap_s: float) -> None:
    """A car that left while we were down is seen to leave only now."""
    stay = change.stay_in(hold.space)
    if stay and stay.overstay_at and not stay.overstayed:
        fresh = after(change.now, hold.request.region.overstay_grace_s)
        stay.overstay_at = max(stay.overstay_at, min(after(stay.overstay_at, gap_s), fresh))
        change.save(stay, hold.request)
