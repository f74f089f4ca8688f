"""The words of OCPP 2.0.1."""

from collections.abc import Callable
from datetime import datetime

from ocpp.v201.enums import Action

from devices.chargers import authorization, cards, connections, metering, reserving, samples, sessions, tags
from devices.chargers.authorization import Verdict
from devices.chargers.calls import Message, Setting
from devices.chargers.context import ChargerContext
from devices.chargers.energy import SAMPLE, START, STOP
from devices.chargers.fields import Fields
from devices.chargers.frames import Payload, lacking, write_time
from devices.chargers.matching import Clues, find_session
from devices.chargers.status import MAX_PLUGS, STATUSES, take_status
from devices.chargers.traces import Code
from devices.models import Connector, Session
from devices.sources import printable

VERSION = "2.0.1"
ACTIONS = frozenset(action.value for action in Action)
VERDICTS = {
    Verdict.ACCEPTED: "Accepted",
    Verdict.UNKNOWN: "Invalid",
    Verdict.BARRED: "Blocked",
    Verdict.HELD: "NotAtThisTime",
    Verdict.KEPT: "NotAtThisLocation",
}
CHARGING_STATES = ("Charging", "EVConnected", "SuspendedEV", "SuspendedEVSE", "Idle")
MAX_TRANSACTION_ID = 36
# What a charger sends once it has lost a transaction's id.
NO_ID = ("", "0", "-1")


def _boot(context: ChargerContext, call: Fields) -> Payload:
    station = call.child("chargingStation")
    return connections.boot(context, *map(station.text, ("vendorName", "model", "firmwareVersion")))


def _status(context: ChargerContext, call: Fields) -> Payload:
    status = call.word("connectorStatus", STATUSES)
    plug = call.whole("connectorId")
    take_status(context, call.whole("evseId"), status, call.time("timestamp"), plug=plug or 1)
    return {}


def _events(context: ChargerContext, call: Fields) -> Payload:
    """A connector's status may also come as an event of the device model."""
    for event in call.children("eventData")[: MAX_PLUGS * len(context.connectors)]:
        component = event.child("component")
        evse = component.child("evse")
        if component.word("name", ["Connector"]) and event.child("variable").word(
            "name", ["AvailabilityState"]
        ):
            status = event.word("actualValue", STATUSES)
            take_status(
                context,
                evse.whole("id"),
                status,
                event.time("timestamp"),
                plug=evse.whole("connectorId") or 1,
            )
    return {}


def _token(tag: str) -> Payload:
    return {"idToken": tag, "type": "Central"}


def _tag_in(call: Fields) -> str:
    return call.child("idToken").text("idToken") or call.text("idToken")


def _token_info(verdict: str, owner: tags.TagOwner) -> Payload:
    info: Payload = {"status": VERDICTS[Verdict(verdict)]}
    return info | {"groupIdToken": _token(tags.group_tag(owner.driver_id))} if owner.driver_id else info


def _authorize(context: ChargerContext, call: Fields) -> Payload:
    if not call.has("idToken"):
        raise lacking("idToken")
    owner = cards.identify_at(context, _tag_in(call))
    verdict = authorization.authorize(context, owner)
    context.log("Authorize", verdict)
    return {"idTokenInfo": _token_info(verdict, owner)}


def _samples(context: ChargerContext, call: Fields, event: str) -> samples.Samples:
    """A first or last event whose readings have no context still begins or ends with them."""
    found = samples.read(call.children("meterValue"), context.now, one_connector=len(context.connectors) == 1)
    readings = sorted(found.readings, key=lambda reading: (reading.at or 0, reading.wh))
    kinds = {reading.kind for reading in readings}
    if event == "Started" and START not in kinds and readings:
        readings[0] = readings[0]._replace(kind=START)
    if event == "Ended" and STOP not in kinds and readings and readings[-1].kind == SAMPLE:
        readings[-1] = readings[-1]._replace(kind=STOP)
    return found._replace(readings=readings)


def _activity(context: ChargerContext, session: Session, call: Fields) -> str | None:
    """None if the event tells nothing new. Some chargers never give a state, and then a start means charging."""
    if state := call.child("transactionInfo").word("chargingState", CHARGING_STATES):
        sessions.note_drawing(Session.objects.filter(pk=session.pk), state)
        return "" if state == "Idle" else state
    connector = context.by_id.get(session.connector_id)
    plugging_in = call.word("triggerReason", ["CablePluggedIn"])
    if connector is None or connector.activity or not (plugging_in or connector.status == "Occupied"):
        return None
    return "Charging" if session.verdict == Verdict.ACCEPTED else "EVConnected"


def _session_of(context: ChargerContext, call: Fields, event: str, clues: Clues) -> Session | None:
    key = printable(call.child("transactionInfo").text("transactionId"), 64)
    session = context.charger.sessions.filter(key=key).first()
    if event != "Started" and key in NO_ID:
        named = session
        if (session := find_session(context, named, clues)) and session != named:
            context.trace(Code.RENUMBERED, f"It gave no id for {str(session).lower()}.")
        return session
    if event == "Started" and session and session.closed_at:
        # Its id is being used again, unless this is the same start once more.
        again = clues.at > session.closed_at if clues.at else session.first_wh is not None
        session = None if again else session
    if session is None:
        return sessions.open_session(context, key, clues.at)
    if event == "Started" and clues.at and clues.at < session.began_at:
        session.began_at = clues.at
        session.save(update_fields=["began_at"])
    return session


