"""How long a space is kept on a driver's word, and staff's last word on any stay."""

from decimal import Decimal

import pytest

from core.errors import Conflict
from reservations import actions
from reservations.audit import Audit
from reservations.deadlines import sweep
from reservations.models import Event
from stations.models import Tariff
from tests.driving import car_arrives, car_leaves, light, record_occupancy, reserve, seen
from tests.factories import NOW, later, make_region, make_space

pytestmark = pytest.mark.django_db

HOUR = 3600
DAY = 86_400


def parked(stay_s, occupancy="unmonitored", **policy):
    """At 0.01 a minute."""
    region = make_region(max_price=1000, **policy)
    tariff = Tariff.objects.create(region=region, per_minute=Decimal("0.01"))
    space = make_space(region, occupancy=occupancy, tariff=tariff)
    driver = reserve(region, stay_s=stay_s)
    if occupancy == "vacant":
        car_arrives(space)
    actions.check_in(driver, now=NOW)
    return driver, space


def state_at(driver, t):
    sweep(later(t))
    return seen(driver)["state"]


def test_a_drivers_word_keeps_a_space_for_a_day_and_they_pay_for_no_more():
    driver, space = parked(30 * DAY)
    assert seen(driver)["stay"]["planned_end_at"] == later(DAY).isoformat()
    assert (state_at(driver, DAY - 1), state_at(driver, DAY)) == ("parked", "completed")
    assert (seen(driver)["statement"]["total"], light(space, DAY)) == ("14.40", "green")


@pytest.mark.parametrize(("occupancy", "policy"), [("vacant", {}), ("unmonitored", {"max_unseen_stay_s": 0})])
def test_a_long_stay_is_kept_where_a_device_sees_it_or_the_region_sets_no_limit(occupancy, policy):
    driver, _ = parked(3 * DAY, occupancy, **policy)
    actions.change_limits(driver, stay_s=5 * DAY, now=later(HOUR))
    assert state_at(driver, 4 * DAY) == "parked"


def test_a_sensor_that_dies_does_not_cut_short_a_stay_that_it_saw():
    driver, space = parked(3 * DAY, "vacant")
    record_occupancy({space.pk: "unknown"}, now=later(HOUR), actor="device:test")
    actions.change_limits(driver, stay_s=4 * DAY, now=later(2 * HOUR))
    assert state_at(driver, 3 * DAY) == "parked"


@pytest.mark.parametrize("revives", [False, True])
def test_behind_a_silent_sensor_the_limit_holds_until_it_sees_the_car(revives):
    region = make_region()
    space = make_space(region, occupancy="vacant")
    driver = reserve(region, stay_s=3 * DAY)
    record_occupancy({space.pk: "unknown"}, now=NOW, actor="device:test")
    actions.check_in(driver, now=NOW)
    if revives:
        car_arrives(space, HOUR)
    assert state_at(driver, DAY) == ("parked" if revives else "completed")


def test_an_unseen_stay_can_be_lengthened_up_to_the_limit_and_no_further():
    driver, _ = parked(HOUR)
    with pytest.raises(Conflict, match="at most 24 hours") as refused:
        actions.change_limits(driver, stay_s=DAY + 1, now=later(60))
    assert (refused.value.code, seen(driver)["stay_s"]) == ("stay_too_long", HOUR)
    actions.change_limits(driver, stay_s=DAY, now=later(60))
    assert (state_at(driver, DAY - 1), state_at(driver, DAY)) == ("parked", "completed")


@pytest.mark.parametrize(("occupancy", "lit"), [("unmonitored", "green"), ("vacant", "off")])
def test_staff_end_a_stay_and_the_driver_pays_for_nothing_after(occupancy, lit):
    driver, space = parked(2 * HOUR, occupancy)
    actions.end_stay(driver, now=later(HOUR), actor="staff:1", reason="Towed")
    assert (seen(driver)["notice"]["code"], light(space, HOUR)) == ("ended_by_staff", lit)
    assert Event.objects.values_list("actor", "reason").get(kind="completed") == ("staff:1", "Towed")
    car_leaves(space, 5 * HOUR)
    assert (seen(driver)["state"], seen(driver)["statement"]["total"]) == ("completed", "0.60")
    with pytest.raises(Conflict, match="state is completed"):
        actions.end_stay(driver, now=later(6 * HOUR), actor="staff:1", reason="Again")
    assert list(Audit().breaches()) == []
