"""The database's side of a socket: answering a charger's calls, and choosing our next one."""

from datetime import datetime

from ocpp.messages import Call

from devices.chargers import connections, frames, remote, reserving, v16, v201
from devices.chargers.calls import UNANSWERED, Answer, OcppVersion, OutgoingCall
from devices.chargers.context import ChargerContext, ConnectionKey, lock_charger
from devices.chargers.frames import BadFrame, Payload
from reservations.holds import after
from reservations.queries import holders

SUBPROTOCOLS: dict[str, OcppVersion] = {"ocpp2.0.1": v201, "ocpp1.6": v16}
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


def answer(link: ConnectionKey, ocpp: OcppVersion, call: Call, now: datetime) -> tuple[Payload, bool]:
    """The reply, and whether we may now have a call of our own to make."""
    action = call.action
    if action not in ocpp.ACTIONS:
        raise BadFrame("NotImplemented", f"OCPP {ocpp.VERSION} has no such action.", call.unique_id)
    if action not in (*ocpp.HANDLERS, *ACKNOWLEDGED, "Heartbeat"):
        raise BadFrame("NotSupported", f"{action} is not supported.", call.unique_id)
    frames.check(call, ocpp.VERSION)
    clock = {"currentTime": frames.write_time(now)}
    if action == "Heartbeat" and connections.record_heartbeat(link, now):
        return clock, False
    with lock_charger(link.device_id, now, link) as context:
        context.mark_alive()
        if action in ocpp.HANDLERS:
            return ocpp.HANDLERS[action](context, call.payload), context.calls_due
        context.log(action)
        return ACKNOWLEDGED.get(action, clock), False


def refuse(link: ConnectionKey, fault: BadFrame, now: datetime) -> None:
    with lock_charger(link.device_id, now, link) as context:
        context.record_bad_message(fault.description)
        context.log("Refused", fault.description)


def advance(
    link: ConnectionKey, ocpp: OcppVersion, done: tuple[OutgoingCall, Answer] | None, now: datetime
) -> OutgoingCall | None:
    """Take in the answer to our last call, and give the next."""
    with lock_charger(link.device_id, now, link) as context:
        if done:
            outgoing, reply = done
            if reply.status != UNANSWERED:
                context.mark_alive()
            context.log(outgoing.message[0], f"{outgoing.subject}: {reply.status}", ours=True)
            outgoing.on_answer(context, reply)
        if not (context.has_work() or holders(list(context.spaces))):
            return _ask(context, ocpp)
        return remote.next_call(context, ocpp) or reserving.next_call(context, ocpp) or _ask(context, ocpp)


def is_quiet(seen_at: datetime | None, silence_s: int, now: datetime) -> bool:
    """Over a WebSocket a charger need send no heartbeats, so one is asked for before it counts as silent."""
    return seen_at is not None and after(seen_at, silence_s / 2) <= now


def _ask(context: ChargerContext, ocpp: OcppVersion) -> OutgoingCall | None:
    for connector in context.connectors.values():
        if connector.ask_at and connector.ask_at <= context.now:
            connector.ask_at = after(context.now, ASK_AGAIN_S) if connector.stray_since else None
            if connector.stray_since:
                reserving.cancel_again(context, connector)
            return OutgoingCall(ocpp.ask_status(connector), f"Status of connector {connector.number}")
    if is_quiet(context.device.seen_at, context.device.silence_s, context.now):
        return OutgoingCall(("TriggerMessage", {"requestedMessage": "Heartbeat"}), "Heartbeat")
    return None
