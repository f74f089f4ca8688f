"""A partner's four commands. Each takes the paths of our own drivers, and its result follows by the outbox."""

from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils.crypto import salted_hmac

from accounts.models import User
from core.errors import Conflict
from feeds.ocpi.client import Party
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import Code, OcpiError
from feeds.roaming import outbox
from feeds.roaming.cpo.providers import provider_behind, sessions_for, with_token_of
from feeds.roaming.models import GUEST_DOMAIN, AwaitedResult, CommandType, GuestSession
from reservations import actions
from reservations.actions import guests
from reservations.models import Hold, Request
from reservations.models.request import LIVE_STATES
from reservations.signals import guest_card_changed
from stations.models import ChargerState, Space, Station

Fields = dict[str, Any]
# The sessions that the sender of a command may act on.
Sessions = QuerySet[GuestSession]

# A charger may give a driver two minutes to plug in.
TIMEOUTS_S = {
    CommandType.RESERVE_NOW: 30,
    CommandType.CANCEL_RESERVATION: 30,
    CommandType.START_SESSION: 135,
    CommandType.STOP_SESSION: 60,
}
# The result for each of our refusals. Any other is REJECTED.
RESULTS = {
    "occupied": "EVSE_OCCUPIED",
    "out_of_service": "EVSE_INOPERATIVE",
    "no_charger": "EVSE_INOPERATIVE",
    "unknown_reservation": "UNKNOWN_RESERVATION",
}
# Time for a result to reach the partner, within the time-out that it was told.
SENDING = timedelta(seconds=5)


class Declined(Exception):
    """A command that is turned down in its response, so that no result follows."""

    def __init__(self, response: str, message: str) -> None:
        super().__init__(message)
        self.response = response


def carry_out(
    partner: Partner, command: CommandType, given: Fields, sender: Party | None, *, now: datetime
) -> None:
    """The caller holds the partner's turn."""
    act = {
        CommandType.RESERVE_NOW: _reserve,
        CommandType.CANCEL_RESERVATION: _cancel,
        CommandType.START_SESSION: _start,
        CommandType.STOP_SESSION: _stop,
    }[command]
    if "token" in given and provider_behind(partner, sender) not in (None, _owner(given["token"])):
        raise Declined("REJECTED", "The token is another provider's.")
    try:
        awaited = act(partner, sessions_for(partner, sender), given, now)
    except Conflict as refusal:
        result = RESULTS.get(refusal.code, "REJECTED")
        outbox.send_result(partner, given["response_url"], result, refusal.message, to=sender, now=now)
        return
    if awaited is None:
        outbox.send_result(partner, given["response_url"], "ACCEPTED", to=sender, now=now)
        return
    answer_by = now + timedelta(seconds=TIMEOUTS_S[command]) - SENDING
    AwaitedResult.objects.get_or_create(
        session=awaited,
        command=command,
        response_url=given["response_url"],
        defaults={"answer_by": answer_by},
    )


def actor_of(partner: Partner) -> str:
    return f"partner:{partner.pk}"


def _owner(token: Fields) -> Party:
    return Party(token["country_code"].upper(), token["party_id"].upper())


def _live(sessions: Sessions) -> Sessions:
    return sessions.filter(settled=False, request__state__in=LIVE_STATES)


@transaction.atomic
def _reserve(partner: Partner, sessions: Sessions, given: Fields, now: datetime) -> GuestSession:
    station, space = _place(partner, given)
    if given["expiry_date"] <= now:
        raise Declined("REJECTED", "The expiry_date has passed.")
    driver = _account_of(partner, given["token"])
    # Each provider numbers its reservations by itself.
    own = _live(sessions).filter(with_token_of(_owner(given["token"])))
    old = own.filter(reservation_id=given["reservation_id"].upper()).first()
    if old and old.active_at:
        raise Conflict("occupied", "That reservation has already been used.")
    if old and old.request.driver_id == driver.pk and _is_at(old, station, space):
        guests.keep_until(old.pk, given["expiry_date"], now=now, actor=actor_of(partner))
        session = old
    else:
        if old:
            # In one transaction, so the old one stands if the new one cannot be had.
            _end_reservation(old, now)
        hold = guests.reserve(driver, station, space, given["expiry_date"], now=now, actor=actor_of(partner))
        session = GuestSession(request_id=hold.request_id, partner=partner, named_space=space)
    session.reservation_id = given["reservation_id"].upper()
    session.until = given["expiry_date"]
    _note_token(session, given, now)
    return session


