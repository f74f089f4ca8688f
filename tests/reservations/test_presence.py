"""A driver's word against where they can be: the cheats, and the honest drivers who look like them."""

from datetime import datetime

import pytest

from core.errors import Conflict
from reservations import actions
from reservations.deadlines import sweep
from reservations.models import Incident
from stations.models import Space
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
    reserve,
    seen,
)
from tests.factories import CENTRE, at, later, make_region, make_space, make_station

pytestmark = pytest.mark.django_db

FAR = at(5000)


@pytest.fixture
def region():
    return make_region()


def two_spaces(region, **fields):
    return list(make_station(region, spaces=2, **fields).spaces.all())


def refusal(action, driver, t, *arguments):
    before = seen(driver), Incident.objects.count()
    with pytest.raises(Conflict) as refused:
        action(driver, *arguments, now=later(t))
    assert (seen(driver), Incident.objects.count()) == before
    return refused.value


def deadline(driver):
    return seen(driver)["reservation"]["expires_at"]


@pytest.mark.parametrize("occupancy", ["unmonitored", "vacant"])
def test_nobody_checks_in_or_finds_a_space_taken_from_5_km_away(region, occupancy):
    spaces = two_spaces(region, occupancy=occupancy)
    driver = reserve(region, FAR)
    drive(driver, FAR, 600)
    refused = refusal(actions.check_in, driver, 601)
    assert (refused.code, refused.message[-19:]) == ("too_far_away", "try again in 2 min.")
    assert refusal(actions.check_in, driver, 601, spaces[1].pk).code == "too_far_away"
    assert refusal(actions.report_taken, driver, 601).code == "too_far_away"
    assert [light(space, 601) for space in spaces] == ["red", "green"]


def test_a_silent_phone_is_believed_once_the_car_could_be_there(region):
    make_space(region)
    driver = reserve(region, FAR)
    assert refusal(actions.check_in, driver, 79).code == "too_far_away"
    actions.check_in(driver, now=later(81))
    assert seen(driver)["state"] == "parked"


@pytest.mark.parametrize("action", [actions.check_in, actions.report_taken])
@pytest.mark.parametrize(
    ("reports", "t"),
    [
        pytest.param([(600, 950)], 600, id="a poor fix"),
        pytest.param([(400, 2500)], 600, id="a tunnel or a garage"),
        pytest.param([], 600, id="a dead phone, and a borrowed one"),
        pytest.param([(598, 20), (599, 0), (600, 9000)], 600, id="one stray fix"),
        pytest.param([(5, 0)], 5, id="a wrong tap on the map, then GPS"),
    ],
)
def test_an_honest_driver_is_believed(region, action, reports, t):
    spaces = two_spaces(region)
    driver = reserve(region, FAR)
    for reported_at, east in reports:
        drive(driver, at(east), reported_at)
    action(driver, now=later(t))
    expected = ("parked", spaces[0].pk) if action is actions.check_in else ("reserved", spaces[1].pk)
    assert (seen(driver)["state"], held(driver)) == expected


@pytest.mark.parametrize("reports", [[(1, 5000)], [(1, 0), (2, 5000), (3, 5000)]])
def test_having_claimed_to_be_near_does_not_excuse_being_far(region, reports):
    make_space(region)
    driver = reserve(region)
    for t, east in reports:
        drive(driver, at(east), t)
    assert refusal(actions.check_in, driver, 3).code == "too_far_away"


def test_losing_our_own_record_of_positions_refuses_nobody(region, redis_connection):
    make_space(region)
    driver = reserve(region, FAR)
    redis_connection.flushall()
    actions.check_in(driver, now=later(1))
    assert seen(driver)["state"] == "parked"


def test_a_card_at_the_charger_beats_a_phone_left_at_home(region):
    make_space(region)
    driver = reserve(region, FAR)
    drive(driver, FAR, 600)
    actions.check_in(driver, now=later(600), actor="device:c", present=True)
    assert seen(driver)["state"] == "parked"


def test_a_driver_who_is_far_off_can_say_that_the_car_in_their_space_is_not_theirs(region):
    spaces = two_spaces(region, occupancy="vacant")
    driver = reserve(region, FAR)
    car_arrives(spaces[0], 700)
    drive(driver, FAR, 710)
    actions.report_taken(driver, now=later(710))
    assert held(driver) == spaces[1].pk


@pytest.mark.parametrize("sensor_first", [True, False])
def test_one_stray_fix_does_not_make_a_drivers_own_car_an_intruder(region, sensor_first):
    spaces = two_spaces(region, occupancy="vacant")
    driver = reserve(region, FAR)
    drive(driver, at(150), 560)
    if sensor_first:
        car_arrives(spaces[0], 600)
    drive(driver, at(9000), 601)
    car_arrives(spaces[0], 602)
    sweep(later(603))
    assert (seen(driver)["state"], held(driver)) == ("parked", spaces[0].pk)


