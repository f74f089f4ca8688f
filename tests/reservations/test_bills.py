"""The right amount: in any currency, with tax, by the hour, and whatever the driver says."""

from datetime import time
from decimal import Decimal as D

import pytest

from reservations import actions
from reservations.deadlines import sweep
from reservations.models import Statement, Stay
from tests.billing import checked_in, priced_region, stay_for
from tests.driving import answered, car_arrives, car_leaves, drive, park, record_occupancy, reserve, seen
from tests.factories import CENTRE, at, later, make_space, make_vehicle

pytestmark = pytest.mark.django_db
HOUR = 3600


def billed(driver):
    statement = seen(driver)["statement"]
    return {line["code"]: line["amount"] for line in statement["lines"]} | {"total": statement["total"]}


def meter(driver, kwh, t, **more):
    actions.record_energy(driver, D(kwh), now=later(t), actor="device:c", **more)


def notice(driver):
    return (seen(driver)["notice"] or {}).get("code")


@pytest.mark.parametrize(
    ("currency", "prices", "total", "ceiling"),
    [
        ("JPY", {"start_fee": 100, "per_kwh": "45.5"}, "431", 10_000),
        ("KWD", {"start_fee": "0.125"}, "0.125", 100),
        ("EUR", {"start_fee": "0.125"}, "0.13", 100),
        ("JPY", {}, "0", 10_000),
    ],
)
def test_amounts_and_the_ceiling_follow_the_currency(currency, prices, total, ceiling):
    region = priced_region(currency, **prices)
    driver = checked_in(region, energy_kwh=7.278)
    assert seen(driver)["reservation"]["price"] == total
    meter(driver, "7.278", 1500)
    actions.finish_stay(driver, now=later(1500))
    assert (billed(driver)["total"], Statement.objects.get().total) == (total, D(total))
    assert region.max_price == ceiling


@pytest.mark.parametrize(("currency", "fee", "limit"), [("KWD", "0.125", "0.124"), ("JPY", "431", "430")])
def test_a_limit_and_its_suggestion_are_in_minor_units(currency, fee, limit):
    region = priced_region(currency, start_fee=fee)
    make_space(region)
    request = seen(answered(region, max_price=D(limit)))
    assert (request["max_price"], request["waiting"]["suggestion"]) == (limit, {"max_price": fee})


@pytest.mark.parametrize(
    ("included", "lines", "tax"),
    [
        (True, {"start": "10.00", "total": "10.00"}, "1.60"),
        (False, {"start": "10.00", "tax": "1.90", "total": "11.90"}, "1.90"),
    ],
)
def test_tax_is_included_or_added_and_the_quote_has_it_too(included, lines, tax):
    driver = checked_in(priced_region(start_fee=10, tax_percent=19, tax_included=included))
    assert seen(driver)["reservation"]["price"] == lines["total"]
    actions.finish_stay(driver, now=later(60))
    assert (billed(driver), seen(driver)["statement"]["tax"]) == (lines, tax)


def test_a_correction_takes_its_share_of_added_tax_with_it():
    driver = stay_for(priced_region(start_fee=10, tax_percent=19, tax_included=False), 60)
    actions.correct_statement(driver, D("5.95"), "Half", now=later(99), actor="staff:1")
    assert billed(driver) == {"start": "10.00", "correction": "-5.00", "tax": "0.95", "total": "5.95"}
    assert (Statement.objects.last().tax, notice(driver)) == (D("-0.95"), "corrected")


@pytest.fixture
def cheap_until_two():
    """It is noon."""
    region = priced_region(per_kwh="0.50")
    region.default_tariff.bands.create(starts=time(6), ends=time(14), per_kwh="0.10")
    return region


