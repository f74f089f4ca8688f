"""The database's side of a socket: answering a charger's calls, and choosing our next one."""

from datetime import datetime

from ocpp.messages import Call

from devices.chargers import connections, frames, remedies, remote, reserving, v16, v201
from devices.chargers.calls import UNANSWERED, Answer, OcppVersion, OutgoingCall
from devices.chargers.context import IN_USE, ChargerContext, ConnectionKey, Superseded, lock_charger
from devices.chargers.fields import Fields
from devices.chargers.frames import BadFrame, Payload
from devices.chargers.redaction import redacted
from devices.chargers.traces import Code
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
    "NotifyReport": {},
    "SecurityEventNotification": {},
    "SignedFirmwareStatusNotification": {},
}


def answer(
    link: ConnectionKey, ocpp: OcppVersion, call: Call, now: datetime, *, repaired: bool = False
) -> tuple[Payload, bool]:
    """The reply, and whether we may now have a call of our own to make."""
    action = action_of(ocpp, call)
    if not action:
        raise BadFrame("NotImplemented", f"OCPP {ocpp.VERSION} has no such action.")
    if action not in (*ocpp.HANDLERS, *ACKNOWLEDGED, "Heartbeat"):
        raise BadFrame("NotSupported", f"{action} is not supported.")
    deviations = (
        "It is not valid JSON." if repaired else frames.deviations(action, call.payload, ocpp.VERSION)
    )
    clock = {"currentTime": frames.write_time(now)}
    if action == "Heartbeat" and not deviations and connections.record_heartbeat(link, now):
        return clock, False
    with lock_charger(link.device_id, now, link) as context:
        context.mark_alive()
        context.action = action
        context.body = redacted(call.payload)
        if deviations:
            context.trace(Code.TOLERATED, deviations)
        if action in ocpp.HANDLERS:
            return ocpp.HANDLERS[action](context, Fields(call.payload)), context.calls_due
        context.log(action)
        return ACKNOWLEDGED.get(action, clock), False


def action_of(ocpp: OcppVersion, call: Call) -> str:
    """In the version's own spelling, or empty if it has none such."""
    return call.action if call.action in ocpp.ACTIONS else Fields({"a": call.action}).word("a", ocpp.ACTIONS)


def refuse(link: ConnectionKey, code: Code, reason: str, action: str, now: datetime) -> None:
    with lock_charger(link.device_id, now, link) as context:
        # Even a frame that we cannot use shows that the charger is there.
        context.mark_alive()
        context.action = action
        context.record_bad_message(code, reason)
        context.log(action or "Refused", reason)


def advance(
    link: ConnectionKey, ocpp: OcppVersion, done: tuple[OutgoingCall, Answer] | None, now: datetime
) -> OutgoingCall | None:
    """Take in the answer to our last call, and give the next."""
    with lock_charger(link.device_id, now, link) as context:
        if done:
            _take_answer(context, *done)
        if not (done and context.device.silent):
            return _next_call(context, ocpp)
        context.action = ""
        context.trace(Code.SILENT)
    # Pings are not enforced, so this is how a connection that has died unnoticed is closed.
    raise Superseded


def _take_answer(context: ChargerContext, outgoing: OutgoingCall, reply: Answer) -> None:
    context.action, payload = outgoing.message
    if reply.status == UNANSWERED:
        context.trace(Code.UNANSWERED)
    else:
        context.mark_alive()
    context.body = "" if outgoing.private else redacted(payload)
    context.log(context.action, f"{outgoing.subject}: {reply.status}", ours=True)
    outgoing.on_answer(context, reply)


def _next_call(context: ChargerContext, ocpp: OcppVersion) -> OutgoingCall | None:
    """Drivers go before staff, and both before our own questions."""
    if context.has_work() or holders(list(context.spaces)):
        for part in (remote, reserving, remedies):
            if outgoing := part.next_call(context, ocpp):
                return outgoing
    return _ask(context, ocpp)


def is_quiet(seen_at: datetime | None, silence_s: int, now: datetime) -> bool:
    """Over a WebSocket a charger need send no heartbeats, so one is asked for before it counts as silent."""
    return seen_at is not None and after(seen_at, silence_s / 2) <= now


def _ask(context: ChargerContext, ocpp: OcppVersion) -> OutgoingCall | None:
    for connector in context.connectors.values():
        if connector.ask_at and connector.ask_at <= context.now:
            connector.ask_at = after(context.now, ASK_AGAIN_S) if connector.stray_since else None
            if connector.stray_since:
                reserving.cancel_again(context, connector)
            if connector.status not in IN_USE:
                reserving.restore(context, connector)
            return OutgoingCall(ocpp.ask_status(connector), f"Status of connector {connector.number}")
    if is_quiet(context.device.seen_at, context.device.silence_s, context.now):
        return OutgoingCall(("TriggerMessage", {"requestedMessage": "Heartbeat"}), "Heartbeat")
    return None