@transaction.atomic
def _cancel(partner: Partner, sessions: Sessions, given: Fields, now: datetime) -> None:
    found = list(_live(sessions).filter(reservation_id=given["reservation_id"].upper(), active_at=None))
    if not found:
        raise Conflict("unknown_reservation", "No such reservation stands.")
    if len(found) > 1:
        raise Declined("REJECTED", "Several providers use that id. Name yours in the OCPI-from headers.")
    _end_reservation(found[0], now)


def _end_reservation(session: GuestSession, now: datetime) -> None:
    """At the driver's wish, so the fee so far is due."""
    if session.request.state == Request.State.RESERVED:
        actions.cancel_request(session.pk, now=now)
    else:
        guests.withdraw(session.pk, "The partner cancelled", now=now, actor=actor_of(session.partner))
    GuestSession.objects.filter(pk=session.pk).update(response_url="")


def _start(partner: Partner, sessions: Sessions, given: Fields, now: datetime) -> GuestSession | None:
    station, space = _place(partner, given)
    # This commits first: a charger is locked before its requests, never after.
    with transaction.atomic():
        driver = _account_of(partner, given["token"])
        theirs = list(_live(sessions).filter(request__driver=driver, request__station=station))
        session = next((one for one in theirs if _is_at(one, station, space)), None)
        if walks_up := session is None:
            if space is None:
                raise Declined("REJECTED", "With no reservation, name the evse_uid.")
            for unused in (one for one in theirs if not one.active_at):
                _end_reservation(unused, now)
            hold = guests.walk_up(driver, space, now=now, actor=actor_of(partner))
            session = GuestSession(request_id=hold.request_id, partner=partner, named_space=space)
        assert session is not None
        _note_token(session, given, now)
    if not _has_charger(session):
        actions.check_in(session.pk, present=True, now=now)
        return None
    try:
        actions.start_charging(session.pk, now=now)
    except Conflict as refusal:
        if refusal.code == "charging":
            return None
        if walks_up:
            guests.withdraw(session.pk, refusal.message, now=now, actor=actor_of(partner))
        raise
    return session


def _stop(partner: Partner, sessions: Sessions, given: Fields, now: datetime) -> GuestSession | None:
    session = sessions.filter(pk=_number(given["session_id"])).first()
    if session is None:
        raise Declined("UNKNOWN_SESSION", "There is no such session.")
    if session.request.state != Request.State.PARKED:
        raise Declined("REJECTED", "That session is not active.")
    if not _has_charger(session):
        actions.finish_stay(session.pk, now=now)
        return None
    try:
        actions.stop_charging(session.pk, now=now)
    except Conflict as refusal:
        if refusal.code == "not_charging":
            return None
        raise
    return session


def _has_charger(session: GuestSession) -> bool:
    return Hold.objects.live().filter(request=session.pk).exclude(space__charger=ChargerState.NONE).exists()


def _is_at(session: GuestSession, station: Station, space: Space | None) -> bool:
    held = (
        Hold.objects.live()
        .filter(request=session.pk, space__station=station)
        .exclude(state=Hold.State.OFFERED)
    )
    return (held.filter(space=space) if space else held).exists()


def _note_token(session: GuestSession, given: Fields, now: datetime) -> None:
    session.token = dict(given["token"])
    session.authorization_reference = given["authorization_reference"] or session.authorization_reference
    session.connector_id = given["connector_id"].lower() or session.connector_id
    session.version = 0
    session.save()
    if session.token["type"] == "RFID":
        guest_card_changed.send(
            None, driver_id=session.request.driver_id, number=session.token["uid"], now=now
        )


def _account_of(partner: Partner, token: Fields) -> User:
    """A stand-in for each token, which nobody can sign in to. Chargers and no-show rules know drivers by account."""
    names = [str(partner.pk), token["country_code"], token["party_id"], token["type"], token["uid"]]
    digest = salted_hmac("ocpi guest", "/".join(names).upper(), algorithm="sha256").hexdigest()
    email = f"{digest[:24]}@{GUEST_DOMAIN}"
    return User.objects.with_address(email).first() or User.objects.create_user(email)


def _place(partner: Partner, given: Fields) -> tuple[Station, Space | None]:
    """What the partner may not see is answered as if it did not exist."""
    spaces = guests.open_to_guests().filter(
        station=_number(given["location_id"]), station__region__in=partner.regions.all()
    )
    if given["evse_uid"]:
        station_id, _, space_id = given["evse_uid"].partition("-")
        spaces = spaces.filter(station=_number(station_id), pk=_number(space_id))
    space = spaces.select_related("station__region").first()
    if space is None:
        raise OcpiError(Code.UNKNOWN_LOCATION, "There is no such location or EVSE that takes commands.")
    return space.station, space if given["evse_uid"] else None


def _number(text: str) -> int:
    return int(text) if text.isdecimal() and len(text) < 19 else 0
