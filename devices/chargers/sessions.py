"""Transactions: their start and their end. Each step may come twice, late or out of order without harm."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from django.db.models import Q, QuerySet

from devices.chargers import authorization, cards, metering, reserving, tags
from devices.chargers.authorization import Verdict
from devices.chargers.context import CLOCK_ERROR, IN_USE, PAUSED_BY, ChargerContext
from devices.chargers.energy import Reading
from devices.chargers.matching import CLOCK_RESET
from devices.chargers.tags import TagOwner
from devices.models import Connector, RemoteCommand, Session
from reservations import actions
from reservations.models import Stay

KEPT = timedelta(days=30)


def open_session(context: ChargerContext, key: str, at: datetime | None) -> Session:
    """A finished session with the same key gives it up: some chargers number from 1 again after a restart."""
    sessions = context.charger.sessions
    sessions.filter(ended_at__lt=context.now - KEPT).delete()
    for old in sessions.filter(key=key):
        sessions.filter(pk=old.pk).update(key=f"earlier {old.pk}")
    return sessions.create(key=key, started_at=context.now, began_at=at or context.charger_now)


def running_on(connector: Connector) -> QuerySet[Session]:
    """Sessions that were accepted, and whose car is still plugged in."""
    return connector.sessions.filter(verdict=Verdict.ACCEPTED, ended_at=None, closed_at=None)


def place(context: ChargerContext, session: Session, connector: Connector) -> None:
    session.connector = connector
    session.save(update_fields=["connector"])
    if session.unplaced:
        _decide(context, session, TagOwner(session.driver_id), None, None)
        if session.verdict != Verdict.ACCEPTED:
            session.must_stop = True
            session.save(update_fields=["must_stop"])
            context.calls_due = True


def present(
    context: ChargerContext,
    session: Session,
    tag: str,
    at: datetime | None,
    *,
    offline: bool = False,
    reservation_id: int | None = None,
) -> None:
    """Decide whether this tag may have the session, and whose stay it is billed to."""
    connector = context.by_id.get(session.connector_id)
    owner = cards.identify_at(context, tag, connector.space_id if connector else None)
    session.tag_digest = tags.digest(tag)
    late_at = None
    if connector:
        overtaken = _next_session(context, session, connector) is not None
        if offline or overtaken or authorization.has_left_since(context, owner, connector.space_id, at):
            late_at = at or context.now
    _decide(context, session, owner, late_at, reservation_id)


def _decide(
    context: ChargerContext,
    session: Session,
    owner: TagOwner,
    late_at: datetime | None,
    reservation_id: int | None,
) -> None:
    """`late_at` is when it began, if that is past."""
    connector = context.by_id.get(session.connector_id)
    # Of a session that is already over we learn only whom to bill.
    late_at = late_at or (context.now if session.ended_at else None)
    if connector and late_at:
        admitted = authorization.admit_late(context, owner, connector.space_id, late_at)
    else:
        admitted = authorization.admit(context, owner, connector.space_id if connector else None)
    session.verdict, session.request_id = admitted
    session.unplaced = connector is None and session.verdict == Verdict.ACCEPTED
    session.driver_id = owner.driver_id if session.unplaced else None
    session.save()
    if connector is None:
        return
    if session.verdict == Verdict.ACCEPTED or late_at:
        _take_connector(context, session, connector)
    else:
        _turn_away(context, session, connector, reservation_id)
    if session.request_id:
        if not late_at:
            reserving.use_up(context, connector)
        if session.ended_at is None:
            RemoteCommand.objects.filter(request=session.request_id).delete()
            actions.record_charging(session.request_id, Stay.Charging.ON, **context.acting)
        metering.bill(context, session)


def _turn_away(
    context: ChargerContext, session: Session, connector: Connector, reservation_id: int | None
) -> None:
    """A refused card shows that another car is in the space, unless we know better."""
    if running_on(connector).exists():
        session.harmless = True
    elif reserving.note_misused(context, connector, reservation_id) and connector.status not in IN_USE:
        # The plug is no longer pinned on Reserved, so if the car stays, the next status will say so.
        session.harmless = True
    else:
        actions.record_stranger(connector.space_id, **context.acting)
    session.save(update_fields=["harmless"])


def _take_connector(context: ChargerContext, session: Session, connector: Connector) -> None:
    """A connector runs one transaction at a time, so of two, the earlier has ended unheard."""
    if later := _next_session(context, session, connector):
        _end_before(context, session, later)
    elif session.verdict == Verdict.ACCEPTED:
        for earlier in connector.sessions.filter(ended_at=None).exclude(pk=session.pk):
            _end_before(context, earlier, session)


def _next_session(context: ChargerContext, session: Session, connector: Connector) -> Session | None:
    """One that began after this, though we heard of it first. A clock that was just set back proves nothing."""
    later = connector.sessions.filter(
        began_at__gt=session.began_at, began_at__lt=session.began_at + CLOCK_RESET, harmless=False
    )
    if session.began_at > context.charger_now - CLOCK_ERROR:
        later = later.filter(first_wh__gt=session.first_wh) if session.first_wh is not None else later.none()
    return later.filter(verdict=Verdict.ACCEPTED).order_by("began_at").first()


def _end_before(context: ChargerContext, session: Session, following: Session) -> None:
    """Its stop may still come, but nothing from after the next start can be its own."""
    if not session.stopped:
        session.closed_at = following.began_at
        if (following.first_wh or 0) > (session.first_wh or 0):
            session.ceiling_wh = following.first_wh
        _end(context, session)


def take_activity(context: ChargerContext, session: Session, activity: str, *, late: bool) -> None:
    """Old news of a car counts only if the connector still has one."""
    connector = context.by_id.get(session.connector_id)
    if connector is None or session.ended_at or session.harmless or (late and connector.status not in IN_USE):
        return
    if session.verdict == Verdict.ACCEPTED or not running_on(connector).exists():
        connector.activity = activity


def note_drawing(sessions: QuerySet[Session], state: str) -> None:
    """The charger's own word on whether power flowed, which tells a meter that stays at 0 from none at all."""
    if state == "Charging":
        sessions.filter(Q(drew=None) | Q(drew=False)).update(drew=True)
    elif state in PAUSED_BY:
        sessions.filter(drew=None).update(drew=False)