def _transaction(context: ChargerContext, call: Fields) -> Payload:
    """The EVSE, the token and the meter may each come with any event of a transaction."""
    event = call.word("eventType", ("Started", "Updated", "Ended"))
    at = call.time("timestamp")
    found = _samples(context, call, event)
    evse = call.child("evse")
    connector = context.connector(evse.whole("id") or None) if call.has("evse") else None
    wh = max((reading.wh for reading in found.readings), default=None)
    session = _session_of(context, call, event, Clues(at, wh, event == "Ended", connector, _tag_in(call)))
    if session is None:
        context.trace(Code.NO_SESSION, "It gave no transaction id.")
        context.log("TransactionEvent", "Not one that we know")
        return {}
    late = call.flag("offline") or context.is_late(at)
    if connector and session.connector_id is None:
        sessions.place(context, session, connector)
    if event == "Ended":
        sessions.take_activity(context, session, "", late=late)
        sessions.stop(context, session, at, found.readings)
    else:
        metering.take_samples(context, session, found)
    reply = _take_token(context, session, call, late) if call.has("idToken") else {}
    if event != "Ended" and (activity := _activity(context, session, call)) is not None:
        sessions.take_activity(context, session, activity, late=late)
    context.log("TransactionEvent", f"{event or 'Updated'}. {sessions.describe(context, session)}")
    return reply


def _take_token(context: ChargerContext, session: Session, call: Fields, late: bool) -> Payload:
    tag = _tag_in(call)
    # Whoever ends a refused session, or shows a card after it, does not thereby take on its energy.
    if not session.verdict or (session.verdict != Verdict.ACCEPTED and session.ended_at is None):
        at = session.began_at if session.ended_at else call.time("timestamp")
        sessions.present(context, session, tag, at, offline=late, reservation_id=call.whole("reservationId"))
    owner = tags.identify(tag)
    verdict = session.verdict
    if session.tag_digest not in ("", tags.digest(tag)):
        # The answer is about this card, which may be a stranger's at a running session.
        connector = context.by_id.get(session.connector_id)
        verdict = authorization.judge(context, owner, connector.space_id if connector else None)
    return {"idTokenInfo": _token_info(verdict, owner)}


def _meter_values(context: ChargerContext, call: Fields) -> Payload:
    """Meant for readings outside a transaction, but some chargers send a running session's here."""
    values = call.children("meterValue")
    found = _samples(context, call, "")
    readings = [reading for reading in found.readings if reading.kind == SAMPLE]
    session = None
    if connector := context.connectors.get(call.whole("evseId") or 0):
        at = max(filter(None, (value.time("timestamp") for value in values)), default=None)
        wh = max((reading.wh for reading in readings), default=None)
        session = find_session(context, None, Clues(at, wh, connector=connector))
    if session:
        metering.take_samples(context, session, found._replace(readings=readings))
    context.log("MeterValues", sessions.describe(context, session) if session else "Outside a transaction")
    return {}


def _reservation_update(context: ChargerContext, call: Fields) -> Payload:
    status = call.word("reservationUpdateStatus", ("Expired", "Removed"))
    reservation_id = call.whole("reservationId")
    context.log("ReservationStatusUpdate", f"Reservation {reservation_id}: {status}")
    if status == "Removed" and reservation_id:
        reserving.take_removal(context, reservation_id)
    return {}


HANDLERS: dict[str, Callable[[ChargerContext, Fields], Payload]] = {
    "BootNotification": _boot,
    "StatusNotification": _status,
    "NotifyEvent": _events,
    "Authorize": _authorize,
    "TransactionEvent": _transaction,
    "MeterValues": _meter_values,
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
    return "RequestStopTransaction", {"transactionId": session.key[:MAX_TRANSACTION_ID]}


def _plug_of(connector: Connector) -> int:
    """This version speaks of one plug at a time, so take the one that decides the EVSE's status."""
    return next((int(plug) for plug, status in connector.plugs.items() if status == connector.status), 1)


def ask_status(connector: Connector) -> Message:
    evse = {"id": connector.number, "connectorId": _plug_of(connector)}
    return "TriggerMessage", {"requestedMessage": "StatusNotification", "evse": evse}


def _variable(name: str) -> Payload:
    component, _, variable = name.partition(".")
    return {"component": {"name": component}, "variable": {"name": variable}}


def ask_features() -> Message:
    asked = [_variable("ReservationCtrlr.Available"), _variable("ReservationCtrlr.Enabled")]
    return "GetVariables", {"getVariableData": asked}


def can_reserve(features: Fields) -> bool:
    values = {setting.value.lower() for setting in settings_in(features)}
    return "true" in values and "false" not in values


def restart() -> Message:
    return "Reset", {"type": "Immediate"}


def unlock(connector: Connector) -> Message:
    return "UnlockConnector", {"evseId": connector.number, "connectorId": _plug_of(connector)}


def set_availability(connector: Connector, operative: bool) -> Message:
    status = "Operative" if operative else "Inoperative"
    return "ChangeAvailability", {"evse": {"id": connector.number}, "operationalStatus": status}


def read_setting(name: str) -> Message:
    return "GetVariables", {"getVariableData": [_variable(name)]}


def change_setting(name: str, value: str) -> Message:
    return "SetVariables", {"setVariableData": [_variable(name) | {"attributeValue": value}]}


def settings_in(answer: Fields) -> list[Setting]:
    return [
        Setting(
            f"{each.child('component').text('name')}.{each.child('variable').text('name')}",
            each.text("attributeValue"),
        )
        for each in answer.children("getVariableResult")
        if each.has("attributeValue")
    ]


def status_of(answer: Fields) -> str:
    results = answer.children("getVariableResult") + answer.children("setVariableResult")
    return results[0].text("attributeStatus") if results else answer.text("status")
