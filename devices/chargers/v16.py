"""The words of OCPP 1.6J."""

from collections.abc import Callable
from datetime import UTC, datetime

from ocpp.v16.enums import Action

from devices.chargers import authorization, cards, connections, metering, samples, sessions, tags
from devices.chargers.authorization import Verdict
from devices.chargers.calls import Message, Setting
from devices.chargers.context import IN_USE, PAUSED_BY, ChargerContext
from devices.chargers.energy import SAMPLE, START, STOP, Reading
from devices.chargers.fields import Fields
from devices.chargers.frames import Payload, lacking, write_time
from devices.chargers.matching import Clues, find_session
from devices.chargers.status import STATUSES, take_status
from devices.chargers.traces import Code
from devices.models import Connector, Session

VERSION = "1.6"
ACTIONS = frozenset(action.value for action in Action)
VERDICTS = {
    Verdict.ACCEPTED: "Accepted",
    Verdict.UNKNOWN: "Invalid",
    Verdict.BARRED: "Blocked",
    Verdict.HELD: "Blocked",
    Verdict.KEPT: "Blocked",
}
MAX_EARLY_STOPS = 10


def _boot(context: ChargerContext, call: Fields) -> Payload:
    names = ("chargePointVendor", "chargePointModel", "firmwareVersion")
    return connections.boot(context, *map(call.text, names))


def _status(context: ChargerContext, call: Fields) -> Payload:
    status = call.word("status", STATUSES)
    error = "" if call.word("errorCode", ["NoError"]) else call.text("errorCode")
    if connector := take_status(
        context, call.whole("connectorId"), status, call.time("timestamp"), error=error
    ):
        connector.activity = status if status in IN_USE else ""
        sessions.note_drawing(sessions.running_on(connector), status)
    return {}


def _tag_info(verdict: str, owner: tags.TagOwner) -> Payload:
    info = {"status": VERDICTS[Verdict(verdict)]}
    return info | {"parentIdTag": tags.group_tag(owner.driver_id)} if owner.driver_id else info


def _authorize(context: ChargerContext, call: Fields) -> Payload:
    if not call.has("idTag"):
        raise lacking("idTag")
    owner = cards.identify_at(context, call.text("idTag"))
    verdict = authorization.authorize(context, owner)
    context.log("Authorize", verdict)
    return {"idTagInfo": _tag_info(verdict, owner)}


def _reading(context: ChargerContext, wh: float | None, at: datetime | None, kind: str) -> list[Reading]:
    return [] if wh is None else [Reading(wh, at.timestamp() if at else None, context.now.timestamp(), kind)]


def _start(context: ChargerContext, call: Fields) -> Payload:
    tag = call.text("idTag")
    at = call.time("timestamp")
    wh = call.number("meterStart")
    connector = context.connector(call.whole("connectorId") or None)
    facts = (call.whole("connectorId"), tag.upper(), wh if wh is None else int(wh), call.text("timestamp"))
    key = tags.seal("start", facts)
    session = _repeated_start(context, key, connector, tag, at, wh)
    if session is None:
        late = context.is_late(at)
        session = sessions.open_session(context, key, at)
        if connector:
            sessions.place(context, session, connector)
        metering.take_readings(context, session, _reading(context, wh, at, START))
        sessions.present(context, session, tag, at, offline=late, reservation_id=call.whole("reservationId"))
        _take_early_stop(context, session)
        activity = "Charging" if session.verdict == Verdict.ACCEPTED else "Preparing"
        if not (connector and connector.activity in PAUSED_BY):
            sessions.take_activity(context, session, activity, late=late)
    context.log("StartTransaction", sessions.describe(context, session))
    return {"transactionId": session.pk, "idTagInfo": _tag_info(session.verdict, tags.identify(tag))}


def _repeated_start(
    context: ChargerContext,
    key: str,
    connector: Connector | None,
    tag: str,
    at: datetime | None,
    wh: float | None,
) -> Session | None:
    """Without a time, a start looks like yesterday's. With one, a charger may stamp each attempt anew."""
    same = context.charger.sessions.filter(key=key).first()
    if same and (at or (same.closed_at is None and same.verdict == Verdict.ACCEPTED)):
        return same
    if connector is None:
        return None
    running = sessions.running_on(connector).filter(tag_digest=tags.digest(tag), first_wh=wh).first()
    return running if running and (wh or not running.energy_wh) else None


