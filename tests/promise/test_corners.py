"""Rare orders of events, each as one example, so that they do not depend on the state machine's luck."""

import pytest

from reservations import actions
from reservations.models import Incident
from stations.models import Space
from tests.driving import (
    car_arrives,
    car_leaves,
    decide,
    drive,
    held,
    light,
    offered,
    record_occupancy,
    reserve,
    seen,
)
from tests.factories import at, later, make_region, make_space, make_station

pytestmark = pytest.mark.django_db


@pytest.fixture
def driver():
    region = make_region()
    make_station(region, at(600), spaces=2, occupancy="vacant")
    return reserve(region)


@pytest.fixture
def bay(driver):
    return Space.objects.get(pk=held(driver))


def test_a_holder_is_rehoused_when_a_car_taken_for_theirs_leaves_a_space_that_failed_under_it(driver, bay):
    car_arrives(bay, 60)
    actions.record_fault([bay.pk], True, now=later(70), actor="device:charger")
    assert seen(driver)["state"] == "parked"
    car_leaves(bay, 80)
    assert (seen(driver)["state"], seen(driver)["notice"]["code"]) == ("reserved", "rehoused")
    assert held(driver) != bay.pk


def test_the_light_blinks_for_a_holder_who_came_near_while_a_car_was_taken_for_theirs(driver, bay):
    car_arrives(bay, 60)
    drive(driver, at(560), 70)
    car_leaves(bay, 80)
    assert (seen(driver)["state"], light(bay)) == ("reserved", "yellow_blink")


def test_an_intruder_is_still_one_after_the_sensor_was_silent(bay):
    car_arrives(bay, 5)
    record_occupancy({bay.pk: "unknown"}, now=later(100), actor="clock")
    assert light(bay) == "off"
    car_arrives(bay, 200)
    assert light(bay) == "red_blink"
    car_leaves(bay, 300)
    assert (light(bay), Incident.objects.get().resolved_at) == ("green", later(300))


def test_a_driver_whom_a_charger_refused_can_ask_for_it_again():
    region = make_region()
    space = make_space(region, at(600), charger_holds=True)
    driver = reserve(region)
    actions.refuse_hold(seen(driver)["reservation"]["id"], now=later(1), actor="device:c", reason="Rejected")
    decide(region, 15)
    assert offered(driver) is None
    actions.change_limits(driver, now=later(20), reconsider_declined=True)
    decide(region, 30)
    assert offered(driver) == space.pk
