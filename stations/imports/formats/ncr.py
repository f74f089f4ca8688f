"""The UK's National Chargepoint Registry, as CSV or JSON: a record per device, listing its connectors."""

import re
from collections import Counter

from stations.imports import values
from stations.imports.availability import OUT_OF_SERVICE
from stations.imports.formats.common import (
    POSITION,
    apply_common,
    set_hours,
    set_status,
    status_of,
)
from stations.imports.plugs import Plug, connectors, deal
from stations.imports.records import REMOVED, Record
from stations.imports.rows import Format, Row, members

WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
FOR_SOME_ONLY = re.compile(r"\bonly\b|taxi|staff|employee|resident|permit|private|customer|guest|not for")

COLUMNS = {
    **POSITION,
    "id": "chargedeviceid",
    "name": "name chargedevicename",
    "number_before": "buildingnumber",
    "address": "thoroughfare street",
    "town": "town posttown",
    "postcode": "postcode",
    "status": "chargedevicestatus",
    "deleted": "datedeleted",
    "published": "publishstatus",
    "restriction": "accessrestrictiondetails",
    "always_open": "access(ible)?24hours",
}


def finish(row: Row, record: Record) -> None:
    sockets = [
        (connectors(kind, record.point, row.note), values.power(kw, row.note), values.text(status))
        for kind, kw, status in _sockets(row)
    ]
    working = [socket for socket in sockets if not socket[2] or not status_of(socket[2], row)]
    # A post's slow and fast sockets, or a rapid's three cables, serve the same bay.
    count = max(Counter(names for names, _, _ in sockets).values(), default=1)
    if count < len(sockets):
        row.note("Connectors of different kinds were taken to share a bay.")
    usable = max(Counter(names for names, _, _ in working).values(), default=0) if sockets else 1
    record.bays = deal(usable, [Plug(names, kw, 1) for names, kw, _ in sorted(working, key=lambda s: s[0])])
    broken = deal(count - usable, [Plug(names, kw) for names, kw, _ in sockets])
    record.bays += tuple(bay._replace(in_service=False) for bay in broken)
    record.counted = bool(sockets)
    record.public = not FOR_SOME_ONLY.search(row.text("restriction").lower())
    apply_common(row, record)
    if row.text("published").lower() not in ("", "published"):
        set_status(record, OUT_OF_SERVICE)
    if re.search("[1-9]", row.text("deleted")):
        record.left_out = REMOVED
    if not values.flag(row.get("always_open")):
        set_hours(row, record, _hours(row))


def _sockets(row: Row) -> list[tuple[object, object, object]]:
    listed = [
        (socket.get("connectortype"), socket.get("ratedoutputkw"), socket.get("chargepointstatus"))
        for socket in members(row.cells.get("connector"))
    ] or [
        (row.cells.get(f"{c}type"), row.cells.get(f"{c}ratedoutputkw"), row.cells.get(f"{c}status"))
        for c in (f"connector{n}" for n in range(1, 13))
    ]
    return [socket for socket in listed if values.text(socket[0])]


def _hours(row: Row) -> str:
    days = [
        (day, *(values.text(row.cells.get(f"access{day}{end}")) for end in ("from", "to"))) for day in WEEK
    ]
    return "; ".join(f"{day} {opens}-{closes}" for day, opens, closes in days if opens != closes)


FORMAT = Format("ncr", "the UK National Chargepoint Registry", "chargedeviceid", COLUMNS, finish, ("GBR",))
