from datetime import UTC, datetime, time
from decimal import Decimal as D

import pytest

from reservations import actions
from stations.models import Tariff
from tests.driving import (
    accept,
    ask,
    car_arrives,
    car_leaves,
    decide,
    drive,
    reserve,
    seen,
)
from tests.factories import (
    CENTRE,
    NOW,
    at,
    later,
    make_region,
    make_space,
    make_station,
)

pytestmark = pytest.mark.django_db


@pytest.fixture
def region():
    region = make_region(timezone="Europe/Berlin")
    region.default_tariff = Tariff.objects.create(
        region=region,
        name="City",
        start_fee=1,
        per_kwh="0.50",
        per_minute="0.02",
        per_reserved_minute="0.10",
        per_overstay_minute="0.25",
    )
    region.save()
    return region


def items(driver):
    return {line["code"]: (line["amount"], line["basis"]) for line in seen(driver)["statement"]["lines"]}


def test_the_quote_is_itemised_and_adds_up(region):
    make_space(region, at(2400 / 1.3))
    driver = ask(energy_kwh=11, stay_s=3600)
    decide(region)
    offer = seen(driver)["offer"]
    assert {line["code"]: line["amount"] for line in offer["quote"]} == {
        "reservation": "0.50",
        "start": "1.00",
        "energy": "5.50",
        "time": "1.20",
    }
    assert (offer["price"], offer["currency"]) == ("8.20", "EUR")


def test_the_accepted_tariff_is_billed_and_the_statement_says_what_was_measured(region):
    space = make_space(region, occupancy="vacant")
    driver = reserve(region, energy_kwh=11, stay_s=3600)
    Tariff.objects.update(per_kwh=9, per_minute=9)
    drive(driver, CENTRE, 240)
    car_arrives(space, 240)
    assert seen(driver, 840)["stay"]["so_far"]["total"] == "3.43"
    car_leaves(space, 240 + 85 * 60)
    assert items(driver) == {
        "reservation": ("0.40", "measured"),
        "start": ("1.00", "measured"),
        "energy": ("10.00", "estimated"),
        "time": ("1.70", "measured"),
        "overstay": ("2.50", "measured"),
    }
    assert seen(driver)["statement"]["total"] == "15.60"

    actions.record_energy(driver, D("9.4"), now=later(6000), actor="device:c")
    assert (items(driver)["energy"], seen(driver)["statement"]["total"]) == (("4.70", "measured"), "10.30")


def test_the_reservation_fee_is_waived_when_the_reservation_is_broken(region):
    bays = list(make_station(region, spaces=2).spaces.all())
    driver = reserve(region)
    Tariff.objects.update(start_fee=9)
    actions.set_in_service([bays[0].pk], False, now=later(240), actor="staff:1")
    actions.check_in(driver, now=later(300))
    actions.finish_stay(driver, now=later(300))
    assert items(driver) == {"reservation": ("0.10", "measured"), "start": ("1.00", "measured")}


@pytest.mark.parametrize(("actor", "owed"), [("driver", "0.20"), ("staff:1", None)])
def test_the_fee_runs_from_acceptance_and_is_owed_only_if_the_driver_cancels(region, actor, owed):
    make_space(region)
    driver = ask()
    decide(region)
    accept(driver, 30)
    actions.cancel_request(driver, now=later(150), actor=actor)
    assert (seen(driver)["statement"] or {}).get("total") == owed


@pytest.mark.parametrize(
    ("evening", "owed"),
    [
        (datetime(2026, 6, 6, 19, tzinfo=UTC), "7.20"),
        (datetime(2026, 3, 28, 20, tzinfo=UTC), "7.80"),
        (datetime(2026, 10, 24, 19, tzinfo=UTC), "6.60"),
    ],
    ids=["across midnight", "clocks go forward", "clocks go back"],
)
def test_a_ten_hour_stay_from_nine_in_the_evening_pays_the_night_rate_by_the_local_clock(
    region, evening, owed
):
    region.default_tariff.bands.create(starts=time(22), ends=time(6), per_minute="0.01")
    make_space(region)
    t = (evening - NOW).total_seconds()
    driver = reserve(region, t=t, stay_s=36_000)
    assert {line["code"]: line["amount"] for line in seen(driver)["reservation"]["quote"]}["time"] == owed
    actions.check_in(driver, now=later(t))
    actions.finish_stay(driver, now=later(t + 36_000))
    assert items(driver)["time"] == (owed, "reported")


def test_occupancy_pricing_makes_a_busier_station_dearer(region):
    region.empty_price_factor, region.full_price_factor = 0.8, 1.6
    region.save()
    make_station(region, spaces=2)
    prices = [seen(reserve(region, energy_kwh=10, stay_s=3000))["reservation"]["price"] for _ in range(2)]
    assert prices == ["5.80", "8.20"]
