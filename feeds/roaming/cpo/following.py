"""Keeping a partner told of its guests. Each pass compares afresh, so any process can take over after a crash."""

from contextlib import AbstractContextManager
from datetime import datetime

from django.db import transaction
from django.db.models import F, Q

from core.database import locks
from feeds.ocpi.models import Partner
from feeds.roaming import outbox
from feeds.roaming.cpo import records
from feeds.roaming.cpo.commands import actor_of
from feeds.roaming.models import AwaitedResult, CommandType, GuestSession
from reservations.actions import guests
from reservations.models import Hold, Request, Stay
from reservations.models.request import LIVE_STATES
from reservations.signals import guest_card_changed
from stations.models import ChargerState

State = Request.State


def in_turn(partner: Partner) -> AbstractContextManager[None]:
    """A partner's commands, and our passes over its guests, go one at a time."""
    return locks.in_turn(f"ocpi guests {partner.pk}")


def due_sessions(partner: Partner, now: datetime) -> list[int]:
    changed = ~Q(version=F("request__version")) | Q(awaited__isnull=False) | Q(until__lte=now, active_at=None)
    due = GuestSession.objects.filter(changed, partner=partner, settled=False)
    return sorted(set(due.values_list("pk", flat=True)))


def follow_session(partner: Partner, request_id: int, now: datetime) -> None:
    with in_turn(partner):
        guest = records.Guest.read(request_id)
        if reason := _reason_to_withdraw(guest, now):
            guests.withdraw(request_id, reason, now=now, actor=actor_of(partner))
        with transaction.atomic():
            # With the row locked first, a correction is either seen below or reopens the session afterwards.
            locks.lock_rows(GuestSession.objects.filter(pk=request_id))
            _tell(partner, records.Guest.read(request_id), now)


def _is_active(guest: records.Guest) -> bool:
    """A car that a sensor saw may be anyone's. It is the guest's once they charge, or start where nothing meters."""
    stay = guest.stay
    if guest.session.active_at or stay is None:
        return bool(guest.session.active_at)
    unmetered = guest.hold.space.charger == ChargerState.NONE and stay.certainty == Stay.Certainty.CONFIRMED
    return unmetered or bool(stay.metered_kwh) or stay.charging in (Stay.Charging.ON, Stay.Charging.STOPPING)


def _reason_to_withdraw(guest: records.Guest, now: datetime) -> str:
    """OCPI has no way to offer another space, so the partner is told to look for one."""
    session, request, hold, stay = guest
    if not request.live or _is_active(guest):
        return ""
    if hold.ended_at or hold.state == Hold.State.OFFERED or hold.space.station_id != request.station_id:
        return "The space could not be kept"
    if stay is None:
        if session.named_space_id not in (None, hold.space_id):
            return "The space that was named could not be kept"
        late = session.awaited.filter(command=CommandType.RESERVE_NOW, answer_by__lte=now)
        return "The charger did not answer" if hold.awaits_charger and late.exists() else ""
    if stay.charging == Stay.Charging.STARTING:
        return ""
    if session.until is None or session.until <= now:
        return "No charge was started"
    return ""


def _tell(partner: Partner, guest: records.Guest, now: datetime) -> None:
    session = guest.session
    request = guest.request
    if not session.active_at and _is_active(guest):
        session.active_at = now if request.live else request.parked_at
        session.response_url = ""
    for awaited in session.awaited.order_by("pk"):
        if result := _result_of(awaited, guest, now):
            outbox.send_result(partner, awaited.response_url, result, to=session.party, now=now)
            if awaited.command == CommandType.RESERVE_NOW and result == "ACCEPTED":
                session.response_url = awaited.response_url
            awaited.delete()
    if session.response_url or session.active_at or session.body or request.statement:
        records.publish(partner, guest, now)
    if not request.live and not session.settled:
        assert request.ended_at is not None
        if session.response_url and session.until and request.ended_at < session.until:
            text = "The space could not be kept."
            outbox.send_result(
                partner, session.response_url, "CANCELED_RESERVATION", text, to=session.party, now=now
            )
        session.response_url = ""
        session.settled = True
        # The card may have made another reservation since.
        standing = Request.objects.filter(driver=request.driver_id, state__in=LIVE_STATES)
        if session.token["type"] == "RFID" and not standing.exists():
            guest_card_changed.send(None, driver_id=request.driver_id, number="", now=now)
    session.version = request.version
    session.save()


def _result_of(awaited: AwaitedResult, guest: records.Guest, now: datetime) -> str:
    """Empty while the charger has not answered."""
    live = guest.request.live
    charging = guest.stay.charging if guest.stay and live else Stay.Charging.OFF
    late = "TIMEOUT" if awaited.answer_by <= now else ""
    match awaited.command:
        case CommandType.RESERVE_NOW if not live:
            return late or "REJECTED"
        case CommandType.RESERVE_NOW:
            return "" if guest.hold.awaits_charger and not guest.stay else "ACCEPTED"
        case CommandType.START_SESSION if charging == Stay.Charging.STARTING:
            return late
        case CommandType.START_SESSION:
            return "FAILED" if charging == Stay.Charging.OFF else "ACCEPTED"
    if charging == Stay.Charging.STOPPING:
        return late
    return "ACCEPTED" if charging == Stay.Charging.OFF else "FAILED"
