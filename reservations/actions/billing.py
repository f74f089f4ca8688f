"""What staff do to a statement, and what the clock does about bills. The sweep's actions may be repeated."""

from datetime import datetime
from decimal import Decimal

from core.errors import Conflict, Invalid
from reservations import books, price_limits
from reservations.changes import changing
from reservations.holds import after
from reservations.models import Statement, Stay
from reservations.outages import gateway_down_since
from reservations.statements import shown, with_total
from stations import money
from stations.models import Occupancy
from stations.terms import ZERO

MAX_TOTAL = 10**12
MAX_REASON = 200
# Time to unplug and drive off after pressing Finish.
LEAVING_S = 300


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


def check_price_limit(request_id: int, *, now: datetime) -> None:
    with changing(now, "clock") as change:
        hold = change.lock_request(request_id).reservation
        if hold and hold.parked_at and (stay := change.stay_in(hold.space)):
            price_limits.check(change, hold, stay)


def follow_car_left_standing(request_id: int, *, now: datetime) -> None:
    """The driver pressed Finish, and a device still saw the car. Warn them, and bill the time once it has left."""
    with changing(now, "clock") as change:
        request = change.lock_request(request_id).request
        stay = change.stay_of(request)
        standing = Stay.objects.filter(finished_by=request)
        car = standing.select_related("space").first()
        if car is None or stay is None or stay.hold is None:
            return
        # A sensor waits to be sure, and a car that left while the gateway was down is seen to leave only after.
        seen_at = after(car.ended_at or now, -request.region.vacancy_s)
        seen_at = min(seen_at, gateway_down_since(car.ended_at or now) or seen_at)
        stayed_on = seen_at > after(car.started_at, LEAVING_S)
        if car.ended_at is None and car.space.occupancy == Occupancy.OCCUPIED:
            if stayed_on and request.notice != "still_parked":
                change.notify(request, "still_parked")
            return
        standing.update(finished_by=None)
        # Where the device fell silent nobody knows when the car left, and the driver has the benefit of the doubt.
        if stayed_on and car.ended_at:
            stay.billed_until = seen_at
            change.save(stay)
            books.bill_again(change, stay, Statement.Kind.STAYED_ON)
