"""Each contest returns two actions that want one space. The control runs them in that order with no guards."""

from functools import partial

import pytest
from django.db import IntegrityError

from core.errors import Conflict
from reservations import actions, deadlines
from reservations.audit import Audit
from reservations.models import Hold, Request
from tests.driving import (
    ask,
    car_arrives,
    car_leaves,
    decide,
    drive,
    free_at_once,
    held,
    offered,
    reserve,
    seen,
)
from tests.factories import at, later, make_region, make_space, make_station, make_vehicle
from tests.promise import racing
from tests.promise.racing import double_bookings, race, without

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def region():
    return make_region()


def an_open_offer(region):
    space, driver = make_space(region, at(1000), occupancy="vacant"), ask()
    decide(region)
    offer = seen(driver)["offer"]["id"]
    return space, lambda: actions.accept_offer(driver, offer, now=later(44))


def a_holder_and_a_free_bay_next_door(region):
    station = make_station(region, at(1000), spaces=2, occupancy="vacant")
    driver = reserve(region)
    return driver, station.spaces.get(pk=held(driver)), station.spaces.exclude(pk=held(driver)).get()


def expiry_and_accept(region):
    space, accept = an_open_offer(region)
    ask(at(990))

    def expire_and_pass_on():
        deadlines.sweep(later(46))
        free_at_once(region, space, t=46)

    return expire_and_pass_on, accept


def decision_and_immediate_allocation(region):
    space = make_space(region, at(1000))
    ask(at(800))
    ask(at(0), destination=at(50), near="position")
    return lambda: decide(region), lambda: free_at_once(region, space)


def two_decisions(region):
    make_space(region, at(1000))
    ask()
    return lambda: decide(region), lambda: decide(region)


def decision_and_cancel(region):
    make_space(region, at(1000))
    driver = ask()
    return lambda: decide(region), lambda: actions.cancel_request(driver, now=later(0))


def walk_in_and_accept(region):
    space, accept = an_open_offer(region)
    return lambda: car_arrives(space, 10), accept


def decision_and_walk_in(region):
    space = make_space(region, at(1000), occupancy="vacant")
    ask()
    return lambda: decide(region), lambda: car_arrives(space)


def decision_and_rehousing(region):
    _, own, _ = a_holder_and_a_free_bay_next_door(region)
    ask()
    return lambda: decide(region), lambda: car_arrives(own, 1)


def decision_and_check_in_next_door(region):
    driver, _, other = a_holder_and_a_free_bay_next_door(region)
    ask()
    return lambda: decide(region), lambda: actions.check_in(driver, other.pk, now=later(1))


def two_rehousings(region):
    make_station(region, at(1000), spaces=3)
    first, second = reserve(region), reserve(region)
    return lambda: actions.report_taken(first, now=later(1)), lambda: actions.report_taken(
        second, now=later(1)
    )


def walk_in_and_charger_confirming_a_move(region):
    make_space(region, at(3000))
    driver = reserve(region, auto_accept=True)
    better = make_space(region, at(1000), occupancy="vacant", charger_holds=True)
    decide(region, 1)
    move = seen(driver)["offer"]["id"]
    return lambda: car_arrives(better, 2), lambda: actions.confirm_hold(move, now=later(2), actor="device:c")


HARM = {
    expiry_and_accept: "two drivers",
    decision_and_immediate_allocation: "two drivers",
    two_decisions: "two drivers",
    decision_and_cancel: "a driver who has gone",
    walk_in_and_accept: "a driver and a stranger's car",
    decision_and_walk_in: "a driver and a stranger's car",
    decision_and_rehousing: "two drivers",
    decision_and_check_in_next_door: "two drivers",
    two_rehousings: "two drivers",
    walk_in_and_charger_confirming_a_move: "a driver and a stranger's car",
}
WITH_A_SOLVE = [contest for contest in HARM if "decision" in contest.__name__]


def assert_the_promise_was_kept():
    assert not double_bookings()
    assert list(Audit().breaches()) == []


@pytest.mark.parametrize("order", [1, -1], ids=["in order", "reversed"])
@pytest.mark.parametrize("contest", HARM)
def test_a_change_that_starts_while_another_is_about_to_commit_books_nothing_twice(region, contest, order):
    race(*contest(region)[::order])
    assert_the_promise_was_kept()


@pytest.mark.parametrize("contest", HARM)
def test_without_the_guards_the_same_overlap_books_twice(region, contest):
    first, second = contest(region)
    with without(*racing.ALL_GUARDS):
        race(first, second)
        assert HARM[contest] in double_bookings()
        assert list(Audit().breaches()) or contest is decision_and_walk_in


@pytest.mark.parametrize("contest", WITH_A_SOLVE)
def test_a_change_during_a_solve_does_not_wait_and_books_nothing_twice(region, contest):
    with without(racing.one_decision_at_a_time):
        decision, _ = race(*contest(region), stop="solve")
    assert (decision.served, decision.dropped) == (0, 1)
    assert_the_promise_was_kept()


@pytest.mark.parametrize("contest", WITH_A_SOLVE)
def test_without_the_recheck_a_change_during_a_solve_books_twice(region, contest):
    first, second = contest(region)
    with without(racing.one_decision_at_a_time, racing.recheck, racing.unique_constraints):
        race(first, second, stop="solve")
        assert double_bookings() or Request.objects.filter(ended_at__isnull=False, state="offered").exists()


