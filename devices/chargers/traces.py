"""What went wrong with a charger, and what to change, for its page.

A charger has one row for each kind of fault and each action, with a count. So the rows are bounded, and no amount of
one fault can push out another.
"""

from datetime import datetime

from django.db import connection
from django.utils.translation import gettext_lazy as _

from devices.models import ChargerTrace
from devices.sources import printable

Code = ChargerTrace.Code

ADVICE = {
    Code.NO_PASSWORD: _(
        "Enter its password, and set its security profile to 1 or 2. If it cannot send a "
        "password, allow that for its network under Access."
    ),
    Code.WRONG_NETWORK: _("Give it a password, or correct its network under Access."),
    Code.WRONG_USER: _("Set its user name to its id."),
    Code.WRONG_PASSWORD: _(
        "Enter its password again, or make a new one. If it cannot take 32 characters, or has a "
        "fixed password, set yours under Access."
    ),
    Code.WRONG_ID: _("Set its charge point id to the id on this page, in the same case."),
    Code.WRONG_ADDRESS: _("Set its server address to the one on this page."),
    Code.NOT_WEBSOCKET: _(
        "Choose OCPP-J (JSON), not SOAP, and an address that starts with ws. If both are right, "
        "the proxy must pass WebSockets on."
    ),
    Code.WRONG_PROTOCOL: _("Choose OCPP 1.6J or 2.0.1 in its settings."),
    Code.REVOKED: _("Add it again as a new charger, or switch it off."),
    Code.BUSY: _("It gets in when it tries again. If this keeps happening, run more web processes."),
    Code.DROPPED: _(
        "If this keeps happening, check its signal, and the idle time-out of any router or proxy."
    ),
    Code.REPLACED: _(
        "This is normal after a lost signal. If it keeps happening, two chargers may share this id."
    ),
    Code.SILENT: _("Check its power and its signal."),
    Code.TOO_LONG: _("Have it report fewer measurements, or less often."),
    Code.UNUSABLE: _("Ask its maker for a firmware update, and show them this."),
    Code.TOLERATED: _("Nothing to change: the rest of the message was used."),
    Code.UNANSWERED: _("Check its signal. If that is good, restart it."),
    Code.NO_CONNECTOR: _(
        "If that connector exists, revoke the charger and add it again with all its connectors."
    ),
    Code.NO_SESSION: _("Its energy was not billed. Check the driver's statement, and the charger's clock."),
    Code.RENUMBERED: _("Nothing to change: the session was found by its connector, card and time."),
    Code.METER: _("Check its meter, and that it reports Energy.Active.Import.Register in the right unit."),
    Code.SERVER_ERROR: _("The fault is EVPark's. The web process's log has the cause."),
}

# One statement, since a city that reconnects leaves a trace for each charger. Django's upsert cannot add to a column.
COUNT_ONE_MORE = """
    INSERT INTO devices_chargertrace AS trace (charger_id, code, action, detail, last_at, count)
    VALUES (%s, %s, %s, %s, %s, 1)
    ON CONFLICT (charger_id, code, action)
    DO UPDATE SET detail = excluded.detail, last_at = excluded.last_at, count = trace.count + 1
"""


def record(charger_id: int, code: Code, now: datetime, detail: str = "", action: str = "") -> None:
    """`action` must be one that OCPP has. It needs no lock, so a stranger who dials holds up no real charger."""
    with connection.cursor() as cursor:
        cursor.execute(COUNT_ONE_MORE, [charger_id, code.value, action, printable(detail), now])
