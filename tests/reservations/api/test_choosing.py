"""What a driver can say about their car and their charge, and what comes back, over HTTP."""

from datetime import datetime

import pytest
from django.utils import timezone

from allocation.answering import allocate_immediately
from tests.calling import new_driver, refusal
from tests.driving import record_occupancy
from tests.factories import CENTRE, at, make_space

CAR = {"plate": "B EV 1", "connectors": ["type2", "ccs2"]}


@pytest.fixture
def space(region):
    return make_space(region, at(100), name="Post", max_kw=3.7, occupancy="vacant")


@pytest.fixture
def rapid(region, space):
    return make_space(region, at(500), name="Rapid", connectors=["ccs2"], max_kw=150, occupancy="vacant")


def ask(driver, region, car=None, **wishes):
    """The request's path, once it has had its answer."""
    vehicle = driver.post("vehicles/", CAR | (car or {})).json()["id"]
    reply = driver.post("requests/", {"vehicle": vehicle, "position": CENTRE._asdict(), **wishes})
    assert reply.status_code == 201, reply.json()
    allocate_immediately(region, [], timezone.now())
    return f"requests/{reply.json()['id']}/"


def offered_at(driver, path):
    return driver.get(path).json()["offer"]["station"]["name"]


def occupy(region, space, stay_s):
    owner = new_driver()
    path = ask(owner, region, station=space.station_id, stay_s=stay_s, auto_accept=True)
    assert owner.post(f"{path}check-in/").json()["state"] == "parked"
    record_occupancy({space.pk: "occupied"}, now=timezone.now(), actor="device:test")
    return owner, path


def test_the_cars_limits_are_kept_and_set_the_power_of_an_offer(driver, region, rapid):
    car = {"max_ac_kw": 7.4, "max_dc_kw": 50, "battery_kwh": 40}
    path = ask(driver, region, car, energy_kwh=10)
    assert driver.get("vehicles/").json()["results"][0].items() >= car.items()
    offer = driver.get(path).json()["offer"]
    assert (offer["power_kw"], offer["energy_kwh"], offer["charge_s"]) == (50, 10, 720)


@pytest.mark.parametrize("field", ["max_ac_kw", "max_dc_kw", "battery_kwh"])
def test_a_limit_that_no_car_has_is_refused_by_name(driver, field):
    for value in (0, -1, 10**6, "fast", True):
        assert refusal(driver.post("vehicles/", CAR | {field: value})) == (400, "invalid", field)


def test_options_come_best_first_and_naming_one_takes_it(driver, region, space, rapid):
    path = ask(driver, region, energy_kwh=40)
    options = driver.get(f"{path}options/").json()["results"]
    assert [(row["station"]["name"], row["power_kw"], row["wait_s"]) for row in options] == [
        ("Rapid", 100, 0),
        ("Post", 3.7, 0),
    ]
    assert new_driver().get(f"{path}options/").status_code == 404
    assert offered_at(driver, path) == "Rapid"
    assert driver.patch(path, {"station": space.station_id}).json()["station"] == space.station_id
    allocate_immediately(region, [], timezone.now())
    assert offered_at(driver, path) == "Post"


def test_a_station_that_is_private_or_absent_cannot_be_named(driver, region):
    path = driver.ask()
    for station in (make_space(region, public=False).station_id, 10**9):
        assert refusal(driver.patch(path, {"station": station})) == (400, "no_such_station", "station")


def test_min_kw_rules_out_a_weaker_space_and_suggests_what_would_fit(driver, region):
    waiting = driver.get(ask(driver, region, min_kw=50)).json()["waiting"]
    assert waiting["line"] is None and waiting["suggestion"] == {"min_kw": None}


def test_a_driver_is_lined_up_for_a_rapid_and_can_still_take_the_free_post(driver, region, rapid):
    occupy(region, rapid, 600)
    path = ask(driver, region, energy_kwh=40)
    line = driver.get(path).json()["waiting"]["line"]
    assert (line["station"], line["place"]) == (
        {"id": rapid.station_id, "name": "Rapid", **at(500)._asdict()},
        1,
    )
    moments = [datetime.fromisoformat(line[f"{name}_at"]) for name in ("earliest", "expected", "latest")]
    assert timezone.now() < moments[0] < moments[1] < moments[2]
    waits = {row["station"]["name"]: row["wait_s"] for row in driver.get(f"{path}options/").json()["results"]}
    assert waits == {"Rapid": pytest.approx(600, abs=90), "Post": 0}
    driver.patch(path, {"take_free": True})
    allocate_immediately(region, [], timezone.now())
    assert offered_at(driver, path) == "Post"


def test_a_parked_driver_can_change_the_stay_and_no_other_limit(region, space):
    driver, path = occupy(region, space, 600)
    stay = driver.patch(path, {"stay_s": 1800}).json()["stay"]
    planned = datetime.fromisoformat(stay["planned_end_at"]) - datetime.fromisoformat(stay["started_at"])
    assert planned.total_seconds() == 1800
    assert refusal(driver.patch(path, {"stay_s": None})) == (400, "stay_over", "stay_s")
    assert refusal(driver.patch(path, {"stay_s": 900, "min_kw": 3})) == (409, "wrong_state")
