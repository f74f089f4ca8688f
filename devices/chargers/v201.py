"""The words of OCPP 2.0.1."""

from collections.abc import Callable, Iterator
from datetime import datetime

from ocpp.v201.enums import Action

from devices.chargers import authorization, connections, reserving, sessions, tags
from devices.chargers.authorization import Verdict
from devices.chargers.calls import Message
from devices.chargers.context import ChargerContext
from devices.chargers.frames import Payload, read_time, write_time
from devices.chargers.sessions import Reading
from devices.models import Connector, Session
from devices.sources import printable

VERSION = "2.0.1"
ACTIONS = frozenset(action.value for action in Action)
STATUSES = {
    Verdict.ACCEPTED: "Accepted",
    Verdict.UNKNOWN: "Invalid",
    Verdict.BARRED: "Blocked",
    Verdict.HELD: "NotAtThisTime",
}


def _boot(context: ChargerContext, call: Payload) -> Payload:
    station = call["chargingStation"]
    connections.boot(context, station["vendorName"], station["model"], station.get("firmwareVersion", ""))
    return {
        "status": "Accepted",
        "currentTime": write_time(context.now),
        "interval": context.device.heartbeat_s,
    }


def _status(context: ChargerContext, call: Payload) -> Payload:
    at = read_time(call["timestamp"])
    connections.take_status(context, call["evseId"], call["connectorStatus"], at, plug=call["connectorId"])
    return {}


def _events(context: ChargerContext, call: Payload) -> Payload:
    """A connector's status may also come as an event of the device model."""
    for event in call["eventData"][: connections.MAX_PLUGS * len(context.connectors)]:
        component = event["component"]
        status = event["actualValue"]
        evse = component.get("evse", {})
        about = (component["name"], event["variable"]["name"])
        if about == ("Connector", "AvailabilityState") and evse and status in connections.PRECEDENCE:
            at = read_time(event["timestamp"])
            connections.take_status(context, evse["id"], status, at, plug=evse.get("connectorId", 1))
    return {}


def _token(tag: str) -> Payload:
    return {"idToken": tag, "type": "Central"}


def _token_info(verdict: str, owner: tags.TagOwner) -> Payload:
    info: Payload = {"status": STATUSES[Verdict(verdict)]}
    return info | {"groupIdToken": _token(tags.group_tag(owner.driver_id))} if owner.driver_id else info


def _authorize(context: ChargerContext, call: Payload) -> Payload:
    owner = tags.identify(call["idToken"]["idToken"])
    verdict = authorization.authorize(context, owner)
    context.log("Authorize", verdict)
    return {"idTokenInfo": _token_info(verdict, owner)}


def _readings(call: Payload) -> Iterator[Reading | None]:
    for sample in (sample for value in call.get("meterValue", ()) for sample in value["sampledValue"]):
        measure = sample.get("unitOfMeasure", {})
        reading = sessions.reading_of(sample, measure.get("unit", "Wh"), measure.get("multiplier", 0))
        yield reading and reading._replace(first=reading.first or call["eventType"] == "Started")


def _activity(context: ChargerContext, session: Session, call: Payload) -> str | None:
    """None if the event tells nothing new. Some chargers never give a state, and then a start means charging."""
    if state := call["transactionInfo"].get("chargingState"):
        return "" if state == "Idle" else state
    connector = context.by_id.get(session.connector_id)
    plugging_in = call["triggerReason"] == "CablePluggedIn"
    if connector is None or connector.activity or not (plugging_in or connector.status == "Occupied"):
        return None
    return "Charging" if session.verdict == Verdict.ACCEPTED else "EVConnected"


def _transaction(context: ChargerContext, call: Payload) -> Payload:
    """The EVSE, the token and the meter may each come with any event of a transaction."""
    info = call["transactionInfo"]
    at = read_time(call["timestamp"])
    ending = call["eventType"] == "Ended"
    late = call.get("offline", False) or context.is_late(at)
    session, _ = sessions.find_or_open(context, printable(info["transactionId"]))
    running = not ending and session.ended_at is None
    if (
        session.connector_id is None
        and "evse" in call
        and (connector := context.connector(call["evse"]["id"]))
    ):
        sessions.place(context, session, connector)
    sessions.meter(context, session, _readings(call))
    reply = {}
    if "idToken" in call:
        owner = tags.identify(call["idToken"]["idToken"])
        if running and session.verdict != Verdict.ACCEPTED:
            sessions.present(context, session, owner, (at or context.now) if late else None)
        reply["idTokenInfo"] = _token_info(
            session.verdict or authorization.judge(context, owner, None), owner
        )
    if (activity := "" if ending else _activity(context, session, call)) is not None:
        sessions.take_activity(context, session, activity, late=late)
    if ending:
        sessions.end(context, session)
    context.log("TransactionEvent", f"{call['eventType']}. {sessions.describe(context, session)}")
    return reply


def _reservation_update(context: ChargerContext, call: Payload) -> Payload:
    status = call["reservationUpdateStatus"]
    context.log("ReservationStatusUpdate", f"Reservation {call['reservationId']}: {status}")
    if status == "Removed":
        reserving.take_removal(context, call["reservationId"])
    return {}


HANDLERS: dict[str, Callable[[ChargerContext, Payload], Payload]] = {
    "BootNotification": _boot,
    "StatusNotification": _status,
    "NotifyEvent": _events,
    "Authorize": _authorize,
    "TransactionEvent": _transaction,
    "ReservationStatusUpdate": _reservation_update,
}


def reserve(reservation_id: int, number: int, until: datetime, tag: str, group: str) -> Message:
    return "ReserveNow", {
        "id": reservation_id,
        "evseId": number,
        "expiryDateTime": write_time(until),
        "idToken": _token(tag),
        "groupIdToken": _token(group),
    }


def start(command_id: int, number: int, tag: str, group: str) -> Message:
    tokens = {"idToken": _token(tag), "groupIdToken": _token(group)}
    return "RequestStartTransaction", {"remoteStartId": command_id, "evseId": number, **tokens}


def stop(session: Session) -> Message:
    return "RequestStopTransaction", {"transactionId": session.key}


def ask_status(connector: Connector) -> Message:
    """This version asks about one plug at a time, so take the one that decides the EVSE's status."""
    plug = next((int(plug) for plug, status in connector.plugs.items() if status == connector.status), 1)
    evse = {"id": connector.number, "connectorId": plug}
    return "TriggerMessage", {"requestedMessage": "StatusNotification", "evse": evse}


def ask_features() -> Message:
    asked = [
        {"component": {"name": "ReservationCtrlr"}, "variable": {"name": name}}
        for name in ("Available", "Enabled")
    ]
    return "GetVariables", {"getVariableData": asked}


def cannot_reserve(features: Payload) -> bool:
    return any(
        result["attributeStatus"] == "UnknownComponent" or result.get("attributeValue", "").lower() == "false"
        for result in features.get("getVariableResult", ())
    )