def _samples(context: ChargerContext, values: list[Fields]) -> samples.Samples:
    """Here a transaction begins at its meterStart and ends at its meterStop, whatever a sample's context says."""
    found = samples.read(values, context.now, one_connector=len(context.connectors) == 1)
    readings = [reading._replace(kind=SAMPLE) for reading in found.readings if reading.kind != START]
    return found._replace(readings=readings)


def _session_of(context: ChargerContext, call: Fields, clues: Clues) -> Session | None:
    named = context.charger.sessions.filter(pk=call.whole("transactionId") or 0).first()
    session = find_session(context, named, clues)
    if session and session != named and call.has("transactionId"):
        context.trace(Code.RENUMBERED, f"It called {str(session).lower()} {call.text('transactionId'):.20}.")
    return session


def _meter_values(context: ChargerContext, call: Fields) -> Payload:
    values = call.children("meterValue")
    found = _samples(context, values)
    number = call.whole("connectorId")
    connector = context.connectors.get(number or 0)
    session = None
    # Connector 0 is the main meter, unless the message names a transaction.
    if connector or call.whole("transactionId") or (len(context.connectors) == 1 and number != 0):
        at = max(filter(None, (value.time("timestamp") for value in values)), default=None)
        wh = max((reading.wh for reading in found.readings), default=None)
        session = _session_of(context, call, Clues(at, wh, connector=connector))
    if session:
        metering.take_samples(context, session, found)
    context.log("MeterValues", sessions.describe(context, session) if session else "Outside a transaction")
    return {}


def _stop(context: ChargerContext, call: Fields) -> Payload:
    at = call.time("timestamp")
    wh = call.number("meterStop")
    tag = call.text("idTag")
    if session := _session_of(context, call, Clues(at, wh, is_stop=True, tag=tag)):
        sessions.take_activity(context, session, "", late=context.is_late(at))
        readings = _samples(context, call.children("transactionData")).readings
        sessions.stop(context, session, at, [*readings, *_reading(context, wh, at, STOP)])
    else:
        context.trace(Code.NO_SESSION, f"The meter showed {'nothing' if wh is None else f'{wh:.15g} Wh'}.")
        if tag and at and wh is not None:
            early_stops = [*context.charger.early_stops, [at.timestamp(), wh, tags.digest(tag)]]
            context.charger.early_stops = early_stops[-MAX_EARLY_STOPS:]
    context.log("StopTransaction", sessions.describe(context, session) if session else "Not one that we know")
    return {}


def _take_early_stop(context: ChargerContext, session: Session) -> None:
    """A charger that empties its queue out of order sends a stop before its start."""
    for time, wh, tag_digest in sorted(context.charger.early_stops):
        at = datetime.fromtimestamp(time, UTC)
        if tag_digest == session.tag_digest and session.began_at <= at <= (session.closed_at or at):
            context.charger.early_stops = [each for each in context.charger.early_stops if each[0] != time]
            return sessions.stop(context, session, at, _reading(context, wh, at, STOP))


HANDLERS: dict[str, Callable[[ChargerContext, Fields], Payload]] = {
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


def can_reserve(features: Fields) -> bool:
    return any(
        setting.name.lower() == "supportedfeatureprofiles" and "reservation" in setting.value.lower()
        for setting in settings_in(features)
    )


def restart() -> Message:
    return "Reset", {"type": "Soft"}


def unlock(connector: Connector) -> Message:
    return "UnlockConnector", {"connectorId": connector.number}


def set_availability(connector: Connector, operative: bool) -> Message:
    kind = "Operative" if operative else "Inoperative"
    return "ChangeAvailability", {"connectorId": connector.number, "type": kind}


def read_setting(name: str) -> Message:
    return "GetConfiguration", {"key": [name]} if name else {}


def change_setting(name: str, value: str) -> Message:
    return "ChangeConfiguration", {"key": name, "value": value}


def settings_in(answer: Fields) -> list[Setting]:
    return [Setting(entry.text("key"), entry.text("value")) for entry in answer.children("configurationKey")]


def status_of(answer: Fields) -> str:
    return answer.text("status") or (
        "UnknownKey" if answer.has("unknownKey") and not settings_in(answer) else ""
    )