def note_unplugged(context: ChargerContext, connector: Connector, at: datetime | None) -> None:
    """If their stops are lost, what the meter shows from now on is still not theirs."""
    at = at or context.charger_now
    connector.sessions.filter(closed_at=None, began_at__lte=at).update(closed_at=at)


def stop(context: ChargerContext, session: Session, at: datetime | None, readings: Iterable[Reading]) -> None:
    if not session.stopped:
        session.stopped = True
        session.closed_at = at or context.charger_now
        _end(context, session)
    metering.take_readings(context, session, readings)
    if session.harmless and (connector := context.by_id.get(session.connector_id)):
        reserving.restore_soon(context, connector)


def _end(context: ChargerContext, session: Session) -> None:
    was_running = session.ended_at is None
    session.ended_at = session.ended_at or context.now
    session.save(update_fields=["ended_at", "closed_at", "ceiling_wh", "stopped"])
    if was_running:
        RemoteCommand.objects.filter(stops=session).delete()
        others = Session.objects.filter(request=session.request_id, ended_at=None)
        if session.request_id and not others.exists():
            actions.record_charging(session.request_id, Stay.Charging.OFF, **context.acting)


def describe(context: ChargerContext, session: Session) -> str:
    connector = context.by_id.get(session.connector_id)
    place = f" on connector {connector.number}" if connector else ""
    facts = [session.verdict, "" if session.energy_wh is None else f"{session.energy_wh / 1000:.3f} kWh"]
    return f"{session}{place}: {', '.join(filter(None, facts)) or 'no card yet'}"
