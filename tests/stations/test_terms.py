from datetime import datetime, time, timedelta
from decimal import Decimal as D
from zoneinfo import ZoneInfo

import pytest

from stations.terms import Flow, Rates, Terms, total
from stations.weekly import Period, closed_intervals

BERLIN = ZoneInfo("Europe/Berlin")
ALL_WEEK = tuple(range(7))
NIGHT = Period(ALL_WEEK, time(22), time(6))


def berlin(*moment):
    return datetime(*moment, tzinfo=BERLIN)


def amounts(terms, parked_at, left_at, reserved_at=None, **more):
    lines = terms.bill(reserved_at=reserved_at or parked_at, parked_at=parked_at, left_at=left_at, **more)
    return {line.code: str(line.amount) for line in lines}


def test_each_rate_is_an_item_of_the_bill():
    terms = Terms(start_fee=D(1), rates=Rates(D("0.45"), D("0.02"), D("0.05"), D("0.30")))
    parked = berlin(2026, 6, 3, 12)
    assert amounts(
        terms,
        parked,
        parked + timedelta(minutes=90),
        parked - timedelta(minutes=8),
        flows=[Flow(parked, parked, D("18.5"))],
        overstay_from=parked + timedelta(minutes=75),
    ) == {"reservation": "0.40", "start": "1.00", "energy": "8.33", "time": "1.80", "overstay": "4.50"}


def test_the_papers_tariff_is_an_exponential_fee_and_a_price_for_time():
    # α = 0.025 and C = 0.1 a second, r + t = 60 s and T = 220 s: e^1.5 + 22.
    terms = Terms(rates=Rates(per_minute=D(6)), growth=D("1.5"))
    parked = berlin(2026, 6, 3, 12)
    lines = terms.bill(
        reserved_at=parked - timedelta(seconds=60), parked_at=parked, left_at=parked + timedelta(seconds=220)
    )
    assert total(lines) == D("26.48")


def test_a_stay_across_midnight_changes_rate_with_the_day():
    weekend = Period((5, 6), time(0), time(0))
    terms = Terms(
        "Europe/Berlin", rates=Rates(D("0.60"), D("0.10")), bands=((weekend, Rates(D("0.30"), D("0.01"))),)
    )
    friday, saturday = berlin(2026, 6, 5, 23, 30), berlin(2026, 6, 6, 1)
    assert amounts(terms, friday, saturday, flows=[Flow(friday, saturday, D(30))]) == {
        "energy": "12.00",
        "time": "3.60",
    }


@pytest.mark.parametrize(
    ("evening", "night_hours"),
    [(berlin(2026, 3, 28, 21), 7), (berlin(2026, 10, 24, 21), 9), (berlin(2026, 6, 6, 21), 8)],
)
def test_a_night_with_a_change_of_the_clocks_is_billed_by_its_real_length(evening, night_hours):
    terms = Terms(
        "Europe/Berlin", rates=Rates(per_minute=D(1)), bands=((NIGHT, Rates(per_minute=D("0.01"))),)
    )
    morning = (evening + timedelta(days=1)).replace(hour=7)
    assert amounts(terms, evening, morning) == {"time": f"{120 + night_hours * 0.6:.2f}"}


def test_the_first_band_that_covers_a_moment_sets_its_rates():
    bands = (
        (Period(ALL_WEEK, time(12), time(13)), Rates(per_minute=D(2))),
        (Period(ALL_WEEK, time(0), time(0)), Rates(per_minute=D(1))),
    )
    assert amounts(
        Terms("Europe/Berlin", bands=bands), berlin(2026, 6, 3, 11, 50), berlin(2026, 6, 3, 12, 10)
    ) == {"time": "30.00"}


def test_terms_survive_being_stored():
    terms = Terms(
        "Europe/Berlin", D("0.99"), Rates(D("0.4567")), ((NIGHT, Rates(per_minute=D("0.01"))),), D("1.5")
    )
    assert Terms.from_json(terms.to_json()) == terms


def test_hours_that_run_past_midnight_or_touch_leave_no_gap():
    hours = [Period((2,), time(8), time(18)), Period((2,), time(18), time(2))]
    closed = closed_intervals(hours, berlin(2026, 6, 3, 7), berlin(2026, 6, 4, 7), BERLIN)
    assert closed == [
        (berlin(2026, 6, 3, 7), berlin(2026, 6, 3, 8)),
        (berlin(2026, 6, 4, 2), berlin(2026, 6, 4, 7)),
    ]
