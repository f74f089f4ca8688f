"""The database's side of a socket: answering a charger's calls, and choosing our next one."""

from datetime import datetime

from ocpp.messages import Call

from devices.chargers import bookings, frames, orders, presence, v16, v201
from devices.chargers.calls import UNANSWERED, Answer, Dialect, Errand
from devices.chargers.frames import BadFrame, Payload
from devices.chargers.visits import Link, Visit, visiting
from reservations.holds import after
from reservations.queries import holders

DIALECTS: dict[str, Dialect] = {"ocpp2.0.1": v201, "ocpp1.6": v16}
ASK_AGAIN_S = 60
# Calls that are answered, so that the charger does not repeat them, and that change nothing here.
ACKNOWLEDGED: dict[str, Payload] = {
    "DataTransfer": {"status": "UnknownVendorId"},
    "DiagnosticsStatusNotification": {},
    "FirmwareStatusNotification": {},
    "LogStatusNotification": {},
    "MeterValues": {},
    "NotifyReport": {},
    "SecurityEventNotification": {},
    "SignedFirmwareStatusNotification": {},
}


def answer(link: Link, dialect: Dialect, call: Call, now: datetime) -> tuple[Payload, bool]:
    """The reply, and whether we may now have a call of our own to make."""
    action = call.action
    if action not in dialect.ACTIONS:
        raise BadFrame("NotImplemented", f"OCPP {dialect.VERSION} has no such action.", call.unique_id)
    if action not in (*dialect.HANDLERS, *ACKNOWLEDGED, "Heartbeat"):
        raise BadFrame("NotSupported", f"{action} is not supported.", call.unique_id)
    frames.check(call, dialect.VERSION)
    clock = {"currentTime": frames.write_time(now)}
    if action == "Heartbeat" and presence.pulse(link, now):
        return clock, False
    with visiting(link.device_id, now, link) as visit:
        visit.hear()
        if action in dialect.HANDLERS:
            return dialect.HANDLERS[action](visit, call.payload), visit.stirred
        visit.note(action)
        return ACKNOWLEDGED.get(action, clock), False


def refuse(link: Link, fault: BadFrame, now: datetime) -> None:
    with visiting(link.device_id, now, link) as visit:
        visit.complain(fault.description)
        visit.note("Refused", fault.description)


def advance(link: Link, dialect: Dialect, done: tuple[Errand, Answer] | None, now: datetime) -> Errand | None:
    """Take in the answer to our last call, and give the next."""
    with visiting(link.device_id, now, link) as visit:
        if done:
            errand, reply = done
            if reply.status != UNANSWERED:
                visit.hear()
            visit.note(errand.message[0], f"{errand.subject}: {reply.status}", ours=True)
            errand.settle(visit, reply)
        if not (visit.has_business() or holders(list(visit.bays))):
            return _ask(visit, dialect)
        return (
            orders.next_errand(visit, dialect) or bookings.next_errand(visit, dialect) or _ask(visit, dialect)
        )


def is_quiet(seen_at: datetime | None, silence_s: int, now: datetime) -> bool:
    """Over a WebSocket a charger need send no heartbeats, so one is asked for before it counts as silent."""
    return seen_at is not None and after(seen_at, silence_s / 2) <= now


def _ask(visit: Visit, dialect: Dialect) -> Errand | None:
    for connector in visit.connectors.values():
        if connector.ask_at and connector.ask_at <= visit.now:
            connector.ask_at = after(visit.now, ASK_AGAIN_S) if connector.stray_since else None
            if connector.stray_since:
                bookings.cancel_again(visit, connector)
            return Errand(dialect.ask_status(connector), f"Status of connector {connector.number}")
    if is_quiet(visit.device.seen_at, visit.device.silence_s, visit.now):
        return Errand(("TriggerMessage", {"requestedMessage": "Heartbeat"}), "Heartbeat")
    return None
