"""What a charger says of its connectors."""

from datetime import datetime

from devices.chargers import reserving, sessions
from devices.chargers.context import ASK_AFTER_S, IN_USE, INOPERATIVE, ChargerContext
from devices.chargers.traces import Code
from devices.models import Connector
from devices.sources import printable
from reservations.holds import after

MAX_PLUGS = 16
# An EVSE with several connectors has the first of these that any of them has.
STATUSES = (*IN_USE, "Reserved", "Available", *INOPERATIVE)


def take_status(
    context: ChargerContext,
    number: int | None,
    status: str,
    at: datetime | None,
    *,
    plug: int = 1,
    error: str = "",
) -> Connector | None:
    """Number 0 is the charger as a whole. An empty status is one that could not be read."""
    error = printable(error, 40)
    # A status that cannot be read may be a fault, so its space is not offered until a better one comes.
    status = status or ("Faulted" if error else "")
    where = "Charger" if number == 0 else f"Connector {number or '?'}"
    context.log("StatusNotification", f"{where}: {status or 'unreadable'} {error}")
    if at and not context.is_late(at):
        context.device.skew_s = round((at - context.now).total_seconds())
    if not status:
        context.record_bad_message(Code.UNUSABLE, f"{where} has a status that OCPP does not.")
    if number == 0:
        context.charger.status = status or context.charger.status
        context.charger.error = error
    elif not 0 <= plug <= MAX_PLUGS:
        context.record_bad_message(Code.NO_CONNECTOR, f"An EVSE may have at most {MAX_PLUGS} connectors.")
    elif connector := context.connector(number):
        _set_status(context, connector, plug, status, at)
        connector.error = error
        return connector
    elif number is None:
        for each in context.connectors.values():
            each.ask_at = each.ask_at or after(context.now, ASK_AFTER_S)
    return None


def _set_status(
    context: ChargerContext, connector: Connector, plug: int, status: str, at: datetime | None
) -> None:
    was = connector.status
    connector.plugs = {key: word for key, word in (connector.plugs | {str(plug): status}).items() if word}
    connector.status = min(connector.plugs.values(), key=STATUSES.index, default="")
    if connector.stray_since is None or connector.status != "Reserved":
        connector.ask_at = None
    if connector.status in ("Available", *INOPERATIVE):
        connector.activity = ""
    if connector.status == "Available" and was in IN_USE:
        sessions.note_unplugged(context, connector, at)
    if connector.status in ("Available", "Reserved") and was:
        reserving.restore(context, connector)
