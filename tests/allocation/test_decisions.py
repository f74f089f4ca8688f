from datetime import time
from unittest.mock import Mock

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from core.errors import Conflict
from reservations import actions
from reservations.changes import FEW
from reservations.deadlines import sweep
from reservations.models import Event, Request
from stations.geo import Point
from stations.models import OpeningPeriod
from tests.driving import (
    accept,
    ask,
    car_leaves,
    decide,
    decline,
    drive,
    free_at_once,
    held,
    light,
    offered,
    record_occupancy,
    reserve,
    seen,
)
from tests.factories import (
    CENTRE,
    at,
    later,
    make_region,
    make_space,
    make_vehicle,
)

pytestmark = pytest.mark.django_db


@pytest.fixture
def region():
    return make_region()


@pytest.fixture
def paper():
    """A region that runs the paper's rule alone."""
    return make_region(weigh_charge=False, lines=False)


@pytest.fixture
def chain(region):
    """A holds `old` and would gain from `better`. B can use only `old`."""

    def build(**wishes_of_a):
        old = make_space(region, at(4000))
        a = reserve(region, **wishes_of_a)
        better = make_space(region, at(500))
        b = ask(at(4500), 10, max_distance_m=1000)
        decide(region, 15)
        return a, b, old, better

    return build


def test_the_nearer_driver_is_served_although_the_farther_would_cost_less(region):
    space = make_space(region)
    nearer, farther = ask(at(500), max_distance_m=700), ask(at(600))
    decision = decide(region)
    assert (offered(nearer), offered(farther)) == (space.pk, None)
    assert seen(farther)["waiting"]["code"] == "no_free_space"
    assert (decision.waiting, decision.served, decision.optimal) == (2, 1, True)


def test_b_gets_the_old_space_only_after_a_has_accepted_the_better_one(region, chain):
    a, b, old, better = chain()
    assert (held(a), offered(a), offered(b)) == (old.pk, better.pk, None)
    assert seen(a)["offer"]["gain"]["drive_m"] == pytest.approx(3500 * 1.3, abs=5)
    decide(region, 30)
    assert offered(b) is None

    accept(a, 35)
    decide(region, 45)
    assert (held(a), offered(b)) == (better.pk, old.pk)
    move = Event.objects.get(kind="moved")
    assert (move.actor, move.at) == ("driver", later(35))
    assert move.detail["cost_after"] < move.detail["cost_before"]


@pytest.mark.parametrize(
    "answer", [lambda a: decline(a, 20), lambda a: sweep(later(61))], ids=["declines", "is silent"]
)
def test_b_keeps_waiting_and_a_keeps_the_very_same_reservation_when_a(region, chain, answer):
    a, b, _, better = chain()
    before = seen(a)["reservation"]
    answer(a)
    decide(region, 75)
    assert (seen(a)["reservation"], offered(a), offered(b), light(better)) == (before, None, None, "green")


def test_an_ignored_move_is_offered_again_after_the_pause_but_a_declined_one_is_not(region, chain):
    a, _, _, better = chain()
    sweep(later(61))
    decide(region, 61 + region.move_pause_s)
    assert offered(a) == better.pk
    decline(a, 250)
    decide(region, 250 + region.move_pause_s)
    assert offered(a) is None


@pytest.mark.parametrize("declined", [True, False])
def test_a_warning_is_given_again_when_the_end_of_an_offer_has_replaced_it(region, declined):
    make_space(region, at(4000))
    driver = reserve(region)  # It lapses at 950 s.
    make_space(region, at(500))
    drive(driver, CENTRE, 820)
    decide(region, 820)
    sweep(later(835))
    if declined:
        decline(driver, 840)
    for t, notice in ((951, "lapse_warning"), (1010, "lapse_warning"), (1011, "lapsed")):
        sweep(later(t))
        assert seen(driver)["notice"]["code"] == notice


def test_a_warned_driver_is_not_moved_until_they_say_that_they_are_coming(region):
    old = make_space(region, at(4000))
    driver = reserve(region, auto_accept=True)
    sweep(later(835))
    better = make_space(region, at(500))
    drive(driver, CENTRE, 840)
    decide(region, 840)
    assert (held(driver), seen(driver)["notice"]["code"]) == (old.pk, "lapse_warning")
    actions.extend_reservation(driver, now=later(845))
    decide(region, 855)
    assert held(driver) == better.pk


def test_a_chain_commits_at_once_when_a_accepts_automatically(chain):
    a, b, old, better = chain(auto_accept=True)
    assert (held(a), offered(b), seen(a)["notice"]["code"]) == (better.pk, old.pk, "moved")


@pytest.mark.parametrize(("auto_accept", "swapped"), [(True, True), (False, False)])
def test_two_drivers_swap_only_if_both_accept_automatically(region, auto_accept, swapped):
    west, east = make_space(region, at(-2000)), make_space(region, at(2000))
    a, b = reserve(region, at(-1000), auto_accept=True), reserve(region, at(1000), auto_accept=auto_accept)
    drive(a, at(1000), 10)
    drive(b, at(-1000), 10)
    decide(region, 15)
    assert (held(a), held(b)) == ((east.pk, west.pk) if swapped else (west.pk, east.pk))
    assert (offered(a), offered(b)) == (None, None)


