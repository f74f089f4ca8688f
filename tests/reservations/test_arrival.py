import pytest

from core.errors import Conflict, Invalid
from reservations import actions, heartbeats
from reservations.deadlines import sweep
from reservations.models import Hold, Incident, Stay
from tests.driving import (
    accept,
    ask,
    car_arrives,
    car_leaves,
    decide,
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
    return make_region()


@pytest.fixture
def bays(region):
    """Two watched bays of one station, 390 s of driving from the centre."""
    return list(make_station(region, at(2400), spaces=2, occupancy="vacant").spaces.all())


@pytest.fixture
def driver(region, bays):
    return reserve(region)


def told(driver):
    return seen(driver)["state"], seen(driver)["notice"]["code"]


def open_incidents():
    return list(Incident.objects.filter(resolved_at=None).values_list("kind", flat=True))


def test_anyone_may_park_on_a_green_light(bays):
    car_arrives(bays[0])
    assert (light(bays[0]), open_incidents()) == ("off", [])
    car_leaves(bays[0], 600)
    assert list(Stay.objects.values_list("hold", "started_at", "ended_at")) == [(None, NOW, later(600))]


def test_an_intruder_gets_a_blinking_light_and_the_holder_the_bay_next_door(bays, driver):
    drive(driver, at(1000), 300)
    car_arrives(bays[0], 305)
    assert (told(driver), held(driver)) == (("reserved", "rehoused"), bays[1].pk)
    assert ([light(bay) for bay in bays], open_incidents()) == (["red_blink", "red"], ["intruder"])
    car_leaves(bays[0], 400)
    assert (light(bays[0]), open_incidents()) == ("green", [])


@pytest.mark.parametrize(
    ("pulses", "walked_m", "seen_at", "notice"),
    [
        ((380, 680), 500, 690, "is_it_you"),
        ((380, 650, 680), 500, 690, "is_it_you"),
        ((380, 680), 900, 690, "rehoused"),
        ((380, 680), 500, 730, "rehoused"),
        ((676, 680), 500, 690, "rehoused"),
    ],
    ids=["an outage", "two outages", "too far to walk", "long after it", "no outage"],
)
def test_a_holder_may_have_parked_and_walked_off_while_the_gateway_was_down(
    bays, driver, pulses, walked_m, seen_at, notice
):
    for t in pulses:
        heartbeats.record("gateway", later(t))
    drive(driver, at(2400 + walked_m), seen_at - 1)
    car_arrives(bays[0], seen_at)
    drive(driver, at(2400 + walked_m), seen_at + 4)
    sweep(later(seen_at + 5))
    assert seen(driver)["notice"]["code"] == notice


@pytest.mark.parametrize(("eta_s", "state"), [(390, "reserved"), (100, "parked")])
def test_a_holder_on_fast_roads_may_have_come_farther_since_their_last_position(bays, driver, eta_s, state):
    Hold.objects.update(eta_s=eta_s)
    drive(driver, at(1900), 60)
    car_arrives(bays[0], 75)
    assert seen(driver)["state"] == state


def test_nobody_is_rehoused_into_a_bay_that_fills_in_the_same_report(bays, driver):
    record_occupancy({bay.pk: "occupied" for bay in bays}, now=later(5), actor="device:n")
    assert (told(driver), seen(driver)["displaced"]) == (("waiting", "displaced"), True)


def test_a_displaced_driver_who_accepts_automatically_is_told_why_the_station_changed(region, bays):
    driver = ask(auto_accept=True)
    decide(region)
    elsewhere = make_space(region, at(3000))
    drive(driver, at(100), 18)
    actions.record_fault([bay.pk for bay in bays], True, now=later(20), actor="device:c")
    free_at_once(region, t=20)
    assert (told(driver), held(driver)) == (("reserved", "replaced"), elsewhere.pk)


def test_a_displaced_driver_keeps_an_offer_that_was_open(region, bays, driver):
    better = make_space(region, at(200))
    decide(region, 15)
    actions.record_fault([bay.pk for bay in bays], True, now=later(20), actor="device:c")
    assert (seen(driver)["state"], seen(driver)["offer"]["gain"]) == ("offered", None)
    accept(driver, 25)
    assert (held(driver), seen(driver)["displaced"]) == (better.pk, False)


def test_a_car_in_a_space_on_offer_withdraws_the_offer(region, bays):
    driver = ask()
    decide(region)
    car_arrives(bays[0], 5)
    assert (told(driver), light(bays[0])) == (("waiting", "offer_withdrawn"), "red_blink")


def test_a_presumed_holder_can_say_that_the_car_is_not_theirs(bays, driver):
    drive(driver, at(2350), 380)
    car_arrives(bays[0], 385)
    assert (seen(driver)["state"], seen(driver)["stay"]["confirmed"]) == ("parked", False)
    actions.report_taken(driver, now=later(390))
    assert (held(driver), [light(bay) for bay in bays]) == (bays[1].pk, ["red_blink", "yellow_blink"])


def test_with_a_stale_position_a_car_that_comes_when_due_is_presumed_and_the_driver_asked(bays, driver):
    car_arrives(bays[0], 380)
    assert told(driver) == ("parked", "is_it_you")
    actions.check_in(driver, now=later(400))
    assert (seen(driver)["stay"]["confirmed"], seen(driver)["notice"]) == (True, None)
    with pytest.raises(Conflict, match="already checked in"):
        actions.report_taken(driver, now=later(410))


@pytest.mark.parametrize(("east", "state", "lit"), [(1500, "reserved", "red_blink"), (2200, "parked", "off")])
def test_a_presumed_car_is_a_strangers_if_the_holder_turns_up_too_far_off_to_have_walked(
    bays, driver, east, state, lit
):
    car_arrives(bays[0], 300)
    drive(driver, at(east), 330)
    sweep(later(331))
    assert (seen(driver)["state"], light(bays[0])) == (state, lit)
    assert held(driver) == bays[state == "reserved"].pk


def test_a_stranger_who_stops_briefly_does_not_use_up_a_silent_holders_reservation(bays, driver):
    car_arrives(bays[0], 300)
    car_leaves(bays[0], 330)
    assert (seen(driver)["state"], held(driver), light(bays[0])) == ("reserved", bays[0].pk, "red")


def test_a_holder_taken_for_an_early_intruder_can_claim_their_own_car(bays, driver):
    car_arrives(bays[0], 100)
    assert (held(driver), light(bays[0])) == (bays[1].pk, "red_blink")
    actions.check_in(driver, bays[0].pk, now=later(110))
    assert (seen(driver)["state"], [light(bay) for bay in bays], open_incidents()) == (
        "parked",
        ["off", "green"],
        [],
    )


def test_the_hold_moves_next_door_only_when_the_driver_says_so(bays, driver):
    drive(driver, at(2400), 380)
    car_arrives(bays[1], 385)
    assert (seen(driver)["state"], held(driver)) == ("reserved", bays[0].pk)
    actions.check_in(driver, bays[1].pk, now=later(400))
    assert (held(driver), [light(bay) for bay in bays]) == (bays[1].pk, ["green", "off"])
    car_leaves(bays[1], 985)
    assert seen(driver)["statement"]["duration_s"] == 600


def test_a_check_in_cannot_take_a_bay_that_is_anothers_closed_or_far_away(region, bays, driver):
    reserve(region)
    far, closed = make_space(region, at(-5000)), make_space(region, in_service=False)
    before = seen(driver)
    for space, cause in [(bays[1], "someone else"), (far, "not near"), (closed, "out of service")]:
        with pytest.raises(Conflict, match=cause):
            actions.check_in(driver, space.pk, now=later(10))
    assert seen(driver) == before


def test_a_waiting_driver_cannot_jump_the_queue_by_checking_in(bays):
    with pytest.raises(Conflict, match="state is waiting"):
        actions.check_in(ask(at(2400)), bays[0].pk, now=NOW)


def test_at_an_unmonitored_space_the_drivers_word_stands_in_for_the_sensor(region):
    space = make_space(region)
    driver = reserve(region)
    assert seen(driver)["reservation"]["monitored"] is False
    actions.check_in(driver, now=later(60))
    assert light(space) == "off"
    actions.finish_stay(driver, now=later(660))
    assert (light(space), seen(driver)["statement"]["time_basis"]) == ("green", "reported")


def test_a_report_that_an_unmonitored_space_is_taken_times_out(region):
    space = make_space(region)
    driver = reserve(region)
    actions.report_taken(driver, now=later(60))
    drive(driver, CENTRE, 1800)
    decide(region, 1859)
    assert (told(driver), open_incidents()) == (("waiting", "displaced"), ["taken"])
    sweep(later(1860))
    free_at_once(region, space, t=1860)
    assert (offered(driver), open_incidents()) == (space.pk, [])


def test_a_forgotten_stay_is_closed_and_billed_only_as_planned(region):
    space = make_space(region)
    driver = reserve(region, stay_s=1800)
    actions.check_in(driver, now=NOW)
    sweep(later(1800 + region.forgotten_s - 1))
    assert seen(driver)["state"] == "parked"
    sweep(later(1800 + region.forgotten_s))
    statement = seen(driver)["statement"]
    assert (statement["duration_s"], statement["time_basis"], light(space)) == (1800, "estimated", "green")


def test_a_check_in_that_the_sensor_never_sees_does_not_block_the_bay(bays, driver):
    actions.check_in(driver, now=later(100))
    sweep(later(400))
    assert (seen(driver)["state"], seen(driver)["statement"]["duration_s"], light(bays[0])) == (
        "completed",
        0,
        "green",
    )


def test_finishing_does_not_free_a_bay_in_which_the_sensor_still_sees_the_car(bays, driver):
    car_arrives(bays[0], 390)
    actions.finish_stay(driver, now=later(1000))
    assert (seen(driver)["state"], light(bays[0])) == ("completed", "off")
    car_leaves(bays[0], 1100)
    assert light(bays[0]) == "green"


def test_a_stay_outlasts_a_silent_sensor(bays, driver):
    car_arrives(bays[0], 390)
    for t, occupancy, state in [
        (500, "unknown", "parked"),
        (900, "occupied", "parked"),
        (950, "unknown", "parked"),
        (990, "vacant", "completed"),
    ]:
        record_occupancy({bays[0].pk: occupancy}, now=later(t), actor="device:n")
        assert seen(driver)["state"] == state


def test_an_overstay_is_told_to_driver_and_staff_once(region, bays):
    driver = reserve(region, at(2400), stay_s=600)
    car_arrives(bays[0])
    sweep(later(1499))
    assert open_incidents() == []
    for t in (1500, 1501, 90_000):
        sweep(later(t))
    assert (told(driver), open_incidents()) == (("parked", "overstay"), ["overstay"])


def test_a_driver_is_not_rehoused_on_the_charger_that_refused(region, bays, driver):
    hold = seen(driver)["reservation"]["id"]
    actions.refuse_hold(hold, now=later(2), actor="device:c", reason="Rejected", avoid=[bays[1].pk])
    decide(region, 15)
    assert (told(driver), open_incidents()) == (("waiting", "displaced"), ["refused"])


def test_a_closure_rehouses_only_those_who_would_still_be_there(region, bays):
    driver = reserve(region, stay_s=600)
    actions.plan_closure([bays[0].pk], later(1000), later(2000), "Painting", now=later(1), actor="staff:1")
    assert held(driver) == bays[0].pk
    (closure,) = actions.plan_closure(
        [bays[0].pk], later(900), later(950), "Repair", now=later(2), actor="staff:1"
    )
    assert (held(driver), open_incidents()) == (bays[1].pk, ["closed"])
    assert [light(bays[0], t) for t in (899, 900, 950)] == ["green", "red", "green"]
    actions.cancel_closure(closure, now=later(3), actor="staff:1")
    assert light(bays[0], 900) == "green"
    with pytest.raises(Invalid, match="must end after"):
        actions.plan_closure([bays[0].pk], later(9), later(5), "Backwards", now=later(2), actor="staff:1")


def test_a_holder_who_is_late_for_a_closure_is_rehoused_when_it_begins(region, bays):
    driver = reserve(region, at(2400), stay_s=60)
    actions.plan_closure([bays[0].pk], later(100), later(2000), "Painting", now=later(1), actor="staff:1")
    sweep(later(100))
    assert held(driver) == bays[1].pk


def test_an_edit_that_makes_a_bay_unsuitable_rehouses_its_holder(bays, driver):
    bays[0].connectors = ["chademo"]
    bays[0].save(update_fields=["connectors"])
    actions.review_spaces([bay.pk for bay in bays], now=later(5), actor="staff:1", reason="Edited")
    assert held(driver) == bays[1].pk


def test_one_account_cannot_close_a_station_by_calling_every_bay_taken():
    region = make_region(max_live_requests=2)
    spaces = list(make_station(region, spaces=5).spaces.all())
    driver = reserve(region)
    for _ in spaces:
        actions.report_taken(driver, now=later(60))
    assert sorted(light(space, 60) for space in spaces) == ["green"] * 3 + ["off"] * 2
    decide(region, 75)
    assert (told(driver), open_incidents()) == (("waiting", "displaced"), ["taken"] * 5)
    assert held(reserve(region, t=90))
