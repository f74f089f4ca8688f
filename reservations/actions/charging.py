"""What chargers tell us, beyond whether a car is there."""

from collections.abc import Collection
from datetime import datetime
from decimal import Decimal

from core.errors import Conflict
from reservations import energy, price_limits
from reservations.books import bill_again
from reservations.changes import Change, changing
from reservations.models import Event, Hold, Request, Statement, Stay
from reservations.signals import charging_asked
from reservations.statements import shown, terms_of
from stations.terms import ZERO

# A car that has finished still draws a little, for its electronics.
IDLE_KW = 0.2
NO_CHARGER = "This space has no charger that we can reach."


def start_charging(request_id: int, *, now: datetime) -> None:
    """Also checks the driver in."""
    _ask_charger(request_id, now, start=True)


def stop_charging(request_id: int, *, now: datetime) -> None:
    _ask_charger(request_id, now, start=False)


def _ask_charger(request_id: int, now: datetime, *, start: bool) -> None:
    """It may be connected to us, or to a partner."""
    theirs = Hold.objects.live().filter(request=request_id).exclude(state=Hold.State.OFFERED)
    hold = theirs.select_related("space").first()
    if hold is None:
        raise Conflict("wrong_state", "Cannot charge: the request has no space.")
    if not any(reached for _, reached in charging_asked.send(None, hold=hold, start=start, now=now)):
        raise Conflict("no_charger", NO_CHARGER)


def record_charging(
    request_id: int, charging: Stay.Charging, *, now: datetime, actor: str, failed: bool = False
) -> None:
    """How a parked driver's charge stands. `failed` tells them that the charger did not do as they asked."""
    with changing(now, actor) as change:
        trip = change.lock_request(request_id)
        hold = trip.reservation
        request = trip.request
        stay = change.stay_in(hold.space) if hold and hold.state == Hold.State.PARKED else None
        if stay is None or stay.charging == charging:
            return
        stay.charging = charging
        change.save(stay, request)
        if failed:
            change.notify(request, "charger_refused")
        elif request.notice == "charger_refused":
            request.notice = ""


def record_energy(
    request_id: int,
    kwh: Decimal | None,
    *,
    now: datetime,
    actor: str,
    interim: bool = False,
    read_at: datetime | None = None,
) -> None:
    """A meter's total for the request's stay. One that comes after the stay has ended corrects the statement.

    None means that nothing has been measured. An `interim` total, of which each minute brings one, leaves no history.
    `read_at` is when the meter was read, if the message was held up.
    """
    with changing(now, actor) as change:
        request = change.lock_request(request_id).request
        stay = change.stay_of(request)
        if stay is None or stay.hold is None:
            return
        # A reading that shows no rise matters too: it says that later energy did not flow before it.
        believed_at = read_at if read_at and stay.started_at <= read_at <= now else now
        energy.log_reading(stay, terms_of(stay.hold), kwh or ZERO, believed_at)
        changed = stay.metered_kwh != kwh
        stay.metered_kwh = kwh
        change.save(stay)
        if request.statement:
            _correct_for_meter(change, request, stay, interim)
        elif changed:
            change.save(request)
            price_limits.check(change, stay.hold, stay)
        if changed and not interim:
            reason = "After the statement was issued" if request.statement else ""
            change.record(Event.Kind.METERED, request, reason, kwh=None if kwh is None else str(kwh))


def _correct_for_meter(change: Change, request: Request, stay: Stay, interim: bool) -> None:
    statement = shown(request.statement)
    billed_kwh = Decimal(str(statement["energy_kwh"])) if statement["energy_basis"] == "measured" else None
    # A charge that goes on would make a correction each minute. After the first, its last reading will do.
    more_to_come = interim and any(each["kind"] == Statement.Kind.METER for each in statement["corrections"])
    if billed_kwh != stay.metered_kwh and not more_to_come:
        bill_again(change, stay, Statement.Kind.METER)


def record_charge_progress(
    space_id: int,
    *,
    power_kw: float | None,
    soc_percent: float | None,
    paused_by: str,
    now: datetime,
    actor: str,
) -> None:
    """How the charge of whichever car is in this space stands. Forecasts use it, and it shows a finished car.

    `power_kw` and `soc_percent` are None where the charger did not say. `paused_by` is "car" (SuspendedEV),
    "charger" (SuspendedEVSE) or "". A pause by the charger is never taken for the end of the charge.
    """
    with changing(now, actor) as change:
        (space,) = change.lock_spaces([space_id])
        if (stay := change.stay_in(space)) is None:
            return
        if power_kw is not None or soc_percent is not None:
            stay.power_kw = power_kw
            stay.soc_percent = soc_percent
            stay.progress_at = now
        full = (stay.soc_percent or 0) >= 100
        idle = paused_by == "car" or (not paused_by and power_kw is not None and power_kw < IDLE_KW)
        if full or idle:
            stay.charged_at = stay.charged_at or now
        else:
            stay.charged_at = None
        change.save(stay)


def record_charger_change(space_ids: Collection[int], reason: str, *, now: datetime, actor: str) -> None:
    """Put what staff did to a charger in the history of its spaces."""
    with changing(now, actor) as change:
        for space in change.lock_spaces(space_ids):
            change.record(Event.Kind.SERVICE, space, reason)
