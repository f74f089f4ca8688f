"""The words of OCPP 1.6J."""

from collections.abc import Callable, Iterator
from datetime import datetime

from ocpp.v16.enums import Action

from devices.chargers import authorization, connections, sessions, tags
from devices.chargers.authorization import Verdict
from devices.chargers.calls import Message
from devices.chargers.context import IN_USE, ChargerContext
from devices.chargers.frames import Payload, read_time, write_time
from devices.chargers.sessions import Reading
from devices.models import Connector, Session

VERSION = "1.6"
ACTIONS = frozenset(action.value for action in Action)
STATUSES = {
    Verdict.ACCEPTED: "Accepted",
    Verdict.UNKNOWN: "Invalid",
    Verdict.BARRED: "Blocked",
    Verdict.HELD: "Blocked",
}


def _boot(context: ChargerContext, call: Payload) -> Payload:
    connections.boot(
        context, call["chargePointVendor"], call["chargePointModel"], call.get("firmwareVersion", "")
    )
    return {
        "status": "Accepted",
        "currentTime": write_time(context.now),
        "interval": context.device.heartbeat_s,
    }


def _status(context: ChargerContext, call: Payload) -> Payload:
    number = call["connectorId"]
    status = call["status"]
    error = "" if call["errorCode"] == "NoError" else call["errorCode"]
    connections.take_status(context, number, status, read_time(call.get("timestamp")), error=error)
    if connector := context.connectors.get(number):
        connector.activity = status if status in IN_USE else ""
    return {}


def _tag_info(verdict: str, owner: tags.TagOwner) -> Payload:
    info = {"status": STATUSES[Verdict(verdict)]}
    return info | {"parentIdTag": tags.group_tag(owner.driver_id)} if owner.driver_id else info


def _authorize(context: ChargerContext, call: Payload) -> Payload:
    owner = tags.identify(call["idTag"])
    verdict = authorization.authorize(context, owner)
    context.log("Authorize", verdict)
    return {"idTagInfo": _tag_info(verdict, owner)}


def _start(context: ChargerContext, call: Payload) -> Payload:
    owner = tags.identify(call["idTag"])
    at = read_time(call["timestamp"])
    facts = (call["connectorId"], call["idTag"].upper(), call["meterStart"], call["timestamp"])
    session, new = sessions.find_or_open(context, tags.seal("start", facts))
    if new:
        late = context.is_late(at)
        if connector := context.connector(call["connectorId"]):
            sessions.place(context, session, connector)
        sessions.meter(context, session, [Reading(call["meterStart"], first=True)])
        sessions.present(context, session, owner, at if late else None)
        activity = "Charging" if session.verdict == Verdict.ACCEPTED else "Preparing"
        sessions.take_activity(context, session, activity, late=late)
    context.log("StartTransaction", sessions.describe(context, session))
    return {"transactionId": session.pk, "idTagInfo": _tag_info(session.verdict, owner)}


def _readings(values: list[Payload]) -> Iterator[Reading | None]:
    for sample in (sample for value in values for sample in value["sampledValue"]):
        if sample.get("format", "Raw") == "Raw":
            reading = sessions.reading_of(sample, sample.get("unit", "Wh"))
            # Here a transaction always begins at its meterStart.
            yield reading and Reading(reading.wh)


def _meter_values(context: ChargerContext, call: Payload) -> Payload:
    running = context.charger.sessions.filter(ended_at=None)
    if session := running.filter(pk=call.get("transactionId", 0)).first():
        sessions.meter(context, session, _readings(call["meterValue"]))
    context.log("MeterValues", sessions.describe(context, session) if session else "Outside a transaction")
    return {}


def _stop(context: ChargerContext, call: Payload) -> Payload:
    if session := context.charger.sessions.filter(pk=call["transactionId"]).first():
        sessions.take_activity(context, session, "", late=context.is_late(read_time(call["timestamp"])))
        sessions.meter(context, session, [Reading(call["meterStop"], last=True)])
        sessions.end(context, session)
    context.log("StopTransaction", sessions.describe(context, session) if session else "Not one that we know")
    return {}


HANDLERS: dict[str, Callable[[ChargerContext, Payload], Payload]] = {
    "BootNotification": _boot,
    "StatusNotification": _status,
    "Authorize": _authorize,
    "StartTransaction": _start,
    "MeterValues": _meter_values,
    "StopTransaction": _stop,
}


def reserve(reservation_id: int, number: int, until: datetime, tag: str, group: str) -> Message:
    return "ReserveNow", {
        "reservationId": reservation_id,
        "connectorId": number,
        "expiryDate": write_time(until),
        "idTag": tag,
        "parentIdTag": group,
    }


def start(command_id: int, number: int, tag: str, group: str) -> Message:
    return "RemoteStartTransaction", {"connectorId": number, "idTag": tag}


def stop(session: Session) -> Message:
    return "RemoteStopTransaction", {"transactionId": session.pk}


def ask_status(connector: Connector) -> Message:
    return "TriggerMessage", {"requestedMessage": "StatusNotification", "connectorId": connector.number}


def ask_features() -> Message:
    return "GetConfiguration", {"key": ["SupportedFeatureProfiles"]}


def cannot_reserve(features: Payload) -> bool:
    return any(
        entry["key"] == "SupportedFeatureProfiles" and "reservation" not in entry.get("value", "").lower()
        for entry in features.get("configurationKey", ())
    )
