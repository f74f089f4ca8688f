"""Transactions: their start, their meter and their end. Each step may be repeated without harm."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from devices.chargers import authorization, reserving
from devices.chargers.authorization import Verdict
from devices.chargers.context import IN_USE, ChargerContext
from devices.chargers.tags import TagOwner
from devices.models import Connector, RemoteCommand, Session
from reservations import actions
from reservations.models import Stay

ENERGY = "Energy.Active.Import.Register"
# Several times the largest lorry's battery.
MAX_SESSION_WH = 5_000_000
MAX_METER_WH = 10**15
KEPT = timedelta(days=30)


class Reading(NamedTuple):
    wh: float
    first: bool = False
    """The charger says that the transaction began with it."""
    last: bool = False


def reading_of(sample: dict[str, object], unit: str, exponent: int = 0) -> Reading | None:
    """Only the outlet's total of imported energy counts."""
    kind = (sample.get("measurand", ENERGY), sample.get("location", "Outlet"), sample.get("phase"))
    if kind != (ENERGY, "Outlet", None) or unit not in ("Wh", "kWh"):
        return None
    try:
        wh = float(str(sample["value"])) * 10.0 ** (exponent + 3 * (unit == "kWh"))
    except (ValueError, OverflowError):
        return None
    return Reading(
        wh, sample.get("context") == "Transaction.Begin", sample.get("context") == "Transaction.End"
    )


def find_or_open(context: ChargerContext, key: str) -> tuple[Session, bool]:
    sessions = context.charger.sessions
    session, new = sessions.get_or_create(key=key, defaults={"started_at": context.now})
    if new:
        sessions.filter(ended_at__lt=context.now - KEPT).delete()
    return session, new


def place(context: ChargerContext, session: Session, connector: Connector) -> None:
    """A connector runs one transaction at a time, so any other there has ended unheard."""
    for earlier in connector.sessions.filter(ended_at=None).exclude(pk=session.pk):
        end(context, earlier)
    session.connector = connector
    session.save(update_fields=["connector"])
    if session.unplaced:
        present(context, session, TagOwner(session.driver_id))
        session.must_stop = context.calls_due = session.verdict != Verdict.ACCEPTED
        session.save(update_fields=["must_stop"])


def present(
    context: ChargerContext, session: Session, owner: TagOwner, late_at: datetime | None = None
) -> None:
    """Decide whether the owner may have this transaction. `late_at` is when, if the charger was offline."""
    connector = context.by_id.get(session.connector_id)
    if connector and late_at:
        session.verdict, session.request_id = authorization.admit_late(
            context, owner, connector.space_id, late_at
        )
    else:
        space_id = connector.space_id if connector else None
        session.verdict, session.request_id = authorization.admit(context, owner, space_id)
    session.unplaced = connector is None and session.verdict == Verdict.ACCEPTED
    session.driver_id = owner.driver_id if session.unplaced else None
    session.save()
    if connector and session.request_id:
        if not late_at:
            reserving.use_up(context, connector)
        RemoteCommand.objects.filter(request=session.request_id).delete()
        actions.record_charging(session.request_id, Stay.Charging.ON, **context.acting)
        _bill(context, session)


def take_activity(context: ChargerContext, session: Session, activity: str, *, late: bool) -> None:
    """Old news of a car counts only if the connector still has one."""
    connector = context.by_id.get(session.connector_id)
    if connector and session.ended_at is None and (not late or connector.status in IN_USE):
        connector.activity = activity


def meter(context: ChargerContext, session: Session, readings: Iterable[Reading | None]) -> None:
    before = session.first_wh, session.last_wh
    for wh, first, last in sorted(
        filter(None, readings), key=lambda reading: (not reading.first, reading.last)
    ):
        if not 0 <= wh <= MAX_METER_WH:
            context.record_bad_message("A meter reading is out of range.")
        elif session.first_wh is None or (first and 0 < session.first_wh - wh <= MAX_SESSION_WH):
            session.first_wh = wh
            session.last_wh = wh if first and session.last_wh is None else session.last_wh
        elif 0 <= wh - session.first_wh <= MAX_SESSION_WH:
            session.last_wh = wh if last else max(wh, session.last_wh or 0)
        else:
            context.record_bad_message("A meter ran backwards, or leapt. The reading was not billed.")
    if (session.first_wh, session.last_wh) != before:
        session.save(update_fields=["first_wh", "last_wh"])
        _bill(context, session)


def end(context: ChargerContext, session: Session) -> None:
    if session.ended_at:
        return
    session.ended_at = context.now
    session.driver = None
    session.save(update_fields=["ended_at", "driver"])
    RemoteCommand.objects.filter(stops=session).delete()
    if session.request_id:
        actions.record_charging(session.request_id, Stay.Charging.OFF, **context.acting)


def describe(context: ChargerContext, session: Session) -> str:
    connector = context.by_id.get(session.connector_id)
    place = f" on connector {connector.number}" if connector else ""
    wh = _energy_wh(session)
    facts = [session.verdict, "" if wh is None else f"{wh / 1000:.3f} kWh"]
    return f"{session}{place}: {', '.join(filter(None, facts)) or 'no card yet'}"


def _energy_wh(session: Session) -> float | None:
    return None if session.first_wh is None or session.last_wh is None else session.last_wh - session.first_wh


def _bill(context: ChargerContext, session: Session) -> None:
    """A stay's energy is that of all its transactions. Where none has a meter, it is estimated."""
    if session.request_id:
        energies = map(_energy_wh, Session.objects.filter(request=session.request_id))
        metered = [wh for wh in energies if wh is not None]
        kwh = Decimal(round(sum(metered))) / 1000 if metered else None
        actions.record_energy(session.request_id, kwh, **context.acting)
