"""What staff do to a statement."""

from datetime import datetime
from decimal import Decimal

from core.errors import Conflict, Invalid
from reservations import books
from reservations.changes import changing
from reservations.models import Statement
from reservations.statements import shown, with_total
from stations import money
from stations.terms import ZERO

MAX_TOTAL = 10**12
MAX_REASON = 200


def correct_statement(
    request_id: int, total: Decimal, reason: str, *, now: datetime, actor: str, was: Decimal | None = None
) -> None:
    """`total` is what the driver should pay in all, with tax. `was` is the total that staff were shown."""
    _set_total(request_id, Statement.Kind.CORRECTION, total, reason, now, actor, was)


def waive_statement(request_id: int, reason: str, *, now: datetime, actor: str) -> None:
    _set_total(request_id, Statement.Kind.WAIVER, ZERO, reason, now, actor, None)


def _set_total(
    request_id: int,
    kind: Statement.Kind,
    total: Decimal,
    reason: str,
    now: datetime,
    actor: str,
    was: Decimal | None,
) -> None:
    reason = " ".join(reason.split())
    if not 0 < len(reason) <= MAX_REASON:
        raise Invalid("no_reason", f"Give a reason, of at most {MAX_REASON} characters.", field="reason")
    if not (total.is_finite() and 0 <= total <= MAX_TOTAL):
        raise Invalid("bad_total", f"The total must be from 0 to {MAX_TOTAL:,}.", field="total")
    with changing(now, actor) as change:
        request = change.lock_request(request_id).request
        if request.statement is None:
            raise Conflict("no_statement", "This request has no statement.")
        before = shown(request.statement)
        currency = before["currency"]
        if total != money.rounded(total, currency):
            message = f"The smallest amount in {currency} is {money.minor_unit(currency)}."
            raise Invalid("bad_total", message, field="total")
        if was is not None and was != request.total:
            raise Conflict("stale", f"The total has changed meanwhile, to {before['total']} {currency}.")
        if total == request.total:
            raise Conflict("no_change", f"The total is {before['total']} {currency} already.")
        books.issue_correction(change, request, kind, reason, with_total(before, total))
