"""The books. An issued statement never changes: a correction is added that refers to it.

`Request.statement` and `Request.total` show the sum of a request's entries. Callers hold the request's lock.
"""

from decimal import Decimal
from typing import Any

from django.db import connection, transaction

from reservations.changes import Change
from reservations.models import Hold, Request, Statement, Stay
from reservations.signals import correcting_statement, statement_issued
from reservations.statements import shown, statement_for
from stations.money import written

Kind = Statement.Kind
BY_STAFF = (Kind.CORRECTION, Kind.WAIVER)


def issue_statement(change: Change, hold: Hold, stay: Stay | None, time_basis: str) -> None:
    content = statement_for(hold, stay, time_basis, change.now)
    entry = Statement(
        kind=Kind.STATEMENT,
        station_id=hold.space.station_id,
        total=Decimal(content["total"]),
        tax=Decimal(content["tax"]),
    )
    _enter(change, hold.request, entry, content)


def bill_again(change: Change, stay: Stay, kind: Statement.Kind) -> None:
    """Correct an ended stay's statement for what has been learnt since. A total that staff have set stands."""
    assert stay.hold is not None
    bill_hold_again(change, stay.hold, stay, kind)


def bill_hold_again(change: Change, hold: Hold, stay: Stay | None, kind: Statement.Kind) -> None:
    request = hold.request
    before = shown(request.statement)
    if any(correction["kind"] in BY_STAFF for correction in before["corrections"]):
        return
    # With no stay, the reservation fee runs up to the time that is given.
    until = change.now if stay else request.ended_at or change.now
    time_basis = "measured" if kind == Kind.STAYED_ON else before["time_basis"]
    content = statement_for(hold, stay, time_basis, until)
    # The station or the space may have been renamed since.
    content |= {name: before[name] for name in ("station", "space", "corrections")}
    if content != before:
        issue_correction(change, request, kind, kind.label, content)


def issue_correction(
    change: Change, request: Request, kind: Statement.Kind, reason: str, content: dict[str, Any]
) -> None:
    """`content` is the whole statement as it should be."""
    correcting_statement.send(None, request_id=request.pk)
    before = shown(request.statement)
    original = request.statements.only("station").get(corrects=None)
    entry = Statement(
        kind=kind,
        corrects=original,
        station_id=original.station_id,
        reason=reason,
        total=Decimal(content["total"]) - Decimal(before["total"]),
        tax=Decimal(content["tax"]) - Decimal(before["tax"]),
    )
    note = {
        "kind": kind.value,
        "reason": reason,
        "amount": written(entry.total, content["currency"]),
        "at": change.now.isoformat(),
    }
    if entry.total:
        change.notify(request, "corrected")
    _enter(change, request, entry, content | {"corrections": [*before["corrections"], note]})


def _enter(change: Change, request: Request, entry: Statement, content: dict[str, Any]) -> None:
    entry.region_id = request.region_id
    entry.request = request
    entry.issued_at = change.now
    entry.actor = change.actor[:100]
    entry.currency = content["currency"]
    entry.tax_percent = Decimal(content["tax_percent"])
    entry.content = content
    entry.operator = request.region.operator
    request.statement = content
    request.total = Decimal(content["total"])
    change.save(request, entry)
    statement_issued.send(None, request=request, now=change.now)


NUMBERING = """
    UPDATE reservations_statement SET number = last + place
    FROM (
        SELECT id AS entry, row_number() OVER (ORDER BY id) AS place
        FROM reservations_statement WHERE region_id = %(region)s AND number IS NULL
    ) AS waiting,
    (SELECT coalesce(max(number), 0) AS last FROM reservations_statement WHERE region_id = %(region)s) AS given
    WHERE id = entry
"""


def number_statements() -> None:
    """Give each entry that lacks one its region's next receipt number. Call this before showing a number.

    Only committed entries are numbered, so a change that is rolled back leaves no gap,
    and stays that end together do not queue for a counter.
    """
    unnumbered = Statement.objects.filter(number=None).order_by().values_list("region", flat=True)
    for region_id in sorted(unnumbered.distinct()):
        with transaction.atomic(), connection.cursor() as cursor:
            # Held until the outermost transaction ends, so that the next in turn sees these numbers.
            cursor.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [f"receipts {region_id}"])
            cursor.execute(NUMBERING, {"region": region_id})
