"""The words of OCPP 1.6J."""

from collections.abc import Callable, Iterator
from datetime import datetime

from ocpp.v16.enums import Action

from devices.chargers import admission, presence, sessions, tags
from devices.chargers.admission import Verdict
from devices.chargers.calls import Message
from devices.chargers.frames import Payload, read_time, write_time
from devices.chargers.sessions import Reading
from devices.chargers.visits import IN_USE, Visit
from devices.models import Connector, Session

VERSION = "1.6"
ACTIONS = frozenset(action.value for action in Action)
STATUSES = {
    Verdict.ACCEPTED: "Accepted",
    Verdict.UNKNOWN: "Invalid",
    Verdict.BARRED: "Blocked",
    Verdict.HELD: "Blocked",
}


def _boot(visit: Visit, call: Payload) -> Payload:
    presence.boot(visit, call["chargePointVendor"], call["chargePointModel"], call.get("firmwareVersion", ""))
    return {"status": "Accepted", "currentTime": write_time(visit.now), "interval": visit.device.heartbeat_s}


def _status(visit: Visit, call: Payload) -> Payload:
    number, status = call["connectorId"], call["status"]
    error = "" if call["errorCode"] == "NoError" else call["errorCode"]
    presence.take_status(visit, number, status, read_time(call.get("timestamp")), error=error)
    if connector := visit.connectors.get(number):
        connector.activity = status if status in IN_USE else ""
    return {}


def _tag_info(verdict: str, bearer: tags.Bearer) -> Payload:
    info = {"status": STATUSES[Verdict(verdict)]}
    return info | {"parentIdTag": tags.group_tag(bearer.driver_id)} if bearer.driver_id else info


def _authorize(visit: Visit, call: Payload) -> Payload:
    bearer = tags.identify(call["idTag"])
    verdict = admission.authorize(visit, bearer)
    visit.note("Authorize", verdict)
    return {"idTagInfo": _tag_info(verdict, bearer)}


def _start(visit: Visit, call: Payload) -> Payload:
    bearer, at = tags.identify(call["idTag"]), read_time(call["timestamp"])
    facts = (call["connectorId"], call["idTag"].upper(), call["meterStart"], call["timestamp"])
    session, new = sessions.find_or_open(visit, tags.seal("start", facts))
    if new:
        late = visit.is_late(at)
        if connector := visit.connector(call["connectorId"]):
            sessions.place(visit, session, connector)
        sessions.meter(visit, session, [Reading(call["meterStart"], first=True)])
        sessions.present(visit, session, bearer, at if late else None)
        activity = "Charging" if session.verdict == Verdict.ACCEPTED else "Preparing"
        sessions.take_activity(visit, session, activity, late=late)
    visit.note("StartTransaction", sessions.describe(visit, session))
    return {"transactionId": session.pk, "idTagInfo": _tag_info(session.verdict, bearer)}


def _readings(values: list[Payload]) -> Iterator[Reading | None]:
    for sample in (sample for value in values for sample in value["sampledValue"]):
        if sample.get("format", "Raw") == "Raw":
            reading = sessions.reading_of(sample, sample.get("unit", "Wh"))
            # Here a transaction always begins at its meterStart.
            yield reading and Reading(reading.wh)


def _meter_values(visit: Visit, call: Payload) -> Payload:
    running = visit.charger.sessions.filter(ended_at=None)
    if session := running.filter(pk=call.get("transactionId", 0)).first():
        sessions.meter(visit, session, _readings(call["meterValue"]))
    visit.note("MeterValues", sessions.describe(visit, session) if session else "Outside a transaction")
    return {}


def _stop(visit: Visit, call: Payload) -> Payload:
    if session := visit.charger.sessions.filter(pk=call["transactionId"]).first():
        sessions.take_activity(visit, session, "", late=visit.is_late(read_time(call["timestamp"])))
        sessions.meter(visit, session, [Reading(call["meterStop"], last=True)])
        sessions.end(visit, session)
    visit.note("StopTransaction", sessions.describe(visit, session) if session else "Not one that we know")
    return {}


HANDLERS: dict[str, Callable[[Visit, Payload], Payload]] = {
    "BootNotification": _boot,
    "StatusNotification": _status,
    "Authorize": _authorize,
    "StartTransaction": _start,
    "MeterValues": _meter_values,
    "StopTransaction": _stop,
}


def reserve(booking_id: int, number: int, until: datetime, tag: str, group: str) -> Message:
    return "ReserveNow", {
        "reservationId": booking_id,
        "connectorId": number,
        "expiryDate": write_time(until),
        "idTag": tag,
        "parentIdTag": group,
    }


def start(order_id: int, number: int, tag: str, group: str) -> Message:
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