def test_a_second_decision_in_a_region_gives_way_to_the_one_that_is_solving(region):
    first, second = race(*two_decisions(region), stop="solve")
    assert (first.served, second) == (1, None)


def test_the_unique_constraint_alone_stops_a_second_hold(region):
    first, second = decision_and_immediate_allocation(region)
    with (
        without(racing.row_locks, racing.one_decision_at_a_time, racing.recheck),
        pytest.raises(IntegrityError, match="one_live_hold"),
    ):
        race(first, second)
    assert Hold.objects.count() == 1


def test_an_accept_that_beats_the_expiry_stands_and_one_that_loses_is_refused(region):
    expire, accept = expiry_and_accept(region)
    accepted, swept = race(accept, expire)
    assert (accepted.request.state, swept) == ("reserved", None)
    assert list(Request.objects.order_by("pk").values_list("state", flat=True)) == ["reserved", "waiting"]

    actions.cancel_request(Request.objects.earliest("pk").pk, now=later(0))
    decide(region)
    late = Request.objects.latest("pk").pk
    offer = seen(late)["offer"]["id"]
    _, refusal = race(expire, lambda: actions.accept_offer(late, offer, now=later(44)))
    assert (refusal.code, held(late)) == ("offer_expired", None)


def test_a_chain_falls_whole_when_its_first_driver_parks_during_the_solve(region):
    old = make_space(region, at(3000))
    mover = reserve(region, auto_accept=True)
    make_space(region, at(1000))
    heir = ask(at(3500), max_distance_m=1000)
    parks = partial(actions.check_in, mover, now=later(1), present=True)
    decision, _ = race(lambda: decide(region, 1), parks, stop="solve")
    assert (decision.dropped, held(mover), offered(heir)) == (2, old.pk, None)
    assert_the_promise_was_kept()


def test_a_nearer_driver_whose_space_goes_during_the_solve_is_not_passed_over(region):
    lost = make_space(region, at(-100), occupancy="vacant")
    left = make_space(region, at(1000))
    nearer, farther = ask(at(0)), ask(at(2500), max_distance_m=2500)
    race(lambda: decide(region), lambda: car_arrives(lost), stop="solve")
    assert offered(farther) is None
    decide(region, 15)
    assert offered(nearer) == left.pk


def test_a_displaced_driver_whose_space_goes_meanwhile_still_comes_before_an_urgent_one(region):
    make_space(region, at(500))
    displaced = reserve(region)
    actions.report_taken(displaced, now=later(1))
    lost, left = make_space(region, at(800), occupancy="vacant"), make_space(region, at(2000))
    urgent = ask(at(1990))
    race(lambda: free_at_once(region, lost, left, t=2), lambda: car_arrives(lost, 2), stop="solve")
    assert (offered(displaced), offered(urgent)) == (left.pk, None)
    assert_the_promise_was_kept()


def test_two_requests_at_once_for_one_vehicle_make_one(region):
    make_space(region)
    vehicle = make_vehicle()
    _, refusal = race(lambda: ask(vehicle=vehicle), lambda: ask(vehicle=vehicle))
    assert isinstance(refusal, Conflict)
    assert Request.objects.count() == 1


def a_line_forms_behind_a_holder_who_is_about_to_be_moved(region):
    """The decision plans to pass the holder's space on to `later`. Meanwhile `earlier` gets in line for it."""
    old = make_space(region, at(3000))
    reserve(region, auto_accept=True)
    earlier = ask(at(4500), max_distance_m=1000)
    make_space(region, at(100))
    later_asker = ask(at(3100), max_distance_m=1000)
    Request.objects.filter(pk=later_asker).update(waiting_code="no_free_space")

    def get_in_line():
        drive(earlier, at(3200), 1)
        free_at_once(region, t=1)

    return old, earlier, get_in_line


@pytest.mark.parametrize("guarded", [True, False])
def test_a_place_in_line_that_is_got_during_a_solve_is_not_lost_to_its_plan(region, guarded):
    old, earlier, get_in_line = a_line_forms_behind_a_holder_who_is_about_to_be_moved(region)
    with without(racing.one_decision_at_a_time, racing.versions, *([] if guarded else [racing.line_check])):
        race(lambda: decide(region, 1), get_in_line, stop="solve")
    assert [breach.rule for breach in Audit().breaches()] == ([] if guarded else ["line_jumped"])
    free_at_once(region, old, t=2)
    assert (offered(earlier) == old.pk) == guarded


@pytest.mark.parametrize("order", [1, -1], ids=["in order", "reversed"])
def test_a_departure_and_a_new_driver_at_once_leave_the_space_to_the_line(region, order):
    space = make_space(region, occupancy="occupied")
    earlier = ask(at(1000))
    free_at_once(region)
    car_leaves(space, 1)

    def ask_and_be_answered():
        ask(at(10), 1)
        free_at_once(region, t=1)

    race(*[lambda: free_at_once(region, space, t=1), ask_and_be_answered][::order])
    assert offered(earlier) == space.pk
    assert_the_promise_was_kept()
