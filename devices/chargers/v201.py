"""The words of OCPP 2.0.1."""

from collections.abc import Callable, Iterator
from datetime import datetime

from ocpp.v201.enums import Action

from devices.chargers import admission, bookings, presence, sessions, tags
from devices.chargers.admission import Verdict
from devices.chargers.calls import Message
from devices.chargers.frames import Payload, read_time, write_time
from devices.chargers.sessions import Reading
from devices.chargers.visits import Visit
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


def _boot(visit: Visit, call: Payload) -> Payload:
    station = call["chargingStation"]
    presence.boot(visit, station["vendorName"], station["model"], station.get("firmwareVersion", ""))
    return {"status": "Accepted", "currentTime": write_time(visit.now), "interval": visit.device.heartbeat_s}


def _status(visit: Visit, call: Payload) -> Payload:
    at = read_time(call["timestamp"])
    presence.take_status(visit, call["evseId"], call["connectorStatus"], at, plug=call["connectorId"])
    return {}


def _events(visit: Visit, call: Payload) -> Payload:
    """A connector's status may also come as an event of the device model."""
    for event in call["eventData"][: presence.MAX_PLUGS * len(visit.connectors)]:
        component, status = event["component"], event["actualValue"]
        evse, about = component.get("evse", {}), (component["name"], event["variable"]["name"])
        if about == ("Connector", "AvailabilityState") and evse and status in presence.PRECEDENCE:
            at = read_time(event["timestamp"])
            presence.take_status(visit, evse["id"], status, at, plug=evse.get("connectorId", 1))
    return {}


def _token(tag: str) -> Payload:
    return {"idToken": tag, "type": "Central"}


def _token_info(verdict: str, bearer: tags.Bearer) -> Payload:
    info: Payload = {"status": STATUSES[Verdict(verdict)]}
    return info | {"groupIdToken": _token(tags.group_tag(bearer.driver_id))} if bearer.driver_id else info


def _authorize(visit: Visit, call: Payload) -> Payload:
    bearer = tags.identify(call["idToken"]["idToken"])
    verdict = admission.authorize(visit, bearer)
    visit.note("Authorize", verdict)
    return {"idTokenInfo": _token_info(verdict, bearer)}


def _readings(call: Payload) -> Iterator[Reading | None]:
    for sample in (sample for value in call.get("meterValue", ()) for sample in value["sampledValue"]):
        measure = sample.get("unitOfMeasure", {})
        reading = sessions.reading_of(sample, measure.get("unit", "Wh"), measure.get("multiplier", 0))
        yield reading and reading._replace(first=reading.first or call["eventType"] == "Started")


def _activity(visit: Visit, session: Session, call: Payload) -> str | None:
    """None if the event tells nothing new. Some chargers never give a state, and then a start means charging."""
    if state := call["transactionInfo"].get("chargingState"):
        return "" if state == "Idle" else state
    connector = visit.by_id.get(session.connector_id)
    plugging_in = call["triggerReason"] == "CablePluggedIn"
    if connector is None or connector.activity or not (plugging_in or connector.status == "Occupied"):
        return None
    return "Charging" if session.verdict == Verdict.ACCEPTED else "EVConnected"


def _transaction(visit: Visit, call: Payload) -> Payload:
    """The EVSE, the token and the meter may each come with any event of a transaction."""
    info, at, ending = call["transactionInfo"], read_time(call["timestamp"]), call["eventType"] == "Ended"
    late = call.get("offline", False) or visit.is_late(at)
    session, _ = sessions.find_or_open(visit, printable(info["transactionId"]))
    running = not ending and session.ended_at is None
    if session.connector_id is None and "evse" in call and (connector := visit.connector(call["evse"]["id"])):
        sessions.place(visit, session, connector)
    sessions.meter(visit, session, _readings(call))
    reply = {}
    if "idToken" in call:
        bearer = tags.identify(call["idToken"]["idToken"])
        if running and session.verdict != Verdict.ACCEPTED:
            sessions.present(visit, session, bearer, (at or visit.now) if late else None)
        reply["idTokenInfo"] = _token_info(session.verdict or admission.judge(visit, bearer, None), bearer)
    if (activity := "" if ending else _activity(visit, session, call)) is not None:
        sessions.take_activity(visit, session, activity, late=late)
    if ending:
        sessions.end(visit, session)
    visit.note("TransactionEvent", f"{call['eventType']}. {sessions.describe(visit, session)}")
    return reply


def _reservation_update(visit: Visit, call: Payload) -> Payload:
    status = call["reservationUpdateStatus"]
    visit.note("ReservationStatusUpdate", f"Reservation {call['reservationId']}: {status}")
    if status == "Removed":
        bookings.take_removal(visit, call["reservationId"])
    return {}


HANDLERS: dict[str, Callable[[Visit, Payload], Payload]] = {
    "BootNotification": _boot,
    "StatusNotification": _status,
    "NotifyEvent": _events,
    "Authorize": _authorize,
    "TransactionEvent": _transaction,
    "ReservationStatusUpdate": _reservation_update,
}


def reserve(booking_id: int, number: int, until: datetime, tag: str, group: str) -> Message:
    return "ReserveNow", {
        "id": booking_id,
        "evseId": number,
        "expiryDateTime": write_time(until),
        "idToken": _token(tag),
        "groupIdToken": _token(group),
    }


def start(order_id: int, number: int, tag: str, group: str) -> Message:
    tokens = {"idToken": _token(tag), "groupIdToken": _token(group)}
    return "RequestStartTransaction", {"remoteStartId": order_id, "evseId": number, **tokens}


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