@pytest.mark.parametrize("metered", [True, False])
def test_a_charge_in_the_cheap_first_hours_of_a_long_stay_is_cheap(cheap_until_two, metered):
    driver = checked_in(cheap_until_two, energy_kwh=20, stay_s=8 * HOUR, max_price=D(2))
    assert seen(driver)["reservation"]["price"] == "2.00"
    if metered:
        meter(driver, 20, 8 * HOUR)
    actions.finish_stay(driver, now=later(8 * HOUR))
    assert billed(driver)["total"] == "2.00"


@pytest.mark.parametrize("held_up", [False, True])
def test_the_meter_says_at_which_hour_the_energy_flowed(cheap_until_two, held_up):
    driver = checked_in(cheap_until_two, stay_s=8 * HOUR)
    # 4 kWh at once, a pause until three, then 10 more.
    for quarter, kwh in enumerate([0, *[4] * 12, 9, 14, 14]):
        t = quarter * 900
        meter(driver, kwh, 5 * HOUR if held_up else t, interim=True, read_at=later(t))
    actions.finish_stay(driver, now=later(8 * HOUR))
    assert (billed(driver)["total"], len(Stay.objects.get().meter_log)) == ("5.40", 3)


def test_a_charge_that_runs_on_after_finish_is_not_corrected_every_minute():
    driver = stay_for(priced_region(per_kwh=1), 60)
    for kwh in (1, 2, 3):
        meter(driver, kwh, 60 + kwh, interim=True)
    meter(driver, 3, 70)
    assert (billed(driver)["total"], Statement.objects.filter(kind="meter").count()) == ("3.00", 2)


@pytest.mark.parametrize(
    ("wish", "car", "seconds", "kwh"),
    [
        (0.01, {}, 1800, 11),
        (40, {}, 1800, 11),
        (0.01, {}, 8 * HOUR, 20),
        (40, {}, 8 * HOUR, 40),
        (0.01, {"battery_kwh": 12}, 8 * HOUR, 12),
        (0.01, {"battery_kwh": 0.1, "max_ac_kw": 0.1}, HOUR, 2),
    ],
)
def test_with_no_meter_the_estimate_follows_time_and_power(wish, car, seconds, kwh):
    region = priced_region(per_kwh=1)
    driver = stay_for(region, seconds, energy_kwh=wish, stay_s=seconds, vehicle=make_vehicle(**car))
    assert billed(driver)["total"] == f"{kwh}.00"


TIMED = {"per_minute": "0.01", "per_overstay_minute": "0.10"}


@pytest.mark.parametrize(("minutes", "honest_pays"), [(20, "0.20"), (30, "0.30"), (88, "0.30")])
def test_where_no_device_sees_honesty_costs_no_more_than_silence(minutes, honest_pays):
    region = priced_region(**TIMED)
    honest = checked_in(region, stay_s=1800)
    silent = checked_in(region, stay_s=1800)
    assert seen(honest, minutes * 60)["stay"]["so_far"]["total"] == honest_pays
    actions.finish_stay(honest, now=later(minutes * 60))
    sweep(later(4 * HOUR))
    assert (billed(honest)["total"], billed(silent)["total"]) == (honest_pays, "0.30")
    assert seen(honest)["statement"]["duration_s"] == minutes * 60


class TestSayingNothingWhereNoDeviceSees:
    @pytest.fixture
    def driver(self):
        region = priced_region(**TIMED)
        make_space(region)
        driver = reserve(region, at(500), stay_s=1800)
        drive(driver, CENTRE, 80)
        return driver

    def pass_the_deadline(self):
        sweep(later(300))
        sweep(later(600))

    def test_one_who_drove_there_pays_as_if_they_had_checked_in(self, driver):
        self.pass_the_deadline()
        assert (seen(driver)["state"], notice(driver)) == ("parked", "parked")
        sweep(later(4 * HOUR))
        assert billed(driver)["total"] == "0.30"

    def test_one_who_drove_on_pays_for_no_stay(self, driver):
        drive(driver, at(400), 150)
        self.pass_the_deadline()
        assert (seen(driver)["state"], billed(driver)["total"]) == ("no_show", "0.00")

    def test_one_who_says_that_they_are_not_parked_there_pays_for_no_stay(self, driver):
        self.pass_the_deadline()
        actions.report_taken(driver, now=later(900))
        assert seen(driver)["state"] == "waiting"
        assert not Statement.objects.exists()


