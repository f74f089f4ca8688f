"""What another operator tells us of its prices and bills."""

from collections.abc import Collection
from datetime import datetime
from decimal import Decimal

from reservations.books import bill_hold_again, issue_statement
from reservations.changes import changing
from reservations.models import Event, Hold, Request, Statement
from reservations.operator_bills import OperatorBill
from reservations.statements import currency_of
from stations.terms import Terms


def set_operator_terms(
    space_ids: Collection[int], terms: str, *, starts: bool, now: datetime, actor: str
) -> None:
    """`terms` are JSON, or empty where the operator's price is not known. Holds keep the terms that they have."""
    with changing(now, actor) as change:
        for space in change.lock_spaces(space_ids):
            if (space.operator_terms, space.operator_starts) != (terms, starts):
                space.operator_terms = terms
                space.operator_starts = starts
                _, hold = change.hold_on(space)
                change.save(hold or space)


def record_operator_bill(hold_id: int, bill: OperatorBill, *, now: datetime, actor: str) -> None:
    """In place of any earlier one for this hold. After the request has ended, it corrects the statement."""
    with changing(now, actor) as change:
        request = change.lock_request(Hold.objects.get(pk=hold_id).request_id).request
        if request.operator_bills.get(str(hold_id)) == bill:
            return
        request.operator_bills = request.operator_bills | {str(hold_id): bill}
        change.save(request)
        if bill["final"]:
            change.record(Event.Kind.METERED, request, "The operator's bill", kwh=str(bill["energy_kwh"]))
        # A running cost is no reason to correct a statement, since the bill will follow.
        if request.live or not bill["final"]:
            return
        stay = change.stay_of(request)
        hold = stay.hold if stay and stay.hold else _last_hold(request, hold_id)
        if request.statement:
            bill_hold_again(change, hold, stay, Statement.Kind.OPERATOR)
        elif any(map(Decimal, bill["amounts"].values())):
            issue_statement(change, hold, None, "measured")


def _last_hold(request: Request, otherwise_id: int) -> Hold:
    """Of a request that ended with no stay, as a copy to bill by. If we charged nothing then, we still do not."""
    hold = request.holds.filter(reserved_at__isnull=False).order_by("reserved_at", "pk").last()
    hold = hold or request.holds.get(pk=otherwise_id)
    hold.request = request
    first = request.statements.filter(corrects=None).first()
    if first is None or first.issued_at != request.ended_at:
        hold.terms = Terms(currency=currency_of(hold)).to_json()
    return hold