@pytest.mark.parametrize("away", ["stale", "navigating"])
def test_a_driver_who_would_not_notice_is_asked_even_on_auto_accept(region, away):
    old = make_space(region, at(4000))
    driver = reserve(region, auto_accept=True)
    better = make_space(region, at(500))
    if away == "navigating":
        actions.set_navigating(driver, True, now=later(5))
    decide(region, 60 if away == "stale" else 15)
    assert (held(driver), offered(driver)) == (old.pk, better.pk)


@pytest.mark.parametrize("auto_accept", [True, False])
@pytest.mark.parametrize("agrees", [True, False])
def test_the_old_space_is_kept_until_the_new_charger_agrees(region, auto_accept, agrees):
    old = make_space(region, at(4000))
    driver = reserve(region, auto_accept=auto_accept)
    better = make_space(region, at(500), charger_holds=True)
    decide(region, 15)
    if not auto_accept:
        accept(driver, 16)
    offer = seen(driver)["offer"]
    assert (held(driver), offer["awaits_charger"]) == (old.pk, True)
    if agrees:
        actions.confirm_hold(offer["id"], now=later(17), actor="device:c")
    else:
        actions.refuse_hold(offer["id"], now=later(17), actor="device:c", reason="Rejected")
    decide(region, 30)
    assert (held(driver), offered(driver)) == (better.pk if agrees else old.pk, None)


def test_a_move_that_is_no_longer_better_on_acceptance_leaves_the_old_space(region, chain):
    a, _, old, better = chain()
    drive(a, at(3000), 40)
    with pytest.raises(Conflict, match="no longer better"):
        accept(a, 41)
    assert (held(a), offered(a), light(better)) == (old.pk, None, "green")
    assert seen(a)["notice"]["code"] == "move_not_better"


def test_a_driver_who_drifts_past_their_limits_keeps_the_space_and_moves_only_within_them(region):
    space = make_space(region, at(500))
    driver = reserve(region, max_distance_m=1000)
    rival = ask(at(500))
    make_space(region, at(-2000), connectors=["type2"], max_size="small")
    make_space(region, at(-1500), connectors=["ccs2", "type2"])
    actions.change_limits(rival, max_distance_m=100, now=later(1))
    drive(driver, at(-3000), 10)
    decide(region, 15)
    assert (held(driver), offered(driver), offered(rival)) == (space.pk, None, None)

    within = make_space(region, at(-3300))
    decide(region, 30)
    assert (held(driver), offered(driver)) == (space.pk, within.pk)


@pytest.mark.parametrize(
    ("policy", "position", "better_at", "moves"),
    [
        ({}, at(0), 600, False),
        ({"min_gain": 0}, at(0), 600, True),
        ({"min_gain": 0}, at(920), 920, False),
        ({"min_gain": 0, "approach_radius_m": 0}, at(920), 920, True),
        ({"min_gain": 0}, at(0), 1000, False),
    ],
)
def test_no_move_is_made_for_a_small_gain_or_close_to_the_bay(policy, position, better_at, moves):
    region = make_region(**policy)
    make_space(region, at(1000))
    driver = reserve(region)
    make_space(region, at(better_at))
    drive(driver, position, 10)
    decide(region, 15)
    assert bool(offered(driver)) == moves


@pytest.mark.parametrize(
    "space",
    [
        {"occupancy": "unknown"},
        {"occupancy": "occupied"},
        {"in_service": False},
        {"faulted": True},
        {"retired": True},
        {"public": False},
    ],
    ids=str,
)
def test_a_space_that_cannot_be_promised_is_not_offered(region, space):
    make_space(region, at(9000), connectors=["chademo"])
    make_space(region, **space)
    driver = ask()
    decide(region)
    assert seen(driver)["waiting"]["code"] == "no_fitting_space"


def test_a_space_behind_a_silent_sensor_is_not_passed_on_when_its_holder_moves(region):
    old = make_space(region, at(4000), occupancy="vacant")
    a = reserve(region, auto_accept=True)
    record_occupancy({old.pk: "unknown"}, now=later(5), actor="clock")
    assert (held(a), light(old), seen(a)["reservation"]["monitored"]) == (old.pk, "red", True)
    better = make_space(region, at(500))
    b = ask(at(4500), 10, max_distance_m=1000)
    decide(region, 15)
    assert (held(a), offered(b), light(old)) == (better.pk, None, "off")


def test_opening_hours_are_read_on_the_regions_clock():
    region = make_region(timezone="Europe/Berlin")
    space = make_space(region)
    OpeningPeriod.objects.create(station=space.station, starts=time(8), ends=time(15))
    driver = ask(stay_s=3700)
    decide(region)
    assert seen(driver)["waiting"]["code"] == "closed"
    actions.change_limits(driver, stay_s=3500, now=later(1))
    decide(region, 15)
    assert offered(driver) == space.pk