def test_lengthening_late_where_no_device_sees_brings_no_overstay_fee():
    driver = checked_in(priced_region(**TIMED), stay_s=1800)
    actions.change_limits(driver, now=later(HOUR), stay_s=2 * HOUR)
    actions.finish_stay(driver, now=later(HOUR))
    assert billed(driver) == {"time": "0.60", "total": "0.60"}


class TestFinishWhileTheCarIsStillSeen:
    @pytest.fixture
    def space(self):
        return make_space(priced_region(region={"vacancy_s": 0}, **TIMED), occupancy="vacant")

    @pytest.fixture
    def driver(self, space):
        driver = park(space, stay_s=1800)
        actions.finish_stay(driver, now=later(1800))
        assert (seen(driver)["state"], billed(driver)["total"]) == ("completed", "0.30")
        return driver

    def test_a_few_minutes_to_drive_off_are_free(self, space, driver):
        car_leaves(space, 2090)
        sweep(later(2200))
        assert (Statement.objects.count(), notice(driver)) == (1, "completed")

    def test_staying_on_is_warned_of_and_billed_once_as_a_correction(self, space, driver):
        sweep(later(2101))
        assert notice(driver) == "still_parked"
        car_leaves(space, HOUR)
        sweep(later(HOUR + 1))
        sweep(later(HOUR + 2))
        assert billed(driver) == {"time": "0.60", "overstay": "1.50", "total": "2.10"}
        assert list(Statement.objects.values_list("kind", "total")) == [
            ("statement", D("0.30")),
            ("stayed_on", D("1.80")),
        ]

    def test_the_next_car_is_not_billed_to_them(self, space, driver):
        car_leaves(space, 1850)
        car_arrives(space, 1870)
        car_leaves(space, 9000)
        sweep(later(9001))
        assert billed(driver)["total"] == "0.30"

    def test_nor_is_the_time_for_which_the_sensor_was_silent(self, space, driver):
        record_occupancy({space.pk: "unknown"}, now=later(1900), actor="clock")
        sweep(later(1901))
        car_leaves(space, 9000)
        sweep(later(9001))
        assert billed(driver)["total"] == "0.30"


def first_warning(driver, before_each_sweep=lambda t: None):
    """The minute of the warning, and the bill at that time."""
    for t in range(0, 2 * HOUR, 60):
        before_each_sweep(t)
        sweep(later(t))
        if notice(driver) == "near_limit":
            assert seen(driver, t)["stay"]["near_limit"]
            return t // 60, seen(driver, t)["stay"]["so_far"]["total"]
    return None


@pytest.mark.slow
def test_a_driver_is_told_ten_minutes_before_the_time_passes_their_limit():
    space = make_space(priced_region(**TIMED), occupancy="vacant")
    assert first_warning(park(space, stay_s=1800, max_price=D(4))) == (68, "2.98")


@pytest.mark.slow
def test_a_driver_is_told_before_a_meter_that_reports_seldom_passes_their_limit():
    space = make_space(priced_region(per_kwh="0.20"), occupancy="vacant", charger="charging")
    driver = park(space, energy_kwh=10, max_price=D(4))
    warning = first_warning(
        driver, lambda t: t % 1200 or meter(driver, round(22 * t / HOUR, 3), t, interim=True)
    )
    assert warning == (45, "2.93")


@pytest.mark.slow
def test_a_bill_that_stops_short_of_the_limit_brings_no_warning():
    assert first_warning(checked_in(priced_region(per_kwh="0.20"), stay_s=3 * HOUR, max_price=D(4))) is None