def test_against_a_sensor_a_driver_who_is_not_there_changes_nothing(region):
    two_spaces(region, occupancy="vacant")
    driver = reserve(region, at(800))
    assert refusal(actions.report_taken, driver, 1).code == "seen_empty"


@pytest.mark.parametrize("reports", [[(600, 250)], []], ids=["beside it", "with no signal"])
def test_against_a_sensor_a_driver_who_is_there_is_rehoused_and_staff_are_told(region, reports):
    spaces = two_spaces(region, occupancy="vacant")
    driver = reserve(region, FAR)
    for t, east in reports:
        drive(driver, at(east), t)
    actions.report_taken(driver, now=later(600))
    assert (held(driver), light(spaces[0], 600)) == (spaces[1].pk, "green")
    assert Incident.objects.get().note == "The driver found the space taken, though its sensor sees no car"


def test_a_driver_who_contradicted_a_sensor_still_gets_the_next_space_at_that_station(region):
    blocked, next_door = two_spaces(region, occupancy="vacant")
    car_arrives(next_door)
    driver = reserve(region)
    actions.report_taken(driver, now=later(1))
    decide(region, 15)
    assert (seen(driver)["displaced"], offered(driver), light(blocked)) == (True, None, "green")
    car_leaves(next_door, 20)
    free_at_once(region, next_door, t=20)
    assert offered(driver) == next_door.pk


def test_a_second_driver_who_finds_it_taken_outweighs_the_sensor(region):
    space = make_space(region, occupancy="vacant")
    lights = []
    for t in (0, 60):
        actions.report_taken(reserve(region, t=t), now=later(t + 1))
        lights.append(light(space, t + 1))
    assert lights == ["green", "off"]


@pytest.mark.parametrize("watched", [{"charger": "idle"}, {"from_feed": True}])
def test_an_empty_plug_does_not_show_that_no_car_is_parked(region, watched):
    space = make_space(region, occupancy="vacant")
    driver = reserve(region, at(800))
    Space.objects.update(has_light=False, **watched)
    actions.report_taken(driver, now=later(1))
    assert light(space, 1) == "off"


@pytest.mark.parametrize("at_once", [False, True], ids=["in a decision", "at once"])
@pytest.mark.parametrize(("t", "winner"), [(5, "nearer"), (200, "leaper")], ids=["a leap", "a tunnel"])
def test_only_a_position_that_a_car_could_have_reached_earns_priority(t, winner, at_once):
    region = make_region(lines=False)
    space = make_space(region)
    drivers = {"leaper": ask(FAR), "nearer": ask(at(1500))}
    drive(drivers["leaper"], CENTRE, t)
    free_at_once(region, space, t=t) if at_once else decide(region, t)
    assert [name for name, driver in drivers.items() if offered(driver)] == [winner]


def test_with_no_rival_an_impossible_position_is_simply_taken(region):
    make_space(region)
    driver = ask(FAR)
    drive(driver, at(100), 1)
    decide(region, 1)
    assert seen(driver)["offer"]["drive_m"] == pytest.approx(130, abs=1)


def test_a_leap_away_before_accepting_earns_no_later_deadline(region):
    make_space(region)
    driver = ask()
    decide(region)
    drive(driver, at(7000), 5)
    accept(driver, 10)
    assert deadline(driver) == later(310).isoformat()


@pytest.mark.parametrize(
    ("heard_at", "notice"), [(1000, "lapse_warning"), (900, None)], ids=["leap", "tunnel"]
)
def test_only_progress_that_a_car_could_have_made_moves_the_deadline(region, heard_at, notice):
    make_space(region)
    driver = reserve(region, FAR)
    before = deadline(driver)
    drive(driver, FAR, heard_at)
    drive(driver, at(2000), 1001)
    sweep(later(1002))
    assert (seen(driver)["notice"] or {}).get("code") == notice
    assert (deadline(driver) > before) == (notice is None)


def test_a_leap_cannot_claim_a_space_at_another_station(region):
    make_space(region)
    driver = reserve(region)
    rapid = make_space(region, FAR)
    drive(driver, FAR, 5)
    assert refusal(actions.check_in, driver, 6, rapid.pk).code == "not_there"


def test_a_wild_fix_sends_nobody_across_town_unasked(region):
    own = make_space(region, at(1000))
    driver = ask(auto_accept=True)
    decide(region)
    make_space(region, at(-6000))
    drive(driver, at(50), 13)
    drive(driver, at(-5800), 14)
    decide(region, 15)
    assert held(driver) == own.pk


def test_still_coming_counts_only_once_the_driver_is_due(region):
    make_space(region, at(800 / 1.3))
    driver = reserve(region)
    first = deadline(driver)
    deadlines = []
    for t in (10, 350):
        for _ in range(8):
            actions.extend_reservation(driver, now=later(t))
        deadlines.append(seen(driver)["reservation"]["expires_at"])
    assert deadlines[0] == first
    assert (datetime.fromisoformat(deadlines[1]) - datetime.fromisoformat(first)).total_seconds() == 300
