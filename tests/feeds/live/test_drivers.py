"""What a feed's word means for a driver, and for a space that a device of ours also watches."""

import pytest

from devices.registry import register_charger, register_node, revoke
from reservations import actions
from reservations.actions import timeouts
from reservations.models import Incident
from reservations.positions import Fix
from stations.models import Space
from tests.driving import car_arrives, car_leaves, drive, held, reserve, seen
from tests.factories import CENTRE, NOW, at, later
from tests.feeds.live.operators import add_feed, location, poll_at, statuses


@pytest.fixture
def says(operator):
    """Call it with a time and the statuses of the feed's two charge points."""
    operator.lists(location("A", "AVAILABLE", "AVAILABLE"))
    feed = add_feed(operator.url(), "--every=5")

    def poll(t, *words):
        operator.lists(location("A", *words))
        poll_at(feed, t)

    return poll


@pytest.fixture
def first(says):
    return Space.objects.first()


def test_a_driver_who_parked_and_walked_off_before_the_feed_spoke_is_no_intruder(region, says, first):
    request = reserve(region, at(2000))
    drive(request, CENTRE, 30)
    drive(request, at(3000), 89)
    says(90, "CHARGING", "AVAILABLE")
    timeouts.correct_presumed_arrival(request, Fix(at(3000), later(95)), now=later(95))
    assert (seen(request)["state"], held(request), Incident.objects.count()) == ("parked", first.pk, 0)


def test_nor_is_one_whose_phone_was_silent_until_they_had_walked_off(region, says, first):
    request = reserve(region, at(2000))
    drive(request, at(400), 560)
    says(561, "CHARGING", "AVAILABLE")
    timeouts.correct_presumed_arrival(request, Fix(at(420), later(570)), now=later(570))
    assert (seen(request)["notice"]["code"], held(request)) == ("is_it_you", first.pk)


@pytest.mark.parametrize("word", ["CHARGING", "RESERVED", "OUTOFORDER", "REMOVED"])
def test_a_driver_who_is_still_far_off_is_given_the_next_space(region, says, first, word):
    request = reserve(region, at(2000))
    drive(request, at(1900), 10)
    says(11, word, "AVAILABLE")
    assert (seen(request)["notice"]["code"], held(request)) == ("rehoused", first.pk + 1)


def test_a_reservation_that_we_made_at_the_operator_is_not_a_strangers(region, says, first):
    actions.set_charger_holds([first.pk], True, now=NOW, actor="test")
    request = reserve(region, at(2000))
    says(10, "RESERVED", "AVAILABLE")
    assert (held(request), seen(request)["reservation"]["protection"]) == (first.pk, "operator")


def test_a_stay_that_the_feed_has_not_seen_is_not_cut_short(region, says):
    request = reserve(region, at(50), stay_s=3600)
    actions.check_in(request, now=later(10))
    timeouts.close_unseen_stay(request, now=later(1800))
    assert seen(request)["state"] == "parked"
    says(1801, "CHARGING", "AVAILABLE")
    says(3000, "AVAILABLE", "AVAILABLE")
    statement = seen(request)["statement"]
    assert (statement["total"], statement["lines"], statement["pay_operator"]) == ("0.00", [], True)


def test_a_fault_at_another_operators_charger_is_not_an_incident_for_our_staff(says):
    says(10, "OUTOFORDER", "AVAILABLE")
    assert (statuses(), Incident.objects.count()) == (["out_of_service", "free"], 0)


def test_our_sensor_beats_the_feed_on_cars_and_the_feed_stands_in_once_it_is_revoked(says, first):
    node = register_node([first.pk], now=NOW, actor="test").device
    car_leaves(first)
    says(10, "CHARGING", "AVAILABLE")
    assert statuses() == ["free", "free"]
    says(20, "OUTOFORDER", "AVAILABLE")
    assert statuses() == ["out_of_service", "free"]
    car_arrives(first, 25)
    says(30, "AVAILABLE", "AVAILABLE")
    assert statuses() == ["occupied", "free"]
    revoke(node.pk, now=later(40), actor="test")
    assert statuses(from_feed=True, has_light=False) == ["free", "free"]


@pytest.mark.parametrize("word", ["CHARGING", "RESERVED", "OUTOFORDER", "REMOVED"])
def test_our_charger_beats_the_feed_on_everything(says, first, word):
    register_charger([first.pk], now=NOW, actor="test")
    car_leaves(first)
    says(10, word, "AVAILABLE")
    first.refresh_from_db()
    assert (statuses(), first.run_by_other) == (["free", "free"], False)
