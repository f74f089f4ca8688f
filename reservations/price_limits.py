"""Telling a parked driver before their bill passes their price limit. Callers hold the locks."""

from copy import copy
from datetime import datetime
from decimal import Decimal

from reservations import energy
from reservations.changes import Change
from reservations.holds import after
from reservations.models import Hold, Stay
from reservations.statements import statement_for, terms_of
from stations.models import ChargerState
from stations.terms import Terms

# Time to get back to the car, or to stop the charge from the app.
NOTICE_S = 600
SOONEST_CHECK_S = 60
LATEST_CHECK_S = 3600


def check(change: Change, hold: Hold, stay: Stay) -> None:
    """Tell the driver, once, or work out when to look again."""
    limit = hold.request.max_price
    if limit is None or stay.near_limit:
        return
    room = limit - _bill_soon(hold, stay, change.now)
    if room < 0:
        stay.near_limit = True
        stay.limit_check_at = None
        change.notify(hold.request, "near_limit")
    else:
        fastest = _most_per_second(terms_of(hold), hold.power_kw)
        safe_s = float(room) / fastest if fastest else LATEST_CHECK_S
        stay.limit_check_at = after(change.now, min(max(safe_s, SOONEST_CHECK_S), LATEST_CHECK_S))
    change.save(stay)


def _bill_soon(hold: Hold, stay: Stay, now: datetime) -> Decimal:
    """The total in `NOTICE_S`, if the car stays and goes on drawing as it does."""
    then = copy(stay)
    if stay.metered_kwh is not None and hold.space.charger == ChargerState.CHARGING and not stay.charged_at:
        power_kw = hold.power_kw if stay.power_kw is None else stay.power_kw
        unread_s = NOTICE_S + (now - (energy.last_read_at(stay) or now)).total_seconds()
        then.metered_kwh = stay.metered_kwh + Decimal(str(round(power_kw * unread_s / 3600, 3)))
    return Decimal(statement_for(hold, then, "estimated", after(now, NOTICE_S))["total"])


def _most_per_second(terms: Terms, power_kw: float) -> float:
    per_minute = max(
        float(rates.per_minute + rates.per_overstay_minute) + float(rates.per_kwh) * power_kw / 60
        for rates in (terms.rates, *(rates for _, rates in terms.bands))
    )
    return per_minute * float(1 + terms.added_tax) / 60