def test_a_waiting_drivers_version_rises_only_when_their_reason_changes(region):
    space = make_space(region, at(1000))
    driver = ask(max_distance_m=500)
    decide(region)
    told = seen(driver)
    decide(region, 15)
    assert seen(driver)["version"] == told["version"] == 2
    actions.change_limits(driver, now=later(20), **told["waiting"]["suggestion"])
    decide(region, 30)
    assert offered(driver) == space.pk


def test_a_driver_who_reaches_their_destination_with_no_space_has_wandered(region):
    make_space(region, occupancy="occupied")
    there, on_the_way = ask(at(500), destination=at(520)), ask(at(500), destination=at(900))
    decide(region)
    assert [Request.objects.get(pk=pk).wandered for pk in (there, on_the_way)] == [True, False]


def test_a_freed_space_goes_at_once_to_the_urgent_driver_whom_it_costs_least(paper):
    space = make_space(paper, occupancy="occupied")
    not_urgent = ask(at(130), price_weight=1)
    urgent_but_dearer = ask(at(20), max_distance_m=30)
    urgent = ask(at(300), destination=at(200))
    car_leaves(space, 5)
    decision = free_at_once(paper, space, t=5)
    assert [offered(driver) for driver in (not_urgent, urgent_but_dearer, urgent)] == [None, None, space.pk]
    assert (decision.kind, decision.served) == ("immediate", 1)


def test_a_freed_space_waits_for_the_next_decision_if_nobody_is_urgent(paper):
    space = make_space(paper)
    driver = ask(at(130))
    assert free_at_once(paper, space) is None
    drive(driver, at(110), 3)
    free_at_once(paper, space, t=4)
    assert offered(driver) == space.pk


@pytest.mark.parametrize(
    ("wishes", "served"),
    [
        ({}, False),
        ({"max_distance_m": 2700}, True),
        ({"max_distance_m": 2500}, False),
        ({"near": "position"}, True),
    ],
)
def test_an_urgent_driver_far_from_a_freed_space_gets_it_only_within_their_own_limit(paper, wishes, served):
    space = make_space(paper)
    driver = ask(at(2000), destination=at(2000), **wishes)
    free_at_once(paper, space)
    assert offered(driver) == (space.pk if served else None)


def test_a_displaced_driver_is_served_ahead_of_a_nearer_one(region):
    broken, other = make_space(region), make_space(region, at(3000), occupancy="occupied")
    displaced, nearer = reserve(region, at(100)), ask(at(3000))
    actions.record_fault([broken.pk], True, now=later(5), actor="device:c")
    car_leaves(other, 6)
    decide(region, 15)
    assert (offered(displaced), offered(nearer)) == (other.pk, None)


def test_the_number_of_queries_does_not_grow_with_the_drivers(django_capture_on_commit_callbacks):
    def queries(drivers):
        region, origin = make_region(), drivers * 100_000
        for k in range(drivers):
            make_space(region, at(4000 + k, origin))
            ask(at(k, origin), auto_accept=bool(k % 2))
        decide(region)
        for request in Request.objects.filter(region=region, state="offered"):
            accept(request.pk)
        for k in range(drivers):
            make_space(region, at(500 + k, origin))
            make_space(region, at(-9000 - k, origin))
            ask(at(-9000, origin), max_distance_m=1000)
            ask(at(k, origin), vehicle=make_vehicle(connectors=["chademo"]))
        with CaptureQueriesContext(connection) as captured, django_capture_on_commit_callbacks(execute=True):
            decision = decide(region, 15)
        assert (decision.served, decision.moved) == (drivers, drivers)
        return len(captured)

    assert queries(FEW + 1) == queries(3 * FEW)


@pytest.mark.parametrize(("t", "moves"), [(2400, True), (2650, False)])
def test_no_move_is_offered_that_would_lapse_before_the_driver_could_arrive(region, t, moves):
    make_space(region, at(4000))
    driver = reserve(region)
    make_space(region, at(500))
    decide(region, t)
    assert bool(offered(driver)) == moves


def test_a_holder_absurdly_far_past_their_limit_spoils_nobody_elses_decision(region):
    make_space(region)
    stray = reserve(region, max_distance_m=0)
    drive(stray, Point(-52.5, -166.6), 5)
    left, right = make_space(region, at(1000)), make_space(region, at(2000))
    first, second, third = ask(at(1400), 10), ask(at(900), 10), ask(at(4000), 10)
    decide(region, 15)
    assert [offered(driver) for driver in (first, second, third)] == [right.pk, left.pk, None]
    assert held(stray)


def test_a_solver_that_fails_leaves_every_reservation_and_a_record(region, monkeypatch, caplog):
    space, _ = make_space(region), make_space(region, at(3000))
    holder, waiting = reserve(region), ask(t=5)
    monkeypatch.setattr("allocation.planning.solve", Mock(side_effect=RuntimeError("overflow")))
    decision = decide(region, 15)
    assert (held(holder), offered(waiting), decision.optimal) == (space.pk, None, False)
    assert "overflow" in caplog.text
